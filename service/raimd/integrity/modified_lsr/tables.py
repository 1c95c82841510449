"""The critical slope and the amplified threshold of Zhao et al. 2019, exactly and from cached tables.

Lengths are in metres: a slope here is the paper's times its sigma, and sigma_v stands for sigma times VDOP.
In that form nothing depends on equal weights or on the number of clocks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chndtr, chndtrinc, chndtrix, ndtr, ndtri

from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.arrays import Vector

_TABLE_STEP = 0.01  # neighbouring entries differ by this fraction
_FLATTEST = 1 / 300  # of the alert limit; a flatter slope is treated as this one, which lowers its threshold


@dataclass(frozen=True, slots=True)
class Design:
    """All that the critical slope depends on."""

    dof: int
    sigma_v_m: float
    val_m: float
    p_false_alert: float
    p_missed: float  # allowed chance that one fault passes the test with an error beyond the limit

    @property
    def threshold(self) -> float:
        return chi2_threshold(self.dof, self.p_false_alert)

    def p_hazard(self, mean_m: Vector) -> Vector:
        """P(D): the chance of a vertical error beyond the limit (eq. 28)."""
        return ndtr((mean_m - self.val_m) / self.sigma_v_m) + ndtr((-mean_m - self.val_m) / self.sigma_v_m)

    def p_detection(self, noncentrality: Vector) -> Vector:
        """P(C): the chance that the plain test detects the fault (eq. 33)."""
        return 1.0 - chndtr(self.threshold, self.dof, noncentrality)


def allowed_missed_detection(
    sigma_v_m: float, val_m: float, risk: float, p_sat: Vector, p_false_alert: float, p_multiple: float
) -> float:
    """Eq. 39: the risk left for one fault, over its prior. At zero or below the method does not apply."""
    p_none, p_one = fault_count_priors(p_sat)
    fault_free = (1 - p_false_alert) * 2 * float(ndtr(-val_m / sigma_v_m)) * p_none
    left = risk - fault_free - p_multiple
    return left / p_one if p_one > 0 else math.copysign(math.inf, left)


def fault_count_priors(p_sat: Vector) -> tuple[float, float]:
    """The chances of no faulty satellite and of exactly one (eq. 11 and 12)."""
    p_healthy = np.maximum(1 - p_sat, 1e-100)  # a certain fault must not divide by zero
    p_none = float(p_healthy.prod())
    return p_none, p_none * float((p_sat / p_healthy).sum())


def critical_slope_m(design: Design) -> float:
    """The steepest slope at which the plain test keeps missed detection within what is allowed (eq. 42)."""

    def slope_m(mean_m: Vector, p_pass: Vector) -> Vector:
        return np.asarray(mean_m / np.sqrt(chndtrinc(design.threshold, design.dof, p_pass)))

    return _tightest(design, slope_m)


def amplification(design: Design, slope_m: float) -> float:
    """The factor on the threshold at which a fault with this slope just uses what is allowed (eq. 43)."""
    slope_m = max(slope_m, _FLATTEST * design.val_m)

    def threshold(mean_m: Vector, p_pass: Vector) -> Vector:
        return np.asarray(chndtrix(p_pass, design.dof, (mean_m / slope_m) ** 2), np.float64)

    return _tightest(design, threshold) / design.threshold


def _tightest(design: Design, limit: Callable[[Vector, Vector], Vector]) -> float:
    """The smallest limit over all sizes of fault.

    A fault that moves the position by a given mean may pass with probability p_missed / P(D) at most.
    That turns the paper's two nested searches into one.
    """
    low_m = max(0.0, design.val_m + design.sigma_v_m * float(ndtri(design.p_missed)))
    high_m = design.val_m + 6 * design.sigma_v_m
    for _ in range(3):
        edges_m = np.linspace(low_m, high_m, 13)
        means_m = edges_m[1:-1]
        p_pass = np.minimum(design.p_missed / design.p_hazard(means_m), (1 - design.p_false_alert) ** 2)
        limits = limit(means_m, p_pass)
        best = int(limits.argmin())
        low_m, high_m = edges_m[best], edges_m[best + 2]
    return float(limits[best])


def tabulated_critical_slope_m(design: Design) -> float:
    """`critical_slope_m` from a table whose entries are computed when first needed."""
    return design.val_m * _critical_entry(_nearest_design(design))


def tabulated_amplification(design: Design, slope_m: float) -> float:
    """`amplification` from such a table."""
    return _amplification_entry(_nearest_design(design), _nearest(max(slope_m / design.val_m, _FLATTEST)))


_critical_entry = lru_cache(maxsize=4096)(critical_slope_m)
_amplification_entry = lru_cache(maxsize=16384)(amplification)


def _nearest_design(design: Design) -> Design:
    sigma = _nearest(design.sigma_v_m / design.val_m)
    return Design(design.dof, sigma, 1.0, design.p_false_alert, _nearest(design.p_missed))


def _nearest(value: float) -> float:
    return math.exp(round(math.log(value) / _TABLE_STEP) * _TABLE_STEP)
