"""Separation thresholds and protection levels for one choice of satellites."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from raimd.integrity.layout import lay_out
from raimd.integrity.level_equation import Terms, solve_levels
from raimd.integrity.model import UP, Budget, Levels, Rows
from raimd.integrity.modes import Modes
from raimd.integrity.solve import Whitened
from raimd.integrity.subsets import solve_subsets
from raimd_protocols.arrays import Matrix, Vector

# A mode that changes nothing, such as a constellation's only satellite, compares zero with zero. This lets it
# pass despite rounding. It is part of the threshold, so the levels pay for it.
_ROUNDING_M = 1e-6
_SMALLEST_RISK = 1e-250  # a share of the budget below this is out of the range of floats


@dataclass(frozen=True, slots=True, eq=False)
class Separations:
    """The solvable modes of one choice of satellites. Matrices are (3, modes), and mode 0 is no fault."""

    separation_m: Matrix
    threshold_m: Matrix
    sigma_m: Matrix
    bias_m: Matrix
    prior: Vector
    exposed: Vector
    sigma_acc_m: float
    p_not_monitored: float  # with nothing excluded
    p_lost: float  # of the modes that the exclusion made unsolvable

    @property
    def passed(self) -> bool:
        return bool((np.abs(self.separation_m) <= self.threshold_m).all())


def separate(
    whitened: Whitened, modes: Modes, budget: Budget, excluded_rows: Rows, residuals: Vector
) -> Separations:
    """Compares the solution without `excluded_rows`, which must be solvable, with that of each fault mode."""
    layout = lay_out(modes, excluded_rows)
    subsets = solve_subsets(whitened, layout, residuals)
    figures = subsets.separation_m, subsets.separation_var_m2, subsets.var_m2, subsets.bias_m
    prior, exposed = layout.modes.prior, layout.modes.exposed
    p_unsolvable = p_always_unsolvable = 0.0
    if not subsets.solvable.all():
        good = subsets.solvable
        p_unsolvable = p_always_unsolvable = float(exposed[~good].sum())
        if excluded_rows:
            all_in_view = solve_subsets(whitened, lay_out(modes, ()), residuals)
            p_always_unsolvable = float(modes.exposed[~all_in_view.solvable].sum())
        figures = figures[0][:, good], figures[1][:, good], figures[2][:, good], figures[3][:, good]
        prior, exposed = prior[good], exposed[good]
    separation_m, separation_var_m2, var_m2, bias_m = figures
    multipliers = _multipliers(
        max(len(prior) - 1, 1), budget.pfa_hor, budget.pfa_vert, budget.n_es_continuity
    )
    return Separations(
        separation_m=separation_m,
        threshold_m=np.sqrt(np.abs(separation_var_m2)) * multipliers + _ROUNDING_M,
        sigma_m=np.sqrt(var_m2),
        bias_m=bias_m,
        prior=prior,
        exposed=exposed,
        sigma_acc_m=math.sqrt(subsets.accuracy_var_m2[UP]),
        p_not_monitored=modes.p_not_monitored + p_always_unsolvable,
        p_lost=max(p_unsolvable - p_always_unsolvable, 0.0),
    )


@lru_cache(maxsize=1024)
def _multipliers(modes: int, pfa_hor: float, pfa_vert: float, samples: float) -> Matrix:
    """(3, 1): thresholds in sigmas, with the false alerts spread evenly over modes, axes and signs."""
    tails = np.array([[pfa_hor / 4], [pfa_hor / 4], [pfa_vert / 2]]) / (modes * samples)
    multipliers: Matrix = -ndtri(tails)
    return multipliers


def bound(tests: Separations, budget: Budget, share: float) -> Levels:
    """The levels that hold if the tests pass, for a choice that has this share of the integrity budget.

    What no choice monitors comes off the whole budget. What only this one cannot comes off its share.
    """
    total = budget.phmi_vert + budget.phmi_hor
    left = share * (total - tests.p_not_monitored) - tests.p_lost
    scale = left / (total * budget.n_es_integrity)
    allowed = np.array((budget.phmi_hor / 2, budget.phmi_hor / 2, budget.phmi_vert)) * scale
    hpl_m = vpl_m = None
    if allowed.min() > _SMALLEST_RISK:
        east_m, north_m, up_m = solve_levels(_terms(tests, budget), allowed)
        if math.isfinite(east_m + north_m + up_m):
            hpl_m, vpl_m = math.hypot(east_m, north_m), up_m
    emt_m = tests.threshold_m[UP, 1:].max(where=tests.prior[1:] >= budget.p_emt, initial=0.0)
    modes = len(tests.prior) - 1
    return Levels(hpl_m, vpl_m, float(emt_m), tests.sigma_acc_m, modes, tests.p_not_monitored + tests.p_lost)


def _terms(tests: Separations, budget: Budget) -> Terms:
    weight = tests.prior.copy()
    cap = np.minimum(weight, tests.exposed / budget.n_es_integrity) if budget.cap_terms else weight
    weight[0] = cap[0] = 2.0
    return Terms(tests.threshold_m + tests.bias_m, tests.sigma_m, weight, cap)
