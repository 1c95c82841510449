"""The horizontal risk over a period for Gaussian AR(1) errors, by a recursion of double integrals."""

import math

import numpy as np
from scipy.special import sici

from raimd.integrity.risk import PositionError, as_risk, beyond, density, gauss_legendre, worst_bias
from raimd.integrity.risk.period import RECURSION_EPOCHS, Period
from raimd_protocols.arrays import Matrix, Vector

_MOST_NODES = 640  # along either axis
_NODES_PER_SIGMA = 1.6  # of one step
_SMALLEST_EPOCH_RISK = 1e-20
_QUADRATURE_MARGIN = 1e-3


def horizontal_period_risk_gaussian(error: PositionError, hal_m: float, period: Period) -> float | None:
    """Given a start inside, with a constant bias at the vertex that is worst for one epoch.

    None where it cannot be resolved: the steps are tiny beside the circle, or the risk is near 0 or 1.
    """
    epoch_risk, centre_m = worst_bias(error, hal_m)
    if period.renewal == 1:
        return period.if_independent(epoch_risk)
    sigmas_m = error.ellipse()[0]
    if not _SMALLEST_EPOCH_RISK < epoch_risk < 0.999:
        return None
    if math.pi * hal_m * _NODES_PER_SIGMA > _MOST_NODES * sigmas_m[0] * period.step_sigma:
        return None
    return as_risk(first_passage(sigmas_m, centre_m, hal_m, period) * (1 + _QUADRATURE_MARGIN))


def first_passage(sigmas_m: Vector, centre_m: Vector, radius_m: float, period: Period) -> float:
    """P(leaving the circle | a start inside). Along the ellipse's axes, a step is two matrix products."""
    step_x_m, step_y_m = map(float, sigmas_m * period.step_sigma)
    x_m, x_weights, half_chords_m = _chords(radius_m, step_x_m)
    y_m, y_weights = _along_chords(half_chords_m, radius_m, step_y_m)
    weights = x_weights[:, None] * y_weights
    next_x_m = x_m + period.renewal * (centre_m[0] - x_m)
    next_y_m = y_m + period.renewal * (centre_m[1] - y_m)
    move_x = _flushed(density(x_m - next_x_m[:, None], step_x_m))
    move_y = _flushed(density(y_m[:, None] - next_y_m, step_y_m))
    start = weights * np.outer(
        density(x_m - centre_m[0], sigmas_m[0]), density(y_m - centre_m[1], sigmas_m[1])
    )
    start /= start.sum()

    # leaving[i, j]: the chance that the first exit from (x[i], y[j]) comes at the epoch reached (eq. 20, 21)
    leaving = (move_x * x_weights) @ beyond(half_chords_m[:, None], next_y_m, step_y_m)
    leaving += beyond(radius_m, next_x_m, step_x_m)[:, None]
    risks = [np.vdot(start, leaving)]
    for _ in range(min(period.epochs, RECURSION_EPOCHS) - 1):
        leaving = move_x @ _flushed(leaving * weights) @ move_y
        risks.append(np.vdot(start, leaving))
    return float(sum(risks) + (period.epochs - len(risks)) * risks[-1])


def _chords(radius_m: float, step_m: float) -> tuple[Vector, Vector, Vector]:
    """Where the circle is sliced, each slice's weight, and its half length."""
    panels = math.ceil(math.pi * radius_m / step_m * _NODES_PER_SIGMA / 16) + 1
    nodes, weights = gauss_legendre(16)
    angles = math.pi * ((np.arange(panels)[:, None] + nodes).ravel() / panels - 0.5)
    half_chords_m = radius_m * np.cos(angles)
    return (
        radius_m * np.sin(angles),
        np.tile(weights, panels) * math.pi / panels * half_chords_m,
        half_chords_m,
    )


def _along_chords(half_chords_m: Vector, radius_m: float, step_m: float) -> tuple[Vector, Matrix]:
    """One even grid for all chords, with weights that integrate its sinc interpolant to their ends."""
    spacing_m = step_m / _NODES_PER_SIGMA / 1.5
    reach = math.ceil((radius_m + 8 * step_m) / spacing_m)
    y_m = np.linspace(-reach * spacing_m, reach * spacing_m, 2 * reach + 1)
    above, below = (sici(math.pi * (half_chords_m[:, None] + side * y_m) / spacing_m)[0] for side in (1, -1))
    return y_m, (above + below) * spacing_m / math.pi


def _flushed(values: Matrix) -> Matrix:
    """Products of tiny numbers are denormal, and very slow."""
    return np.where(np.abs(values) < 1e-80, 0.0, values)
