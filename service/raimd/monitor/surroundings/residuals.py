"""How large the reflections must be to explain an epoch's residuals."""

import math

import numpy as np

from raimd.gnss.errors.reflections import one_sided
from raimd.gnss.linearised import Linearised
from raimd.integrity.fit import Fit, fit_among
from raimd.integrity.model import LinearModel, Verdict
from raimd.integrity.validator.tails import chi2_threshold
from raimd.monitor import compiled
from raimd.monitor.solution import emptied_clocks, fit_of, post_fit_residuals_m
from raimd.monitor.surroundings.signals import Disturbance
from raimd_protocols.arrays import Mask, Vector

_WORST_SHARE = 0.25  # of the ranges, which may be faults and say nothing of the rest
_AT_THAT_SHARE = 1.15  # the size, in sigmas, that so many normal errors exceed
MARGIN = 1.5  # where reflections are all late, since the position then takes up a part of them
_MOST_FAULTS = 1 / 3
_CALM_SHARE = 0.15
_LATE_M = 30.0
_P_CHANCE = 0.01


def needed_size_m(plain: Linearised, verdict: Verdict, shape: Vector) -> float:
    """The least size of reflections with which the residuals look normal. `plain` has none."""
    residuals_m = post_fit_residuals_m(plain, verdict)
    if residuals_m is None or verdict.state_m is None:
        return 0.0
    kept, emptied = len(residuals_m) - len(verdict.excluded_rows), emptied_clocks(verdict)
    redundancy = (kept - len(verdict.state_m) + len(emptied)) / kept
    if redundancy <= 0:
        return 0.0
    usual_m2 = plain.model.var_accuracy_m2
    if emptied:
        counted = ~_emptied(plain.model, verdict)
        residuals_m, usual_m2, shape = residuals_m[counted], usual_m2[counted], shape[counted]
    scale, rank = 1 / (redundancy * _AT_THAT_SHARE**2), max(int(_WORST_SHARE * len(shape)), 1)
    if compiled.IN_USE:
        size_m = math.sqrt(compiled.kernel.ranked_excess(residuals_m, usual_m2, shape, scale, rank))
    else:
        size_m = math.sqrt(np.sort(np.fmax((residuals_m**2 * scale - usual_m2) / shape**2, 0.0))[-1 - rank])
    return size_m * (1 + (MARGIN - 1) * one_sided(size_m))


def odd_one_out(model: LinearModel, verdict: Verdict) -> int | None:
    """A range that stands out from the rest, however noisy they are: Grubbs's test.

    A fault too small to exclude spreads into the other residuals. Were those taken for reflections, the
    sigmas would grow with the fault, and it would never be found.
    """
    fit = fit_of(model, verdict)
    if fit is None or fit.dof < 2 or fit.chi2 == 0.0:
        return None
    left = max(1 - float(fit.normalised_residuals[row := fit.suspect]) ** 2 / fit.chi2, 0.0)
    return row if len(fit.sigma_m) * left ** ((fit.dof - 1) / 2) < _P_CHANCE else None


def plainly_wrong(plain: Linearised, verdict: Verdict, signals: Disturbance) -> int:
    """The ranges that are weak and far too late; and under a sky that is not quite calm, the excluded ones.

    Faults have no cause to come with either.
    """
    excluded = len(verdict.excluded_rows) if signals.any_sign > _CALM_SHARE else 0
    residuals_m = post_fit_residuals_m(plain, verdict) if len(signals.weak_rows) > 1 else None
    if residuals_m is None:
        return excluded
    late_m, usual_m2 = residuals_m.item, plain.model.var_accuracy_m2.item
    return max(excluded, sum([late_m(row) > _LATE_M + math.sqrt(usual_m2(row)) for row in signals.weak_rows]))


def faults_explain(model: LinearModel, verdict: Verdict) -> bool:
    """Whether each system agrees with itself, but for the exclusions and one more range.

    Then the misfit is a fault's or a false system's, which must be found, and not taken for noise.
    """
    kept = np.ones(len(model.p_sat), dtype=bool)
    kept[list(verdict.excluded_rows)] = False
    counted = ~_emptied(model, verdict)
    faults = int(np.count_nonzero(counted & ~kept))
    if faults > max(_MOST_FAULTS * np.count_nonzero(counted), 1):
        return False
    tested = _system_fits(model, kept)
    if not tested:
        return False
    chi2 = sum(fit.chi2 for fit in tested) - max(float((fit.normalised_residuals**2).max()) for fit in tested)
    dof = sum(fit.dof for fit in tested) - 1
    return dof > faults and chi2 <= chi2_threshold(dof, _P_CHANCE)


def systems_differ(model: LinearModel, verdict: Verdict) -> bool:
    """Whether the excluded ranges agree with their own systems. Reflections do not; a false system's do."""
    if not verdict.excluded_rows:
        return False
    fits = _system_fits(model, np.ones(len(model.p_sat), dtype=bool))
    return bool(fits) and all(fit.consistent(_P_CHANCE) for fit in fits)


def _system_fits(model: LinearModel, among: Mask) -> list[Fit]:
    """Of each system that has ranges enough to be tested by itself."""
    fits = (fit_among(model, members & among) for members in model.members)
    return [fit for fit in fits if fit is not None and fit.dof > 0]


def _emptied(model: LinearModel, verdict: Verdict) -> Mask:
    """The ranges of systems that are excluded as a whole."""
    emptied: Mask = (model.geometry[:, emptied_clocks(verdict)] != 0).sum(axis=1) > 0
    return emptied
