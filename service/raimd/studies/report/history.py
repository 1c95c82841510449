"""Error and levels against time, over the timeline of status and exclusions."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raimd.studies.report.evidence import AXES, LEVEL_NAMES, STATUSES, Evidence
from raimd.studies.report.style import (
    BLUE,
    GREY,
    INK,
    LEAST_M,
    MUTED,
    PURPLE,
    RED,
    STATUS_COLOURS,
    greatest,
    plain_decades,
)
from raimd.studies.report.timeline import Timeline
from raimd_protocols.arrays import Vector

MOST_SATELLITE_LANES = 20

_Lane = tuple[str, str, list[tuple[float, float]]]  # label, colour, spans

_PANEL_INCHES, _LANE_INCHES, _MARGIN_INCHES = 2.2, 0.19, 0.9


def draw(evidence: Evidence, timeline: Timeline, shown: Sequence[int] = (0, 1)) -> Figure:
    """A panel for each of the `shown` axes that has anything to show."""
    lengths_m = evidence.error_m, evidence.level_m
    shown = [axis for axis in shown if any(np.isfinite(part[:, axis]).any() for part in lengths_m)]
    lanes = _lanes(evidence, timeline)
    heights = [_PANEL_INCHES] * len(shown) + [_LANE_INCHES * len(lanes)]
    figure = Figure(figsize=(10, sum(heights) + _MARGIN_INCHES + 0.4 * len(shown)))
    figure.set_layout_engine("constrained", h_pad=0.08)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, axis in zip(panels, shown, strict=False):
        _lengths(axes, evidence, timeline, axis)
    _timeline(panels[-1], lanes)
    panels[-1].set_xticks(*timeline.ticks())
    panels[-1].set(xlim=(0, timeline.width), xlabel="GPS time")
    for axes in panels:
        for x in timeline.cuts_x:
            axes.axvline(x, color=INK, linestyle=":", linewidth=1)
    return figure


def _curve(axes: Axes, timeline: Timeline, values_m: Vector, colour: str, width: float, label: str) -> None:
    x, y_m = timeline.line(np.maximum(values_m, LEAST_M))
    if len(x):
        absent = np.pad(np.isnan(y_m), 1, constant_values=True)
        alone = absent[:-2] & absent[2:]
        axes.plot(x, y_m, color=colour, linewidth=width, label=label)
        axes.plot(x[alone], y_m[alone], ".", color=colour, markersize=3, clip_on=False, in_layout=False)


def _lengths(axes: Axes, evidence: Evidence, timeline: Timeline, axis: int) -> None:
    error_m, level_m, limit_m = evidence.error_m[:, axis], evidence.level_m[:, axis], evidence.limits_m[axis]
    axes.broken_barh(timeline.gap_spans(), (0, 1), transform=axes.get_xaxis_transform(), facecolor="#eef0f3")
    _curve(axes, timeline, error_m, MUTED, 0.8, "true error")
    _curve(axes, timeline, level_m, BLUE, 1.2, f"protection level ({LEVEL_NAMES[axis]})")
    if math.isfinite(limit_m):
        axes.axhline(limit_m, color=INK, linestyle="--", linewidth=0.9, label=f"alert limit, {limit_m:g} m")
    x, y_m = timeline.peaks(np.where(error_m > level_m, evidence.ratio(axis), np.nan), error_m)
    if len(x):
        axes.plot(x, y_m, "o", color=RED, markersize=4, clip_on=False, label="error above the level")
    bottom_m = max(float(np.nanmin(np.fmin(error_m, level_m), initial=limit_m)) / 2, 0.8 * LEAST_M)
    axes.set(yscale="log", ylim=(bottom_m, 1.6 * greatest(error_m, level_m, limit_m)), ylabel="metres")
    axes.set_title(AXES[axis].capitalize())
    plain_decades(axes.yaxis)
    axes.grid()
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0).set_in_layout(False)


def _lanes(evidence: Evidence, timeline: Timeline) -> list[_Lane]:
    lanes = [(name, STATUS_COLOURS[name], timeline.spans(evidence.having(name))) for name in STATUSES]
    if gaps := timeline.gap_spans():
        lanes.append(("no data", GREY, gaps))
    ranked = sorted(evidence.exclusions, key=lambda name: -np.diff(evidence.exclusions[name]).sum())
    groups = {f"{name} excluded": [name] for name in sorted(ranked[:MOST_SATELLITE_LANES])}
    if others := ranked[MOST_SATELLITE_LANES:]:
        groups[f"{len(others)} more"] = others
    return lanes + [(label, PURPLE, timeline.spans(evidence.excluding(of))) for label, of in groups.items()]


def _timeline(axes: Axes, lanes: list[_Lane]) -> None:
    for row, (_, colour, spans) in enumerate(lanes):
        axes.axhspan(row - 0.38, row + 0.38, color="#f4f6f8", linewidth=0, zorder=0)
        axes.broken_barh(spans, (row - 0.38, 0.76), color=colour, linewidth=0.3)
    axes.set_yticks(range(len(lanes)), [label for label, _, _ in lanes], fontsize=8)
    axes.set(ylim=(len(lanes) - 0.4, -0.5), title="Status and exclusions")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
