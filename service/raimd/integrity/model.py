"""What the integrity mathematics takes and gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from raimd_protocols.arrays import Ints, Mask, Matrix, Vector

EAST, NORTH, UP = 0, 1, 2
METHODS = ("auto", "araim", "pqp", "parity", "lsr", "modified-lsr", "l1", "exhaustive")

Rows: TypeAlias = tuple[int, ...]
Expired: TypeAlias = Callable[[], bool]
"""Tells whether the epoch's time is up."""


def never() -> bool:
    return False


@dataclass(frozen=True, slots=True, eq=False)
class LinearModel:
    """One epoch as residuals = geometry @ state + noise, in east, north, up and a clock per constellation."""

    geometry: Matrix  # (satellites, 3 + constellations)
    residuals_m: Vector  # measured minus predicted
    var_integrity_m2: Vector  # weights and error bounds
    var_accuracy_m2: Vector  # thresholds and accuracy
    bias_m: Vector  # bound on each nominal bias
    p_sat: Vector
    p_const: Vector  # one for each clock column
    exposure_ratio_sat: Vector  # exposure time over mean fault duration
    exposure_ratio_const: Vector

    @property
    def shared_m(self) -> Matrix | None:
        """See SharingModel. Here every range's error is its own."""
        return None

    @property
    def members(self) -> Mask:
        """(constellations, satellites): which satellites each constellation has."""
        members: Mask = self.geometry[:, 3:].T != 0.0
        return members

    def only(self, rows: Ints) -> "LinearModel":
        """The model of these satellites alone, without the clocks that they do not use."""
        clocks = np.flatnonzero(self.members[:, rows].any(axis=1))
        return LinearModel(
            geometry=self.geometry[rows][:, [EAST, NORTH, UP, *(clocks + 3)]],
            residuals_m=self.residuals_m[rows],
            var_integrity_m2=self.var_integrity_m2[rows],
            var_accuracy_m2=self.var_accuracy_m2[rows],
            bias_m=self.bias_m[rows],
            p_sat=self.p_sat[rows],
            p_const=self.p_const[clocks],
            exposure_ratio_sat=self.exposure_ratio_sat[rows],
            exposure_ratio_const=self.exposure_ratio_const[clocks],
        ).sharing(None if self.shared_m is None else self.shared_m[rows])

    def sharing(self, shared_m: Matrix | None) -> "LinearModel":
        """The same with these further errors that its satellites share."""
        if shared_m is None:
            return self
        own = self.geometry, self.residuals_m, self.var_integrity_m2, self.var_accuracy_m2, self.bias_m
        priors = self.p_sat, self.p_const, self.exposure_ratio_sat, self.exposure_ratio_const
        return SharingModel(
            *own,
            *priors,
            shared_m if self.shared_m is None else np.concatenate((self.shared_m, shared_m), axis=1),
        )

    def with_noise(self, variance_m2: Vector, residuals_m: Vector | None = None) -> "LinearModel":
        """The same with this much more of each range's own variance, and perhaps with other residuals."""
        columns = (
            self.geometry, self.residuals_m if residuals_m is None else residuals_m,
            self.var_integrity_m2 + variance_m2, self.var_accuracy_m2 + variance_m2, self.bias_m,
            self.p_sat, self.p_const, self.exposure_ratio_sat, self.exposure_ratio_const,
        )  # fmt: skip
        return LinearModel(*columns) if self.shared_m is None else SharingModel(*columns, self.shared_m)

    def stacked(self) -> "LinearModel":
        """The same problem with independent rows."""
        return self


