"""Range errors at the true position, with what was known of each range."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raimd.files.truth import Truth
from raimd.gnss.errors.sky_model import Quality
from raimd.gnss.geodesy import local_frame
from raimd.gnss.linearised import Linearised
from raimd.gnss.orbits.store import seconds
from raimd.gnss.ranges.signal_plan import label_of
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.signals import PER_SYSTEM

MOST_EPOCHS = 4000  # a longer recording is thinned evenly: its neighbouring epochs repeat each other anyway
_FARTHEST_TRUTH_M = 2000.0
_MOST_LEVERAGE = 0.8
_OUTLIER_SIGMAS = 3.0
_RESIDUAL = 3  # its place among the columns


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """A row per satellite and epoch."""

    time_s: Vector
    epoch: Ints
    satellite: Ints
    signals: NDArray[np.str_]
    el_rad: Vector
    range_error_m: Vector  # with the receiver's clocks still in
    quality: Quality

    @property
    def system(self) -> Ints:
        return self.satellite // PER_SYSTEM

    def only(self, rows: Ints) -> "Samples":
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {name: it[rows] for name, it in columns.items() if isinstance(it, np.ndarray)}
        return replace(self, **taken, quality=self.quality.only(rows))

    def without_clocks(self, variance_m2: Vector) -> tuple[Vector, Mask]:
        """The errors, and which can be trusted: a range that alone sets its clock shows no error.

        Each is scaled up for the part of it that the clock estimate took.
        """
        labels, label = np.unique(self.signals, return_inverse=True)  # a receiver delays each differently
        _, group = np.unique(self.epoch * len(labels) + label, return_inverse=True)
        weight = 1 / variance_m2
        for _ in range(8):
            total = np.bincount(group, weight)[group]
            error_m = self.range_error_m - np.bincount(group, weight * self.range_error_m)[group] / total
            leverage = weight / total
            weight = 1 / (variance_m2 + (error_m / _OUTLIER_SIGMAS) ** 2)
        return error_m / np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE)), leverage < _MOST_LEVERAGE


@dataclass(frozen=True, slots=True, eq=False)
class _Epoch:
    time: GpsTime
    origin_ecef_m: Vector
    geometry: Matrix  # east, north and up
    columns: Matrix  # a satellite each, with its residual at the origin
    labels: list[str]

    def against(self, true_ecef_m: Vector) -> Matrix:
        offset_m = local_frame(self.origin_ecef_m) @ (true_ecef_m - self.origin_ecef_m)
        columns = self.columns.copy()
        columns[_RESIDUAL] -= self.geometry @ offset_m
        return columns


def _columns(time: GpsTime, linearised: Linearised, quality: Quality) -> Matrix:
    columns = np.broadcast_arrays(
        seconds(time),
        linearised.satellites,
        linearised.el_rad,
        linearised.model.residuals_m,
        1.0 if quality.noise_gain is None else quality.noise_gain,
        linearised.cn0_dbhz,
        quality.unsmoothed,
        quality.extra_var_m2,
        quality.ionosphere_var_m2,
        0.0 if quality.reflection_var_m2 is None else quality.reflection_var_m2,
    )
    return np.array(columns, dtype=np.float64)


def gather(epochs: Iterable[tuple[GpsTime, Linearised | None]], track: Truth | None) -> list[_Epoch]:
    """The epochs that the track covers; all of them, if the truth is not known yet."""
    kept: list[_Epoch] = []
    raw = covered = 0
    stride = 1
    for time, linearised in epochs:
        if linearised is None or linearised.quality is None or linearised.quality.bands is None:
            continue
        raw += 1
        if track and track.at(time) is None:
            continue
        if covered % stride == 0:
            labels = list(map(label_of, linearised.quality.bands.tolist()))
            geometry, columns = (
                linearised.model.geometry[:, :3].copy(),
                _columns(time, linearised, linearised.quality),
            )
            kept.append(_Epoch(time, linearised.origin_ecef_m.copy(), geometry, columns, labels))
        covered += 1
        if len(kept) > MOST_EPOCHS:
            kept, stride = kept[::2], 2 * stride
    if not raw:
        raise InputError("no epoch has raw measurements and a position: calibrate needs RINEX, RAWX or RTCM")
    return kept


def range_errors(epochs: list[_Epoch], truth: Truth | None) -> Samples:
    kept = []
    for epoch in epochs:
        true_m = truth.at(epoch.time) if truth else None
        if true_m is not None and np.linalg.norm(true_m - epoch.origin_ecef_m) <= _FARTHEST_TRUTH_M:
            kept.append((epoch.against(true_m), epoch.labels))
    if not kept or 2 * len(kept) < len(epochs):
        raise InputError(
            f"the truth is missing or over {_FARTHEST_TRUTH_M:.0f} m away in most epochs "
            "with raw measurements: check --truth"
        )
    time_s, satellite, el_rad, error_m, gain, cn0, unsmoothed, extra, ionosphere, reflection = np.hstack(
        [rows for rows, _ in kept]
    )
    return Samples(
        time_s=time_s,
        epoch=np.repeat(np.arange(len(kept)), [len(labels) for _, labels in kept]),
        satellite=satellite.astype(np.intp),
        signals=np.array([label for _, labels in kept for label in labels]),
        el_rad=el_rad,
        range_error_m=error_m,
        quality=Quality(
            gain, cn0, unsmoothed, extra, ionosphere_var_m2=ionosphere, reflection_var_m2=reflection
        ),
    )
