"""The Stanford diagram: each epoch's protection level against its true error."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from raimd.studies.report.evidence import AXES, LEVEL_NAMES, Evidence
from raimd.studies.report.style import INK, LEAST_M, MUTED, RED, greatest, plain_decades
from raimd_protocols.arrays import Vector

_BINS = 110
_HEADROOM = 8.0  # over the limit, so that the regions beyond it can hold their labels
_DENSITY = ListedColormap(colormaps["viridis"](np.linspace(0.0, 0.92, 64)))


class Regions(NamedTuple):
    """Counts of epochs. Every epoch is in exactly one."""

    normal: int
    unavailable: int
    misleading: int
    hazardous: int
    unavailable_misleading: int
    unbounded: int
    unchecked: int


MEANINGS = (
    ("Normal", "error ≤ level ≤ limit"),
    ("Unavailable", "error ≤ level, limit < level"),
    ("Misleading", "level < error ≤ limit"),
    ("Hazardously misleading", "level ≤ limit < error"),
    ("Both unavailable and misleading", "limit < level < error"),
    ("No bound", "no level was given; not drawn"),
    ("No truth", "a level, but no true position for its time; not drawn"),
)


def regions(evidence: Evidence, axis: int) -> Regions:
    error_m, level_m, limit_m = evidence.error_m[:, axis], evidence.level_m[:, axis], evidence.limits_m[axis]
    held, broken, usable = error_m <= level_m, error_m > level_m, level_m <= limit_m
    masks = (
        held & usable,
        held & ~usable,
        broken & (error_m <= limit_m),
        broken & usable & (error_m > limit_m),
        broken & ~usable,
        np.isnan(level_m),
        np.isnan(error_m) & ~np.isnan(level_m),
    )
    return Regions._make(int(mask.sum()) for mask in masks)


def draw(evidence: Evidence) -> Figure:
    figure = Figure(figsize=(10, 4.4))
    for axis, axes in enumerate(figure.subplots(1, 2, gridspec_kw={"wspace": 0.06})):
        known = np.isfinite(evidence.ratio(axis))
        error_m, level_m = evidence.error_m[known, axis], evidence.level_m[known, axis]
        limit_m, counts = evidence.limits_m[axis], regions(evidence, axis)
        top_m = max(2 * greatest(error_m, level_m), _HEADROOM * greatest(limit_m))
        axes.set(xscale="log", yscale="log", xlim=(LEAST_M, top_m), ylim=(LEAST_M, top_m))
        axes.set(xlabel=f"{AXES[axis]} error, m", ylabel=f"{LEVEL_NAMES[axis]}, m")
        axes.set_title(AXES[axis].capitalize())
        axes.set_title(f"no bound: {counts.unbounded:,}", loc="right", fontsize=9, fontweight="normal")
        plain_decades(axes.xaxis)
        plain_decades(axes.yaxis)
        _regions(axes, counts, min(math.log(max(limit_m, LEAST_M) / LEAST_M, top_m / LEAST_M), 1.0))
        if known.any():
            _epochs(axes, error_m, level_m, np.geomspace(LEAST_M, top_m, _BINS + 1))
    return figure


def _regions(axes: Axes, counts: Regions, limit: float) -> None:
    """`limit` is a share of the axes' side: 1 where there is none."""
    low, high = 0.02, 0.98
    shapes = (
        ("normal", "#e6f4ec", [(0, 0), (limit, limit), (0, limit)], (low, 0.25 * limit, "left")),
        ("misleading", "#fde9e4", [(0, 0), (limit, 0), (limit, limit)], (limit - low, low, "right")),
        ("unavailable", "#fdf4dc", [(0, limit), (limit, limit), (1, 1), (0, 1)], (low, high, "left")),
        ("hazardous", "#f6c9c9", [(limit, 0), (1, 0), (1, limit), (limit, limit)], (high, low, "right")),
        ("both", "#fbdfc0", [(limit, limit), (1, limit), (1, 1)], (high, limit + 0.005, "right")),
    )
    numbers = counts._asdict() | {"both": counts.unavailable_misleading}
    for name, colour, corners, (x, y, side) in shapes[: 2 if limit == 1 else None]:
        axes.fill(*np.transpose(corners), color=colour, linewidth=0, transform=axes.transAxes, zorder=0)
        wrong = name not in ("normal", "unavailable") and numbers[name] > 0
        axes.text(
            x,
            y,
            f"{name}\n{numbers[name]:,}",
            transform=axes.transAxes,
            ha=side,
            va="top" if y == high else "bottom",
            fontsize=8,
            color=RED if wrong else INK,
            fontweight="bold" if wrong else "normal",
            path_effects=[withStroke(linewidth=2, foreground=colour)],
        )
    edges = ([0, 1], [0, 1]), ([0, 1], [limit, limit]), ([limit, limit], [0, limit])
    for xs, ys in edges[: 1 if limit == 1 else None]:
        axes.plot(xs, ys, color=MUTED, linewidth=0.7, transform=axes.transAxes, zorder=1)


def _epochs(axes: Axes, error_m: Vector, level_m: Vector, edges_m: Vector) -> None:
    broken = error_m > level_m
    error_m, level_m = np.maximum(error_m, LEAST_M), np.maximum(level_m, LEAST_M)
    counts = np.histogram2d(level_m, error_m, (edges_m, edges_m))[0]
    scale = LogNorm(1, max(counts.max(), 10))
    mesh = axes.pcolormesh(edges_m, edges_m, np.ma.masked_equal(counts, 0), norm=scale, cmap=_DENSITY)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0.0, 0.03, 1.0)), label="epochs in a cell")
    plain_decades(bar.ax.yaxis)
    rows, columns = np.histogram2d(level_m[broken], error_m[broken], (edges_m, edges_m))[0].nonzero()
    middles_m = np.sqrt(edges_m[:-1] * edges_m[1:])
    axes.plot(middles_m[columns], middles_m[rows], "o", color=RED, markerfacecolor="none", markersize=7)
