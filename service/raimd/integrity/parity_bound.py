"""The integrity risk of parity exclusion, wrong exclusion included (Zhai, Zhan and Chang, eq. 25).

It covers a fault on one satellite. The published `hpl_m` and `vpl_m` do not come from here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, owens_t

from raimd.integrity.fit import UNTESTABLE, Fit
from raimd.integrity.lsr import vertical_slopes_m
from raimd.integrity.model import UP, LinearModel
from raimd_protocols.arrays import Ints, Matrix, Vector

_TIED = 1e-9  # two projections whose correlation is this close to one cannot be told apart
_SIZE_REACH = (
    9.0  # the faulty satellite leads by this many sigmas: a wrong choice has probability under 1e-18
)


@dataclass(frozen=True, slots=True)
class ParityRisk:
    """Bounds on the chance of a vertical error beyond the limit, by what the method did."""

    no_detection: float  # eq. 6
    false_exclusion: float  # eq. 16
    correct_exclusion: float  # eq. 17
    wrong_exclusion: float  # eq. 23

    @property
    def total(self) -> float:
        return min(
            1.0, self.no_detection + self.false_exclusion + self.correct_exclusion + self.wrong_exclusion
        )


def parity_risk(model: LinearModel, fit: Fit, threshold: float, limit_m: float) -> ParityRisk:
    """Eq. 25 for a fit of the model with integrity weights. Nominal biases take their worst signs."""
    bias = model.bias_m / fit.sigma_m
    p_none = float(np.prod(1 - model.p_sat))
    lines = fit.projector * fit.residual_scale[:, None]  # row i gives the projection q_i
    gains = fit.gain[UP] - (fit.gain[UP] * fit.residual_scale)[:, None] * lines  # row j: without satellite j
    sigmas_m = np.linalg.norm(gains, axis=1)
    margins_m = limit_m - np.abs(gains) @ bias

    fault_free = _beyond(limit_m - np.abs(fit.gain[UP]) @ bias, fit.sigma_enu_m[UP])
    missed = _beyond(margins_m - threshold * vertical_slopes_m(fit), sigmas_m)
    excluded = _beyond(margins_m, sigmas_m) * fit.testable

    faulty, chosen = np.nonzero(fit.testable & ~np.eye(len(bias), dtype=bool))
    wrong = _wrong_exclusion(lines[faulty], lines[chosen], gains[chosen], faulty, margins_m[chosen], bias)
    return ParityRisk(
        no_detection=float(p_none * fault_free + model.p_sat @ missed),
        false_exclusion=p_none * float(excluded.sum()),
        correct_exclusion=float(model.p_sat @ excluded),
        wrong_exclusion=float(model.p_sat[faulty] @ wrong),
    )


def _beyond(margin_m: Vector, sigma_m: Vector) -> Vector:
    return np.minimum(1.0, 2 * ndtr(-margin_m / sigma_m))


def _wrong_exclusion(
    own: Matrix, other: Matrix, gain: Matrix, faulty: Ints, margin_m: Vector, bias: Vector
) -> Vector:
    """Eq. 23 at the worst size of fault, for pairs of a faulty satellite and another that is excluded."""
    pairs = np.arange(len(faulty))
    sigma_m = np.linalg.norm(gain, axis=1)
    shift = gain[pairs, faulty] / sigma_m  # the error's mean, in its own sigmas, per sigma of fault
    correlation = (own * other).sum(axis=1)
    # Where the choice does not depend on the fault's size, only a fault that moves nothing is harmless.
    blind = (np.abs(correlation) > 1 - _TIED) | ~own.any(axis=1)
    risk = np.where(shift**2 > UNTESTABLE, 1.0, _beyond(margin_m, sigma_m))
    if blind.all():
        return risk
    pairs = pairs[~blind]
    # Turned so that both means are positive. |q_j| > |q_i| needs R1 = q_i - q_j or R2 = q_i + q_j below zero.
    other = other[pairs] * np.where(correlation[pairs] < 0, -1.0, 1.0)[:, None]
    sides = np.stack((own[pairs] - other, own[pairs] + other))
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    risk[pairs] = _worst_size(
        shift[pairs],
        margin_m[pairs] / sigma_m[pairs],
        lead=sides[:, np.arange(len(pairs)), faulty[pairs]],
        slack=np.abs(sides) @ bias,
        correlation=(sides * gain[pairs]).sum(axis=2) / sigma_m[pairs],
    )
    return risk


def _worst_size(shift: Vector, limit: Vector, lead: Matrix, slack: Matrix, correlation: Matrix) -> Vector:
    """P(|N(shift f, 1)| > limit, N(lead f, 1) < slack), summed over R1 and R2, at its worst size f."""
    low = np.zeros(len(shift))
    high = (_SIZE_REACH + slack[0]) / lead[0]
    pairs = np.arange(len(shift))
    for _ in range(3):
        sizes = np.linspace(low, high, 17)
        behind = slack[:, None] - lead[:, None] * sizes
        above = _bivariate_cdf(shift * sizes - limit, behind, -correlation[:, None])
        below = _bivariate_cdf(-shift * sizes - limit, behind, correlation[:, None])
        joint = (above + below).sum(axis=0)
        best = joint.argmax(axis=0)
        low, high = sizes[np.maximum(best - 1, 0), pairs], sizes[np.minimum(best + 1, 16), pairs]
    worst: Vector = np.minimum(1.0, joint[best, pairs])
    return worst


def _bivariate_cdf(x: Matrix, y: Matrix, correlation: Matrix) -> Matrix:
    """P(X < x, Y < y) for unit normals, by Owen's formula. It is good to about 1e-16, not relatively."""
    x, y = np.where(x == 0, 1e-12, x), np.where(y == 0, 1e-12, y)
    spread = np.sqrt(np.maximum(1 - correlation**2, _TIED))
    p_x, p_y = ndtr(x), ndtr(y)
    owen = owens_t(x, (y / x - correlation) / spread) + owens_t(y, (x / y - correlation) / spread)
    joint: Matrix = np.clip((p_x + p_y) / 2 - owen - 0.5 * (x * y < 0), 0.0, np.minimum(p_x, p_y))
    return joint
