"""The seam between the validator's rules and its arithmetic, which numpy or the compiled kernel does."""

from functools import lru_cache
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from raimd.integrity.model import LinearModel, Rows
from raimd.integrity.validator.modes import Modes
from raimd_protocols.arrays import Mask, Matrix, Vector

# Both are relative to the trace of the normal matrix with every satellite in it.
RIDGE = 1e-14  # lets a singular matrix, or one with an emptied clock, be inverted like any other
WEAKEST = 1e9  # a position variance beyond this is taken as unsolvable, long before the ridge shows in it

# A mode that changes nothing, such as a constellation's only satellite, compares zero with zero. This lets it
# pass despite rounding. It is part of the threshold, so the levels pay for it.
ROUNDING_M = 1e-6
TOLERANCE_M = 5e-4  # of a level on one axis

PerAxis: TypeAlias = tuple[float, float, float]


class Estimate(NamedTuple):
    """The solution with some satellites left out."""

    state_m: Vector  # NaN for an emptied clock
    residuals: Vector  # in integrity sigmas, zero where left out
    chi2: float  # of the fit weighted by the accuracy variances
    dof: int


class Subsets(NamedTuple):
    """Each mode's solution beside the reference, which lacks only the excluded satellites.

    `figures` is (4, 3, modes), for east, north and up, and means nothing where a mode is not solvable:

        0  the variance of the mode's solution, by the integrity variances
        1  the variance of its separation, by the accuracy variances
        2  its separation: the reference minus the mode's solution
        3  the most that nominal biases can move it
    """

    figures: Matrix
    solvable: Mask
    unsolvable: int  # how many are not
    accuracy_var_m2: float  # vertical, of the reference


class Comparison(NamedTuple):
    """The separation tests. Matrices are (3, modes)."""

    passed: bool
    threshold_m: Matrix
    offset_m: Matrix  # the threshold plus the bias
    sigma_m: Matrix


class Terms(NamedTuple):
    """risk(level) = sum of min(weight * Q((level - offset) / sigma), cap), where Q is 1 below zero.

    So the risk falls smoothly, but for a step down at each offset.
    """

    offset_m: Matrix  # (3, terms)
    sigma_m: Matrix  # (3, terms)
    weight: Vector  # the first is 2: the two tails of the fault-free error
    cap: Vector  # at most the weight


class Solver(Protocol):
    """The arithmetic of one epoch's model. It stacks that, and calls every row a satellite."""

    @classmethod
    def of(cls, model: LinearModel) -> Self | None:
        """None if the geometry, residuals, variances or biases hold a NaN or a value out of range."""

    def estimate(self, excluded_rows: Rows) -> Estimate | None:
        """The fit to the other satellites, or None where they do not fix a position."""

    def subsets(self, modes: Modes, excluded_rows: Rows, residuals: Vector) -> Subsets:
        """The excluded rows are already struck from `modes`, and `residuals` are those of their estimate."""

    @staticmethod
    def compare(figures: Matrix, multipliers: Vector) -> Comparison:
        """Tests solvable modes against thresholds of so many sigmas on each axis."""

    @staticmethod
    def levels(terms: Terms, allowed: PerAxis) -> list[float]:
        """For each axis, a level whose risk is at most `allowed`, within the tolerance of the lowest such."""


@lru_cache(maxsize=64)
def kept_weights(satellites: int, excluded_rows: Rows) -> Vector:
    """1 for each satellite in use, and 0 for the others."""
    kept = np.ones(satellites)
    kept[list(excluded_rows)] = 0.0
    kept.flags.writeable = False
    return kept
