"""What is known of a range error's distribution, from a density or from samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtr

from raimd_protocols.arrays import Vector
from raimd_protocols.errors import InputError

SMALLEST_PROBABILITY = 1e-12
FEWEST_INDEPENDENT_SAMPLES = 20

_FINEST_M, _LARGEST_M = 1e-6, 1e7
_DENSITY_CELLS = 40_000
_TAIL_SCORES = np.linspace(-6.0, 6.0, 2401)
_CELLS_PER_SIGMA = 2


@dataclass(frozen=True, slots=True, eq=False)
class Tail:
    """A staircase above P(error > x): 1 below `x_m[0]`, and `probability[j]` from `x_m[j]` on."""

    x_m: Vector
    probability: Vector

    def at(self, x_m: Vector) -> Vector:
        return np.concatenate(([1.0], self.probability))[np.searchsorted(self.x_m, x_m, side="right")]


@dataclass(frozen=True, slots=True, eq=False)
class ErrorDistribution:
    """A pair of bounds on a CDF (Nikiforov, assumption 1), and a histogram above the density."""

    right: Tail  # of the error
    left: Tail  # of minus the error
    edges_m: Vector
    cell_probability: Vector
    mean_m: float
    std_m: float
    supported_probability: float  # any smaller tail probability is an extrapolation


def from_density(x_m: ArrayLike, density: ArrayLike) -> ErrorDistribution:
    """From a density that is linear between the points given and zero outside. Its scale is free."""
    points_m, values = (
        _finite(x_m, "the density's errors", _LARGEST_M),
        _finite(density, "the density", 1e100),
    )
    if (
        len(points_m) != len(values)
        or len(values) < 2
        or np.any(np.diff(points_m) <= 0)
        or np.ptp(points_m) < _FINEST_M
    ):
        raise InputError("a density needs a value at each of two or more errors, in ascending order")
    if values.min() < 0 or values.max() == 0:
        raise InputError("a density cannot be negative, or zero everywhere")
    gaps = len(points_m) - 1
    places = np.linspace(0, gaps, gaps * math.ceil(_DENSITY_CELLS / gaps) + 1)
    edges_m = np.interp(places, np.arange(gaps + 1), points_m)
    heights = np.interp(edges_m, points_m, values / values.max())
    cells = (heights[1:] + heights[:-1]) * np.diff(edges_m)
    cells /= cells.sum()
    centres_m = (edges_m[1:] + edges_m[:-1]) / 2
    mean_m = float(cells @ centres_m)
    return ErrorDistribution(
        right=_density_tail(edges_m, cells),
        left=_density_tail(-edges_m[::-1], cells[::-1]),
        edges_m=edges_m,
        cell_probability=cells,
        mean_m=mean_m,
        std_m=float(np.sqrt(cells @ ((centres_m - mean_m) ** 2 + np.diff(edges_m) ** 2 / 12))),
        supported_probability=SMALLEST_PROBABILITY,
    )


def from_samples(
    errors_m: ArrayLike, effective_count: float | None = None, confidence: float = 0.95
) -> ErrorDistribution:
    """From samples worth `effective_count` independent ones. Each frequency is taken at its upper limit."""
    ordered_m = np.sort(_finite(errors_m, "the samples", _LARGEST_M))
    count = len(ordered_m) if effective_count is None else min(effective_count, len(ordered_m))
    if not count >= FEWEST_INDEPENDENT_SAMPLES:
        raise InputError(
            f"{count:.0f} independent samples are too few to overbound: "
            f"record until there are {FEWEST_INDEPENDENT_SAMPLES} or more"
        )
    if not 0.5 <= confidence < 1:
        raise InputError(f"a confidence of {confidence} is not usable: give one from 0.5 to below 1")
    if np.ptp(ordered_m) < _FINEST_M:
        raise InputError("the samples are all equal, so they say nothing of the errors' spread")
    counts, edges_m = np.histogram(ordered_m, round(_CELLS_PER_SIGMA * np.ptp(ordered_m) / ordered_m.std()))
    return ErrorDistribution(
        right=_sample_tail(ordered_m, count, confidence),
        left=_sample_tail(-ordered_m[::-1], count, confidence),
        edges_m=edges_m,
        cell_probability=_upper_limit(counts / len(ordered_m), count, confidence),
        mean_m=float(ordered_m.mean()),
        std_m=float(ordered_m.std()),
        supported_probability=float(_upper_limit(np.array([1 / count]), count, confidence)[0]),
    )


def _finite(values: ArrayLike, name: str, largest: float) -> Vector:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1 or not np.all(np.abs(array) < largest):
        raise InputError(f"{name} must be one list of finite numbers, under {largest:g}")
    return array


def _density_tail(edges_m: Vector, cells: Vector) -> Tail:
    # Summed from the far end, which keeps the relative precision of the smallest probabilities.
    return Tail(edges_m, np.minimum(np.append(np.cumsum(cells[::-1])[::-1], 0.0), 1.0))


def _sample_tail(ordered_m: Vector, count: float, confidence: float) -> Tail:
    """With steps at evenly spaced normal scores: at a few samples of the core, and at every extreme one."""
    x_m = np.unique(ordered_m[np.rint(ndtr(_TAIL_SCORES) * (len(ordered_m) - 1)).astype(np.intp)])
    beyond = len(ordered_m) - np.searchsorted(ordered_m, x_m, side="right")
    return Tail(x_m, _upper_limit(beyond / len(ordered_m), count, confidence))


def _upper_limit(frequency: Vector, count: float, confidence: float) -> Vector:
    """Clopper and Pearson's limit. What is rarer than one independent sample keeps that one's margin."""
    seen = frequency * count
    events = np.maximum(seen, 1.0)
    limit: Vector = betaincinv(events + 1, count - events, confidence) * (seen / events)
    return limit
