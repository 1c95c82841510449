"""What a front end (raw measurements, or a receiver's fix) concludes about one epoch."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import median
from typing import NamedTuple, TypeAlias

import numpy as np

from raimd.gnss.linearised import Linearised, Unused
from raimd.gnss.velocity import Velocity
from raimd.integrity.fit import Fit, least_squares, left_out_variance_m2
from raimd.integrity.model import LinearModel, Rows, Verdict
from raimd.monitor import compiled
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.messages import Remarks
from raimd_protocols.reasons import Reason

Judge: TypeAlias = Callable[[Linearised], Verdict]
"""Runs the chosen method with the held-out satellites and the deadline. It may be called more than once."""


class Solution(NamedTuple):
    position_ecef_m: Vector | None = None
    linearised: Linearised | None = None
    verdict: Verdict | None = None  # its levels bound the error of `position_ecef_m`
    unused: Sequence[Unused] = ()
    reasons: tuple[Reason, ...] = ()  # each one makes the epoch unavailable; needed where there is no verdict
    remarks: Remarks = Remarks()  # shared, so never changed in place
    velocity: Velocity | None = None
    rates_m_s: Vector | None = None  # of each row's range, less its satellite's motion
    held_rows: Rows = ()
    gps_doubted: bool = False  # other systems contradict it
    snapshot: Verdict | None = None  # the epoch's own, where `verdict` is that of memory


def post_fit_residuals_m(linearised: Linearised, verdict: Verdict) -> Vector | None:
    """Each range against the verdict's estimates. An emptied constellation takes its median as clock."""
    return None if verdict.state_m is None else _post_fit_residuals_m(linearised.model, verdict)


@lru_cache(maxsize=2)  # the surroundings, the rivals, the holds and the message ask for the same
def _post_fit_residuals_m(model: LinearModel, verdict: Verdict) -> Vector:
    assert verdict.state_m is not None
    state_m, unknown = verdict.state_m, emptied_clocks(verdict)
    if unknown:
        state_m = np.where(np.isnan(state_m), 0.0, state_m)
    residuals_m = _less(model.residuals_m, model.geometry, state_m)
    if model.shared_m is not None and verdict.shared is not None:
        residuals_m = _less(residuals_m, model.shared_m, verdict.shared)
    for column in unknown:
        members = model.geometry[:, column] != 0
        residuals_m[members] -= median(residuals_m[members].tolist())  # numpy's would import mid-epoch
    residuals_m.setflags(write=False)
    return residuals_m


@lru_cache(maxsize=2)
def fit_of(model: LinearModel, verdict: Verdict) -> Fit | None:
    """Of the verdict's satellites, by the accuracy variances."""
    return least_squares(model, verdict.excluded_rows)


@lru_cache(maxsize=2)
def excluded_variance_m2(model: LinearModel, verdict: Verdict) -> Vector:
    """Of each excluded range's residual. Where the rest hardly fix a position, the range's own alone."""
    fit = fit_of(model, verdict)
    return left_out_variance_m2(model, fit) if fit else model.var_accuracy_m2[list(verdict.excluded_rows)]


def _less(residuals_m: Vector, design: Matrix, state: Vector) -> Vector:
    if not compiled.IN_USE:
        return residuals_m - design @ state
    left_m = np.empty(len(residuals_m))
    compiled.kernel.post_fit(residuals_m, np.ascontiguousarray(design), state, left_m)
    return left_m


def emptied_clocks(verdict: Verdict) -> list[int]:
    """The columns of the systems that are excluded as a whole."""
    states_m = [] if verdict.state_m is None else verdict.state_m.tolist()
    return (
        [column for column, it in enumerate(states_m) if math.isnan(it)] if math.isnan(sum(states_m)) else []
    )