@dataclass(frozen=True, slots=True, eq=False)
class SharingModel(LinearModel):
    """With errors that satellites share. They come on top of the variances, and are estimated too."""

    shared_m: Matrix = field()  # (satellites, errors): what each range gets of each unit normal error

    def stacked(self) -> LinearModel:
        """Each shared error becomes a last state, and a last row that measures it as 0 with a sigma of 1.

        The result is for arithmetic alone: its priors are not extended.
        """
        (satellites, states), errors = self.geometry.shape, self.shared_m.shape[1]
        blank_geometry, blank_columns = _blank_stack(satellites, states, errors)
        geometry, columns = blank_geometry.copy(), blank_columns.copy()
        geometry[:satellites, :states], geometry[:satellites, states:] = self.geometry, self.shared_m
        columns[:, :satellites] = self.residuals_m, self.var_integrity_m2, self.var_accuracy_m2, self.bias_m
        priors = self.p_sat, self.p_const, self.exposure_ratio_sat, self.exposure_ratio_const
        return LinearModel(geometry, columns[0], columns[1], columns[2], columns[3], *priors)


@lru_cache(maxsize=32)
def _blank_stack(satellites: int, states: int, errors: int) -> tuple[Matrix, Matrix]:
    """The geometry and the four columns of a stacked model, with only the shared errors' rows filled in."""
    columns = np.zeros((4, satellites + errors))
    columns[1:3, satellites:] = 1.0
    return np.eye(satellites + errors, states + errors, states - satellites), columns


@dataclass(frozen=True, slots=True)
class Budget:
    """Integrity and false-alert allocations, named as in ARAIM."""

    phmi_vert: float = 9.8e-8
    phmi_hor: float = 2e-9
    p_thres: float = 8e-8
    pfa_vert: float = 3.9e-6
    pfa_hor: float = 9e-8
    pfa_chi2: float = 1e-8
    p_emt: float = 1e-5
    consolidation: float = 0.01
    n_es_integrity: float = 1.0
    n_es_continuity: float = 1.0
    cap_terms: bool = False
    val_m: float = 50.0  # the vertical alert limit, for the methods whose tests or own bounds depend on it


@dataclass(frozen=True, slots=True)
class Levels:
    """Bounds for one choice of satellites. The protection levels are None where the budget cannot be met."""

    hpl_m: float | None
    vpl_m: float | None
    emt_m: float | None
    sigma_acc_m: float | None
    fault_modes: int
    p_not_monitored: float

    def widened(self, horizontal_m: float, vertical_m: float) -> "Levels":
        """The bounds of a position that lies up to so far from the one that these bound."""
        return Levels(
            None if self.hpl_m is None else self.hpl_m + horizontal_m,
            None if self.vpl_m is None else self.vpl_m + vertical_m,
            None if self.emt_m is None else self.emt_m + vertical_m,
            None if self.sigma_acc_m is None else math.hypot(self.sigma_acc_m, vertical_m),
            self.fault_modes,
            self.p_not_monitored,
        )


class Outcome(Enum):
    PASSED = "passed"  # the tests passed on the satellites that remain
    FAULT_NOT_EXCLUDED = "fault_not_excluded"
    UNCHECKED = "no_redundancy"  # a position, but nothing to test it with
    UNSOLVABLE = "too_few_satellites"
    DEADLINE = "deadline"  # time ran out before any choice of satellites passed


@dataclass(frozen=True, slots=True, eq=False)
class Verdict:
    """One epoch's decision. `levels` is set only when the outcome is PASSED."""

    outcome: Outcome
    method: str  # the method that decided
    excluded_rows: Rows
    state_m: Vector | None  # east, north, up, clocks, without the excluded rows; NaN for an emptied clock
    levels: Levels | None
    sigma_enu_m: Vector | None = None  # of `state_m` by the integrity variances, if it passed
    misfit: float | None = None  # chi-square for each degree of freedom, if it passed
    shared: Vector | None = None  # the estimates of the model's shared errors, in their sigmas

    def with_levels(self, levels: Levels | None) -> "Verdict":
        rest = self.sigma_enu_m, self.misfit, self.shared
        return Verdict(self.outcome, self.method, self.excluded_rows, self.state_m, levels, *rest)
