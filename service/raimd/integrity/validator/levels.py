"""Separation thresholds and protection levels for one choice of satellites."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raimd.integrity.model import UP, Budget, Levels, Rows
from raimd.integrity.validator.modes import Modes, modes_without, only_modes, over_rows
from raimd.integrity.validator.solvers.interface import Comparison, Solver, Terms
from raimd.integrity.validator.tails import normal_threshold
from raimd_protocols.arrays import Ints, Vector

_SMALLEST_RISK = 1e-250  # a share of the budget below this is out of the range of floats


class Separations(NamedTuple):
    """The solvable modes of one choice of satellites. Mode 0 is no fault."""

    comparison: Comparison
    modes: Modes
    sigma_acc_m: float
    p_not_monitored: float  # with nothing excluded
    p_lost: float  # of the modes that the exclusion made unsolvable


def separate(
    solver: Solver, all_in_view: Modes, budget: Budget, excluded_rows: Rows, residuals: Vector
) -> Separations:
    """Compares the solution without `excluded_rows`, which must be solvable, with that of each fault mode."""
    modes = modes_without(all_in_view, excluded_rows)
    subsets = solver.subsets(over_rows(modes, len(residuals)), excluded_rows, residuals)
    figures, p_unsolvable, p_always_unsolvable = subsets.figures, 0.0, 0.0
    if subsets.unsolvable:
        modes, p_unsolvable = only_modes(modes, subsets.solvable.tobytes())
        figures, p_always_unsolvable = figures.compress(subsets.solvable, axis=2), p_unsolvable
        if excluded_rows:
            solvable_with_all = solver.subsets(over_rows(all_in_view, len(residuals)), (), residuals).solvable
            p_always_unsolvable = only_modes(all_in_view, solvable_with_all.tobytes())[1]
    multipliers = _multipliers(
        max(len(modes.prior) - 1, 1), budget.pfa_hor, budget.pfa_vert, budget.n_es_continuity
    )
    return Separations(
        comparison=solver.compare(figures, multipliers),
        modes=modes,
        sigma_acc_m=math.sqrt(subsets.accuracy_var_m2),
        p_not_monitored=all_in_view.p_not_monitored + p_always_unsolvable,
        p_lost=max(p_unsolvable - p_always_unsolvable, 0.0),
    )


@lru_cache(maxsize=1024)
def _multipliers(modes: int, pfa_hor: float, pfa_vert: float, samples: float) -> Vector:
    """Each axis's threshold in sigmas, with the false alerts spread evenly over modes, axes and signs."""
    tails = pfa_hor / 4, pfa_hor / 4, pfa_vert / 2
    return np.array([normal_threshold(tail / (modes * samples)) for tail in tails])


def bound(solver: Solver, tests: Separations, budget: Budget, share: float) -> Levels:
    """The levels that hold if the tests pass, for a choice that has this share of the integrity budget.

    What no choice monitors comes off the whole budget. What only this one cannot comes off its share.
    """
    total = budget.phmi_vert + budget.phmi_hor
    left = share * (total - tests.p_not_monitored) - tests.p_lost
    scale = left / (total * budget.n_es_integrity)
    horizontal, vertical = budget.phmi_hor / 2 * scale, budget.phmi_vert * scale
    hpl_m = vpl_m = None
    weight, cap, likely = _weights(tests.modes, budget.cap_terms, budget.n_es_integrity, budget.p_emt)
    if horizontal > _SMALLEST_RISK and vertical > _SMALLEST_RISK:
        terms = Terms(tests.comparison.offset_m, tests.comparison.sigma_m, weight, cap)
        east_m, north_m, up_m = solver.levels(terms, (horizontal, horizontal, vertical))
        if math.isfinite(east_m + north_m + up_m):
            hpl_m, vpl_m = math.hypot(east_m, north_m), up_m
    emt_m = max(tests.comparison.threshold_m[UP].take(likely).tolist(), default=0.0)
    return Levels(
        hpl_m, vpl_m, emt_m, tests.sigma_acc_m, len(weight) - 1, tests.p_not_monitored + tests.p_lost
    )


@lru_cache(maxsize=64)
def _weights(modes: Modes, cap_terms: bool, samples: float, p_emt: float) -> tuple[Vector, Vector, Ints]:
    """Each mode's weight and cap among the terms, and the faults that are likely enough for the EMT."""
    weight = modes.prior.copy()
    cap = np.minimum(weight, modes.exposed / samples) if cap_terms else weight
    weight[0] = cap[0] = 2.0
    return weight, cap, (modes.prior[1:] >= p_emt).nonzero()[0] + 1
