"""The vertical risk for paired bounds of any shape, by convolution (Nikiforov, eq. 11)."""

import math
from collections.abc import Sequence

import numpy as np

from raimd.integrity.overbound.distributions import ErrorDistribution, Tail
from raimd.integrity.risk import as_risk
from raimd_protocols.arrays import Vector

_CELLS = 12_000  # across the root sum of squares of the terms' ranges
_CELLS_PER_SIGMA = 900  # finer gains little, and the time goes as the square
_NEGLIGIBLE_ABOVE = 1e-20
_NEGLIGIBLE_BELOW = 1e-6


def vertical_risk_convolved(gain: Vector, errors: Sequence[ErrorDistribution], val_m: float) -> float:
    """A bound on P(|gain @ errors| >= val_m), for independent errors within their paired bounds."""
    return as_risk(_upper_tail(gain, errors, val_m) + _upper_tail(-gain, errors, val_m))


def _upper_tail(gain: Vector, errors: Sequence[ErrorDistribution], limit_m: float) -> float:
    """Every rounding moves probability upwards. It is summed directly: an FFT's noise swamps the tail."""
    terms = [
        (abs(weight), error.right if weight > 0 else error.left)
        for weight, error in zip(gain.tolist(), errors, strict=True)
        if weight != 0
    ]
    step_m = math.hypot(*(weight * np.ptp(_range_m(tail)) for weight, tail in terms)) / _CELLS
    step_m = max(step_m, math.hypot(*gain * [error.std_m for error in errors]) / _CELLS_PER_SIGMA)
    cells, first, escaped = np.ones(1), 0, 0.0
    for weight, tail in terms:
        low, high = np.ceil(weight * _range_m(tail) / step_m).astype(int)
        above = tail.at(np.arange(low, high + 1) * step_m / weight)
        cells = np.convolve(cells, -np.diff(above, prepend=1.0))
        cells, dropped, lost = _trimmed(cells)
        first, escaped = first + low + dropped, escaped + above[-1] + lost
    return float(escaped + cells[max(math.ceil(limit_m / step_m) - first, 0) :].sum())


def _range_m(tail: Tail) -> Vector:
    """From where the tail starts to fall to just past where it vanishes."""
    low_m = tail.x_m[np.argmax(tail.probability < 1 - _NEGLIGIBLE_BELOW)]
    high_m = tail.x_m[np.argmax(tail.probability <= _NEGLIGIBLE_ABOVE)]
    return np.array([low_m, high_m + 1e-9 * np.ptp(tail.x_m)])


def _trimmed(cells: Vector) -> tuple[Vector, int, float]:
    """Without the negligible ends; how many low cells were merged; and the probability cut from the top."""
    start = int(np.searchsorted(np.cumsum(cells), _NEGLIGIBLE_BELOW))
    stop = len(cells) - int(np.searchsorted(np.cumsum(cells[::-1]), _NEGLIGIBLE_ABOVE))
    kept = cells[start:stop].copy()
    kept[0] += cells[:start].sum()
    return kept, start, float(cells[stop:].sum())
