"""The one validator: whichever method proposes an exclusion, this tests what remains and bounds its error."""

from functools import lru_cache
from typing import NamedTuple

from raimd.integrity.model import Budget, Levels, LinearModel, Outcome, Rows, Verdict
from raimd.integrity.validator.levels import Separations, bound, separate
from raimd.integrity.validator.modes import fault_modes
from raimd.integrity.validator.priors import Priors
from raimd.integrity.validator.shares import exclusion_share
from raimd.integrity.validator.solvers.interface import Estimate, Solver
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.kernels import kernel_in_use


def solver_type(compiled: bool) -> type[Solver]:
    """Imports only the one asked for: the kernel may be absent, and the numpy path loads scipy."""
    if compiled:
        from raimd.integrity.validator.solvers.compiled import CompiledSolver

        return CompiledSolver
    from raimd.integrity.validator.solvers.reference import NumpySolver

    return NumpySolver


SOLVER = solver_type(kernel_in_use("raimd.integrity"))


class Validator(NamedTuple):
    """Judges choices of satellites for one epoch. Excluded rows are sorted and distinct."""

    model: LinearModel
    budget: Budget
    priors: Priors
    solver: Solver

    @classmethod
    def of(cls, model: LinearModel, budget: Budget) -> "Validator | None":
        """None for a model with a NaN, an infinity or a value out of range."""
        priors = Priors.of(model)
        solver = SOLVER.of(model) if priors.satellites >= 4 and priors.in_range else None
        return None if solver is None else cls(model, budget, priors, solver)

    def validate(self, excluded_rows: Rows, method: str) -> Verdict:
        """Runs the chi-square and separation tests on the rest, and gives the levels if both pass."""
        fit = self.solver.estimate(excluded_rows)
        if fit is None:
            return Verdict(Outcome.UNSOLVABLE, method, excluded_rows, None, None)
        states = self.model.geometry.shape[1]
        state_m, shared = fit.state_m[:states], fit.state_m[states:]
        if fit.dof == 0:
            return Verdict(Outcome.UNCHECKED, method, excluded_rows, state_m, None, shared=shared)
        if fit.chi2 <= chi2_threshold(fit.dof, self.budget.pfa_chi2):
            tests = self._separate(excluded_rows, fit)
            if tests.comparison.passed:
                share = _allowance(self.priors, excluded_rows).share
                levels = bound(self.solver, tests, self.budget, share)
                sigma_m, misfit = tests.comparison.sigma_m[:, 0], fit.chi2 / fit.dof
                return Verdict(
                    Outcome.PASSED, method, excluded_rows, state_m, levels, sigma_m, misfit, shared
                )
        return Verdict(Outcome.FAULT_NOT_EXCLUDED, method, excluded_rows, state_m, None, shared=shared)

    def accept(self, excluded_rows: Rows, method: str) -> Verdict | None:
        """The verdict on a proposed exclusion, if it passes with enough redundancy left to mean something."""
        if not _allowance(self.priors, excluded_rows).redundant:
            return None
        verdict = self.validate(excluded_rows, method)
        return verdict if verdict.outcome is Outcome.PASSED else None

    def levels(self, excluded_rows: Rows, share: float) -> Levels:
        """The levels that would hold if the tests passed, for a share of the caller's choosing."""
        fit = self.solver.estimate(excluded_rows)
        if fit is None:
            return NO_LEVELS
        return bound(self.solver, self._separate(excluded_rows, fit), self.budget, share)

    def _separate(self, excluded_rows: Rows, fit: Estimate) -> Separations:
        modes = fault_modes(self.priors, self.budget)
        return separate(self.solver, modes, self.budget, excluded_rows, fit.residuals)


NO_LEVELS = Levels(None, None, None, None, fault_modes=0, p_not_monitored=1.0)


class _Allowance(NamedTuple):
    redundant: bool  # enough remains for the tests to mean something
    share: float  # of the integrity budget


@lru_cache(maxsize=128)
def _allowance(priors: Priors, excluded_rows: Rows) -> _Allowance:
    """An exclusion must leave one degree of freedom, and one more for every two faults.

    Among the many ways to drop many satellites, some leave a small remainder that agrees by chance. A whole
    constellation is one fault.
    """
    members = priors.members
    counts = list(
        zip(members.sum(axis=1).tolist(), members[:, excluded_rows].sum(axis=1).tolist(), strict=True)
    )
    dof = priors.satellites - len(excluded_rows) - 3 - sum(excluded < size for size, excluded in counts)
    faults = sum(min(excluded, 1) if excluded == size else excluded for size, excluded in counts)
    if dof < 1 + faults // 2:
        return _Allowance(redundant=False, share=0.0)
    return _Allowance(redundant=True, share=exclusion_share(members, excluded_rows))
