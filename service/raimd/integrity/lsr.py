"""Least-squares residuals: the weighted chi-square test and its slope-based levels (Yang 2020, 2.2)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from raimd.integrity.fit import UNTESTABLE, Fit, false_alert_budget, least_squares
from raimd.integrity.model import EAST, NORTH, UP, Budget, Expired, LinearModel, Rows, never
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.arrays import Vector


def vertical_slopes_m(fit: Fit) -> Vector:
    """Vertical error per unit of sqrt(chi2), for a fault on each satellite (Yang 2020, eq. 2.40)."""
    return _slopes_m(fit, np.abs(fit.gain[UP]))


def horizontal_slopes_m(fit: Fit) -> Vector:
    """The same for the length of the horizontal error."""
    return _slopes_m(fit, np.hypot(fit.gain[EAST], fit.gain[NORTH]))


def _slopes_m(fit: Fit, gain: Vector) -> Vector:
    return np.where(fit.testable | (gain**2 <= UNTESTABLE), gain * fit.residual_scale, np.inf)


def slope_levels_m(fit: Fit, budget: Budget, p_fault: float) -> tuple[float, float]:
    """The classical HPL and VPL: largest slope times sqrt(threshold), plus noise (Yang 2020, eq. 2.38).

    They cover one faulty satellite, with `p_fault` the chance of any. They leave out the noise in the
    statistic, so with little redundancy and a steep slope the real risk is above the budget.
    """
    root_threshold = math.sqrt(chi2_threshold(fit.dof, false_alert_budget(budget)))
    east_m, north_m, up_m = fit.sigma_enu_m.tolist()

    def level_m(slopes_m: Vector, sigma_m: float, phmi: float) -> float:
        risk = phmi / budget.n_es_integrity
        p_missed = risk / max(p_fault, risk)
        faulted_m = float(slopes_m.max()) * root_threshold - float(ndtri(p_missed / 2)) * sigma_m
        return max(faulted_m, -float(ndtri(risk / 2)) * sigma_m)

    return (
        level_m(horizontal_slopes_m(fit), math.hypot(east_m, north_m), budget.phmi_hor),
        level_m(vertical_slopes_m(fit), up_m, budget.phmi_vert),
    )


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """Nothing if the chi-square test passes; then the likeliest fault, if it passes without that one."""
    fit = least_squares(model)
    if fit is None or fit.dof == 0:
        yield ()
        return
    for choice in (fit, fit.without(fit.suspect)):
        if choice.consistent(false_alert_budget(budget)):
            yield choice.excluded_rows
