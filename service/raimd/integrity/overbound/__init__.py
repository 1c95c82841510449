"""Gaussian overbounds of a range error: paired CDFs, excess mass, and the two-step bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from raimd.integrity.overbound.distributions import (
    SMALLEST_PROBABILITY,
    ErrorDistribution,
    Tail,
    from_samples,
)
from raimd_protocols.arrays import Vector

# Bias trades against sigma. Each fit takes the pair that gives the lowest level in this typical solution.
_TYPICAL_RANGES = 25
_TYPICAL_RISK = 1e-7
_BIAS_WEIGHT = 0.8 * math.sqrt(_TYPICAL_RANGES)  # sum |gain| over the gain's norm

# A little excess mass stops one lopsided outlier from setting the two-step bias. The wider sigma repays
# it in sums of up to 50 ranges, at tail probabilities of 1e-3 and below.
_TWO_STEP_MASS = 1.005
_TWO_STEP_REPAYMENT = 1.027
_TWO_STEP_KNOTS = 3000


@dataclass(frozen=True, slots=True)
class Overbound:
    """A Gaussian of this sigma, with a mean anywhere within plus or minus the bias, times `mass`."""

    bias_m: float
    sigma_m: float
    supported_probability: float  # the bound is measured down to here, and assumed beyond
    mass: float = 1.0


def fit_samples(
    errors_m: ArrayLike, effective_count: float | None = None, confidence: float = 0.95
) -> Overbound:
    """The bias and sigma to give the protection levels, from samples that may be correlated."""
    return fit_two_step(from_samples(errors_m, effective_count, confidence))


def fit_paired(errors: ErrorDistribution, sigma_m: float | None = None) -> Overbound:
    """N(-bias, sigma) and N(+bias, sigma), with the error's CDF between them (Nikiforov, eq. 14)."""
    steps_m, probability = _corners(errors, centre_m=0.0)
    scores = -ndtri(probability)

    def bound(sigma_m: float) -> Overbound:
        bias_m = np.max(steps_m - sigma_m * scores, initial=abs(errors.mean_m))
        return Overbound(float(bias_m), sigma_m, errors.supported_probability)

    return _tightest(bound, errors.std_m / 4, _widest_m(errors)) if sigma_m is None else bound(sigma_m)


def fit_excess_mass(errors: ErrorDistribution, sigma_m: float | None = None) -> Overbound:
    """`mass` times N(mean, sigma), above the error's density (Nikiforov, eq. 18)."""
    low_m, high_m = errors.edges_m[:-1], errors.edges_m[1:]
    known = np.minimum(errors.right.at(low_m), errors.left.at(-high_m)) >= SMALLEST_PROBABILITY
    known = (known | (errors.cell_probability >= SMALLEST_PROBABILITY)) & (errors.cell_probability > 0)
    distance_m = np.abs((low_m + high_m) / 2 - errors.mean_m)[known]
    half_width_m = (high_m - low_m)[known] / 2
    log_cells = np.log(errors.cell_probability[known])
    steps_m, tails = _corners(errors, errors.mean_m)

    def bound(sigma_m: float) -> Overbound:
        near = log_ndtr((half_width_m - distance_m) / sigma_m)
        far = log_ndtr((-half_width_m - distance_m) / sigma_m)
        over_cells = np.max(log_cells - near - np.log(-np.expm1(far - near)))
        # The tails count too, since a cell's probability may lie at its outer edge.
        log_mass = max(0.0, over_cells, np.max(np.log(tails) - log_ndtr(-steps_m / sigma_m), initial=0.0))
        mass = math.exp(log_mass) if log_mass < 700 else math.inf
        return Overbound(abs(errors.mean_m), sigma_m, errors.supported_probability, mass)

    return _tightest(bound, errors.std_m, _widest_m(errors)) if sigma_m is None else bound(sigma_m)


