"""The one validator: whichever method proposes an exclusion, this tests what remains and bounds its error."""

from dataclasses import dataclass

import numpy as np

from raimd.integrity.fit import chi2_threshold
from raimd.integrity.levels import Separations, bound, separate
from raimd.integrity.model import Budget, Levels, LinearModel, Outcome, Rows, Verdict
from raimd.integrity.modes import fault_modes
from raimd.integrity.shares import exclusion_share
from raimd.integrity.solve import Estimate, Whitened, estimate, whiten


@dataclass(frozen=True, slots=True, eq=False)
class Validator:
    """Judges choices of satellites for one epoch. Excluded rows are sorted and distinct."""

    model: LinearModel
    budget: Budget
    whitened: Whitened

    @classmethod
    def of(cls, model: LinearModel, budget: Budget) -> "Validator | None":
        """None for a model with a NaN, an infinity or a value out of range."""
        return cls(model, budget, whiten(model)) if _usable(model) else None

    def estimate(self, excluded_rows: Rows) -> Estimate | None:
        kept = np.ones(len(self.model.p_sat), dtype=bool)
        if excluded_rows:
            kept[list(excluded_rows)] = False
        return estimate(self.model, self.whitened, kept)

    def validate(self, excluded_rows: Rows, method: str) -> Verdict:
        """Runs the chi-square and separation tests on the rest, and gives the levels if both pass."""
        fit = self.estimate(excluded_rows)
        if fit is None:
            return Verdict(Outcome.UNSOLVABLE, method, excluded_rows, None, None)
        if fit.dof == 0:
            return Verdict(Outcome.UNCHECKED, method, excluded_rows, fit.state_m, None)
        if fit.chi2 <= chi2_threshold(fit.dof, self.budget.pfa_chi2):
            tests = self._separate(excluded_rows, fit)
            if tests.passed:
                earned = fit.dof >= self.redundancy_needed(excluded_rows)
                share = exclusion_share(self.model.members, excluded_rows) if earned else 0.0
                levels = bound(tests, self.budget, share)
                return Verdict(Outcome.PASSED, method, excluded_rows, fit.state_m, levels)
        return Verdict(Outcome.FAULT_NOT_EXCLUDED, method, excluded_rows, fit.state_m, None)

    def accept(self, excluded_rows: Rows, method: str) -> Verdict | None:
        """The verdict on a proposed exclusion, if it passes with enough redundancy left to mean something."""
        kept = np.ones(len(self.model.p_sat), dtype=bool)
        kept[list(excluded_rows)] = False
        dof = kept.sum() - 3 - np.count_nonzero(self.model.members @ kept)
        if dof < self.redundancy_needed(excluded_rows):
            return None
        verdict = self.validate(excluded_rows, method)
        return verdict if verdict.outcome is Outcome.PASSED else None

    def redundancy_needed(self, excluded_rows: Rows) -> int:
        """One degree of freedom, and one more for every two faults. A whole constellation is one fault.

        Among the many ways to drop many satellites, some leave a small remainder that agrees by chance.
        """
        if len(excluded_rows) < 2:
            return 1
        members = self.model.members
        excluded = members[:, excluded_rows].sum(axis=1)
        faults = np.where(excluded == members.sum(axis=1), np.minimum(excluded, 1), excluded).sum()
        return 1 + int(faults) // 2

    def levels(self, excluded_rows: Rows, share: float) -> Levels:
        """The levels that would hold if the tests passed, for a share of the caller's choosing."""
        fit = self.estimate(excluded_rows)
        if fit is None:
            return NO_LEVELS
        return bound(self._separate(excluded_rows, fit), self.budget, share)

    def _separate(self, excluded_rows: Rows, fit: Estimate) -> Separations:
        modes = fault_modes(self.model, self.budget)
        return separate(self.whitened, modes, self.budget, excluded_rows, fit.residuals)


NO_LEVELS = Levels(None, None, None, None, fault_modes=0, p_not_monitored=1.0)


def _usable(model: LinearModel) -> bool:
    if len(model.p_sat) < 4 or not model.members.any():
        return False
    variances = np.concatenate((model.var_integrity_m2, model.var_accuracy_m2))
    others = np.concatenate(
        (model.bias_m, model.p_sat, model.p_const, model.exposure_ratio_sat, model.exposure_ratio_const)
    )
    size = np.vdot(model.geometry, model.geometry) + model.residuals_m @ model.residuals_m
    return bool(
        variances.min() > 0.0 and others.min() >= 0.0 and size + variances.sum() + others.sum() < np.inf
    )
