"""The normal and chi-square tails that every epoch needs, without the start-up time of scipy.special."""

import math
from functools import lru_cache
from statistics import NormalDist

_UNIT_NORMAL = NormalDist()


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2.0)) / 2


def normal_threshold(tail: float) -> float:
    """The value that a unit normal exceeds with this probability."""
    if tail <= 0.0:
        return math.inf
    return -math.inf if tail >= 1.0 else -_UNIT_NORMAL.inv_cdf(tail)


@lru_cache(maxsize=1024)
def chi2_threshold(dof: int, p_false_alert: float) -> float:
    """The value that a central chi-square exceeds with this probability (Yang 2020, eq. 2.36)."""
    if dof < 1 or not 0.0 <= p_false_alert <= 1.0:
        return math.nan
    if dof == 1 or p_false_alert in (0.0, 1.0):
        return normal_threshold(p_false_alert / 2) ** 2
    # The tail's logarithm is concave, so Newton's method falls to the root from any upper bound.
    depth = -math.log(p_false_alert)
    half = dof / 2 + math.sqrt(dof * depth) + depth  # Laurent and Massart 2000, lemma 1
    for _ in range(100):
        log_tail, tail_over_density = _gamma_tail(dof, half)
        step = (log_tail + depth) * tail_over_density
        half += step
        if abs(step) < 1e-10 * half:
            break
    return 2 * half


def _gamma_tail(dof: int, half: float) -> tuple[float, float]:
    """At half a chi-square value, by the finite sums of Abramowitz and Stegun, eqs. 26.4.4 and 26.4.5."""
    shape = dof / 2
    log_density = (shape - 1) * math.log(half) - half - math.lgamma(shape)
    ratio = term = 1.0
    for k in range(1, dof // 2):
        term *= (shape - k) / half
        ratio += term
    if dof % 2 and (rest := math.erfc(math.sqrt(half))) > 0.0:
        ratio += math.exp(math.log(rest) - log_density)
    return log_density + math.log(ratio), ratio