def fit_two_step(errors: ErrorDistribution) -> Overbound:
    """A bound on the tails of any weighted sum, with far less bias than a pair of Gaussians needs.

    The error is pair-bounded by a symmetric, unimodal distribution centred on the bias, and the tails of
    that by a Gaussian. Both steps survive convolution.
    """
    widest_m = _widest_m(errors)
    core_m = errors.std_m / 8
    offsets_m = core_m * np.sinh(np.linspace(0.0, math.asinh(widest_m / core_m), _TWO_STEP_KNOTS))

    def bound(margin_m: float) -> Overbound:
        bias_m = least_bias_m + margin_m
        sigma_m = max(_two_step_sigma_m(tail, bias_m, offsets_m) for tail in (errors.right, errors.left))
        sigma_m = max(sigma_m, errors.std_m)  # it also weights the range, so the bias must not take its place
        return Overbound(bias_m, sigma_m * _TWO_STEP_REPAYMENT, errors.supported_probability)

    medians_m = (tail.x_m[np.argmax(tail.probability <= 0.5)] for tail in (errors.right, errors.left))
    least_bias_m = max(0.0, *map(float, medians_m))
    return _tightest(bound, errors.std_m / 300, widest_m)


def with_gaussian_tails(errors: ErrorDistribution, paired: Overbound) -> ErrorDistribution:
    """Samples say nothing past the largest, so the paired bound takes over there. A density is left alone."""
    if errors.supported_probability <= SMALLEST_PROBABILITY:
        return errors

    def extended(tail: Tail) -> Tail:
        x_m = np.linspace(tail.x_m[-1], max(tail.x_m[-1], paired.bias_m) + 10 * paired.sigma_m, 4001)
        beyond = np.minimum(ndtr((paired.bias_m - x_m) / paired.sigma_m), tail.probability[-2])
        return Tail(np.append(tail.x_m[:-1], x_m), np.append(tail.probability[:-1], beyond))

    return replace(errors, right=extended(errors.right), left=extended(errors.left))


def _corners(errors: ErrorDistribution, centre_m: float) -> tuple[Vector, Vector]:
    """The outer corners of both staircases: distance from the centre, and probability of more."""
    steps_m = np.concatenate((errors.right.x_m[1:] - centre_m, errors.left.x_m[1:] + centre_m))
    before = np.concatenate((errors.right.probability[:-1], errors.left.probability[:-1]))
    known = (before >= SMALLEST_PROBABILITY) & (before <= 1 - errors.supported_probability)
    return steps_m[known], before[known]


def _two_step_sigma_m(tail: Tail, bias_m: float, offsets_m: Vector) -> float:
    """The least sigma for one side, or infinity where the bias is too small for any."""
    # The middle distribution's tail, at bias + offset, must be convex and lie between these two. Each is
    # taken at the unfavourable end of its interval, so that they hold between the knots as well.
    inner_m, outer_m = np.append(0.0, offsets_m[:-1]), np.append(offsets_m[1:], offsets_m[-1])
    floor = tail.at(bias_m + inner_m) / _TWO_STEP_MASS
    floor[floor < SMALLEST_PROBABILITY] = 0.0
    ceiling = 1 - tail.at(bias_m - outer_m) / _TWO_STEP_MASS

    def holds(sigma_m: float) -> bool:
        highest = _convex_minorant(offsets_m, np.minimum(ceiling, ndtr(-outer_m / sigma_m)))
        return bool(np.all(highest >= floor))

    low_m, high_m = float(offsets_m[1]), 10 * float(offsets_m[-1])
    if not holds(high_m):
        return math.inf
    while high_m > 1.002 * low_m:
        middle_m = math.sqrt(low_m * high_m)
        low_m, high_m = (low_m, middle_m) if holds(middle_m) else (middle_m, high_m)
    return high_m


def _convex_minorant(x: Vector, y: Vector) -> Vector:
    """The highest convex curve under a falling one."""
    from scipy.optimize import isotonic_regression

    widths = np.diff(x)
    rises = isotonic_regression(np.diff(y) / widths, weights=widths).x * widths
    return np.append(y[-1] - np.cumsum(rises[::-1])[::-1], y[-1])


def _widest_m(errors: ErrorDistribution) -> float:
    return 2 * float(np.abs(errors.edges_m).max())


def _tightest(bound: Callable[[float], Overbound], low: float, high: float) -> Overbound:
    """Searches a parameter on ever finer grids, which copes with kinks and with infeasible values."""
    for _ in range(5):
        grid = np.geomspace(low, high, 9)
        bounds = [bound(float(value)) for value in grid]
        best = int(np.argmin([_typical_level_m(each) for each in bounds]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return bounds[best]


def _typical_level_m(bound: Overbound) -> float:
    score = -ndtri_exp(math.log(_TYPICAL_RISK / 2) - _TYPICAL_RANGES * math.log(bound.mass))
    return float(_BIAS_WEIGHT * bound.bias_m + score * bound.sigma_m)
