"""Detection and exclusion by parameterized quadratic programming (Yang 2020, Algorithm 1)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from raimd.integrity.fit import Fit, false_alert_budget, least_squares
from raimd.integrity.model import Budget, Expired, LinearModel, Rows, never
from raimd.integrity.pqp.path import follow_path, solve_by_path
from raimd.integrity.pqp_tuning import h_union
from raimd_protocols.arrays import Vector

Solver: TypeAlias = Callable[[Fit, float, Expired], Vector | None]
Claim: TypeAlias = Literal["no_detection", "exclusion", "detection"]

_SMALLEST_H = 1.0  # where the search for the number of faults starts in Table 4.18


@dataclass(frozen=True, slots=True, eq=False)
class PqpResult:
    """A claim of "detection" means a fault that leaving out `rows` does not cure."""

    claim: Claim
    rows: Rows
    faults_m: Vector  # the solution of eq. 3.8, which h shrinks towards zero


def run_pqp(
    model: LinearModel,
    h: float,
    p_no_exclusion: float,
    solver: Solver = solve_by_path,
    expired: Expired = never,
) -> PqpResult | None:
    """Algorithm 1, or None if there is no position or the solver did not finish.

    Take h from `pqp_tuning`. `p_no_exclusion` is the chance that the chi-square test on the satellites that
    remain rejects a correct exclusion. The other `solver` is `pqp_osqp.solve_by_osqp`.
    """
    fit = least_squares(model)
    if fit is None or (faults := solver(fit, h, expired)) is None:
        return None
    rows = tuple(faults.nonzero()[0].tolist())
    claim: Claim = "no_detection"
    if rows:
        claim = "exclusion" if _cures(model, rows, p_no_exclusion) else "detection"
    return PqpResult(claim, rows, faults * fit.sigma_m)


def no_exclusion_probability(
    p_continuity: float, p_false_alert: float, p_fault_free: float, p_max: float
) -> float:
    """The dissertation's `p_no_exclusion` (eq. 3.94): the continuity budget left, over the largest prior."""
    return min(1.0, (p_continuity - p_false_alert * p_fault_free) / p_max)


def count_faults(model: LinearModel, p_no_exclusion: float) -> int | None:
    """The fewest satellites that any h excludes with success (section 4.2.4), or None if no h succeeds."""
    fit = least_squares(model)
    if fit is None:
        return None
    supports = sorted((segment.rows for segment in follow_path(fit, _SMALLEST_H)), key=len)
    return next((len(rows) for rows in supports if _cures(model, rows, p_no_exclusion)), None)


def _cures(model: LinearModel, rows: Rows, p_no_exclusion: float) -> bool:
    rest = least_squares(model, rows)
    return rest is not None and rest.consistent(p_no_exclusion)


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """Algorithm 1 at the union-bound h. The likeliest fault follows "nothing", in case that is refused."""
    fit = least_squares(model)
    if fit is None or fit.dof == 0:
        yield ()
        return
    p_false_alert = false_alert_budget(budget)
    result = run_pqp(model, h_union(fit, p_false_alert), p_false_alert, expired=expired)
    if result is None or result.claim == "detection":
        return
    yield result.rows
    if result.claim == "no_detection":
        yield (fit.suspect,)
