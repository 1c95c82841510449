"""The ground track, coloured by status."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raimd.files.truth import TrackTruth, Truth
from raimd.gnss.geodesy import ecef_to_geodetic, local_frame
from raimd.studies.reference.positions import Positions
from raimd.studies.report.evidence import STATUSES, Evidence
from raimd.studies.report.style import GREY, INK, RED, STATUS_COLOURS
from raimd_protocols.arrays import Ints, Mask, Matrix

_MARKS = {"ok": ("o", 3.0), "unavailable": ("s", 3.0), "alert": ("X", 5.5)}  # told apart without colour too
_CELLS = 600
_STRAY_SPANS = 10.0
_LEAST_SPAN_M = 1.0
_KILOMETRES_FROM_M = 10_000.0
_MOST_TRUTHS = 5000
_GAP_STEPS = 5


@dataclass(frozen=True, slots=True)
class GroundTrack:
    figure: Figure
    lat_deg: float  # of the origin
    lon_deg: float
    strays: int  # positions so far off that the rest would shrink to a dot, left out


def draw(evidence: Evidence) -> GroundTrack:
    positions, rows = evidence.positions, evidence.positions.placed
    ecef_m = positions.ecef_m[rows]
    origin_m = ecef_m[np.linalg.norm(ecef_m - np.median(ecef_m, axis=0), axis=1).argmin()]
    distance_m = np.linalg.norm(ecef_m - origin_m, axis=1)
    reach_m = _STRAY_SPANS * max(float(np.percentile(distance_m, 98, method="lower")), _LEAST_SPAN_M)
    rows, strays = rows[distance_m <= reach_m], int((distance_m > reach_m).sum())
    unit, unit_m = (
        ("km", 1000.0) if distance_m[distance_m <= reach_m].max() > _KILOMETRES_FROM_M else ("m", 1.0)
    )

    def flat(points_m: Matrix) -> Matrix:
        return np.asarray((points_m - origin_m) @ local_frame(origin_m)[:2].T / unit_m)

    figure = Figure(figsize=(10, 6))
    axes = figure.subplots()
    if evidence.truth:
        true_m = _true_path_m(positions, evidence.truth)
        true_m[np.linalg.norm(true_m - origin_m, axis=1) > max(reach_m, 100.0)] = np.nan
        _truth(axes, flat(true_m), isinstance(evidence.truth, TrackTruth))
    _positions(axes, evidence, rows, flat(positions.ecef_m[rows]), _LEAST_SPAN_M / unit_m)
    axes.set(xlabel=f"east, {unit}", ylabel=f"north, {unit}")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid()
    figure.legend(loc="outside lower center", ncols=6, handletextpad=0.3, markerscale=1.4)
    lat_rad, lon_rad, _ = ecef_to_geodetic(origin_m)
    return GroundTrack(figure, math.degrees(lat_rad), math.degrees(lon_rad), strays)


def _true_path_m(positions: Positions, truth: Truth) -> Matrix:
    """With a NaN at each gap in the recording, so that no line crosses it."""
    rows = np.argsort(positions.gps_s)[:: len(positions.gps_s) // _MOST_TRUTHS + 1]
    steps_s = np.diff(positions.gps_s[rows])
    gaps = np.flatnonzero(steps_s > _GAP_STEPS * np.median(steps_s)) if len(steps_s) else np.zeros(0, int)
    return np.insert(positions.true_m(truth, rows), gaps + 1, np.nan, axis=0)


def _truth(axes: Axes, places: Matrix, is_track: bool) -> None:
    if np.isnan(places).all():
        return
    if is_track:
        axes.plot(*places.T, color=GREY, linewidth=1.5, label="truth", zorder=1)
    else:
        axes.plot(*places[0], "+", color=INK, markersize=12, label="truth", zorder=4)


def _positions(axes: Axes, evidence: Evidence, rows: Ints, places: Matrix, least_span: float) -> None:
    cell = max(float(np.ptp(places, axis=0).max()), least_span) / _CELLS
    cells = np.rint(places / cell).astype(np.int64) @ (4 * _CELLS, 1)

    def thinned(chosen: Mask) -> Matrix:
        """One of each cell, so that a lone epoch is never lost."""
        return np.asarray(places[chosen][np.unique(cells[chosen], return_index=True)[1]].T)

    for status in STATUSES:
        if (chosen := evidence.having(status)[rows]).any():
            marker, size = _MARKS[status]
            label = f"{status} ({chosen.sum():,})"
            axes.plot(*thinned(chosen), marker, color=STATUS_COLOURS[status], ms=size, mew=0, label=label)
    if (wrong := evidence.misleading[rows]).any():
        axes.plot(*thinned(wrong), "o", color=RED, mfc="none", ms=8, mew=0.8, label="error above a level")
    axes.plot(*places[evidence.gps_s[rows].argmin()], "^", color=INK, mfc="white", ms=7, label="start")
    axes.update_datalim([(-least_span / 2,) * 2, (least_span / 2,) * 2])
