"""The sky plot, the residuals against their overbound, and the latency histogram."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from scipy.special import erfc

from raimd.studies.report.sky import EXCLUDED, MOST_SIGMAS, RESIDUAL_EDGES, UNUSED, USED, Sky
from raimd.studies.report.style import BLUE, GREY, INK, MUTED, RED, RULE, SYSTEM_COLOURS, plain_decades
from raimd_protocols.arrays import Vector
from raimd_protocols.signals import SATELLITE_NAMES, SYSTEM_NAMES

_MOST_NAMES = 50  # more would cover the tracks
_NAME_SIZE_DEG = (9.0, 4.5)
_NAME_OFFSETS_DEG = np.array([(7, 2.5), (-7, 2.5), (7, -3), (-7, -3)])
_LEAST_MS = 0.01
_POOLED_BINS = 5
_HALO = [withStroke(linewidth=2, foreground="white")]


def draw_sky(sky: Sky) -> Figure:
    figure = Figure(figsize=(5.2, 5.5))
    axes = figure.subplots()
    _compass(axes)
    crowded = np.count_nonzero(sky.epochs.any(axis=0)) > _MOST_NAMES
    size = 1.3 if crowded else 4.0
    labelled = set()
    for state in (UNUSED, USED, EXCLUDED):
        for system, name in enumerate(SYSTEM_NAMES):
            label, colour, marker, scale = {
                UNUSED: ("not used", GREY, "o", 1.0),
                USED: (name, SYSTEM_COLOURS[system], "o", 1.0),
                EXCLUDED: ("excluded", RED, "X", 7.0 / size),
            }[state]
            east_deg, north_deg = sky.track_deg(state, system)
            if len(east_deg):
                axes.plot(
                    east_deg, north_deg, marker, color=colour, markersize=size * scale, markeredgewidth=0
                )
                if label not in labelled:
                    axes.plot([], [], marker, color=colour, label=label)
                    labelled.add(label)
    _names(axes, sky, (EXCLUDED,) if crowded else (UNUSED, USED, EXCLUDED))
    figure.legend(loc="outside lower center", ncols=6, fontsize=8, handletextpad=0, columnspacing=0.5)
    return figure


def _compass(axes: Axes) -> None:
    axes.set(xlim=(-100, 100), ylim=(-100, 100), aspect="equal")
    axes.set_axis_off()
    for el_deg in (0, 30, 60):
        axes.add_patch(Circle((0, 0), 90 - el_deg, fill=False, color=RULE if el_deg else GREY))
        axes.text(1, 89 - el_deg, f"{el_deg}°", color=MUTED, fontsize=7, va="top", path_effects=_HALO)
    for name, east, north in (("N", 0, 1), ("E", 1, 0), ("S", 0, -1), ("W", -1, 0)):
        axes.plot([0, 90 * east], [0, 90 * north], color=RULE, linewidth=0.8, zorder=0)
        axes.text(96 * east, 96 * north, name, color=MUTED, ha="center", va="center")


def _names(axes: Axes, sky: Sky, states: tuple[int, ...]) -> None:
    places = {
        code: (state, sky.latest_deg[state, code])
        for state in states
        for code in np.flatnonzero(np.isfinite(sky.latest_deg[state, :, 0])).tolist()
    }
    taken_deg = np.empty((0, 2))
    for code, (state, place_deg) in places.items():
        choices_deg = place_deg + _NAME_OFFSETS_DEG
        overlaps = (np.abs(choices_deg[:, None] - taken_deg) < _NAME_SIZE_DEG).all(axis=2).sum(axis=1)
        taken_deg = np.vstack((taken_deg, choices_deg[overlaps.argmin()]))
        colour = {UNUSED: MUTED, USED: INK, EXCLUDED: RED}[state]
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "path_effects": _HALO}
        axes.annotate(SATELLITE_NAMES[code], tuple(taken_deg[-1]), color=colour, **style)


def draw_residuals(sky: Sky) -> Figure:
    figure = Figure(figsize=(10, 3.4))
    density, tails = figure.subplots(1, 2)
    reach = min(max(1.1 * sky.largest_residual.max(), 4.5), MOST_SIGMAS)
    sigmas = np.linspace(-reach, reach, 401)
    pooled = sky.residual_counts.sum(axis=0).reshape(-1, _POOLED_BINS).sum(axis=1)
    edges = RESIDUAL_EDGES[::_POOLED_BINS]
    density.stairs(pooled / pooled.sum() / np.diff(edges), edges, fill=True, color=GREY, label="all systems")
    overbound: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.2, "label": "overbound"}
    density.plot(sigmas, np.exp(-(sigmas**2) / 2) / math.sqrt(2 * math.pi), **overbound)
    density.set(xlim=(-reach, reach), xlabel="residual / sigma", ylabel="density", title="Distribution")
    middle = len(RESIDUAL_EDGES) // 2
    for name, colour, counts in zip(SYSTEM_NAMES, SYSTEM_COLOURS, sky.residual_counts, strict=True):
        if counts.any():
            beyond = (counts[:middle] + counts[middle:][::-1]).cumsum()[::-1] / counts.sum()
            tails.stairs(beyond, RESIDUAL_EDGES[middle:], color=colour, linewidth=1.4, label=name)
    tails.plot(np.abs(sigmas[200:]), erfc(sigmas[200:] / math.sqrt(2)), **overbound)
    tails.set(yscale="log", xlim=(0, reach), ylim=(0.3 / pooled.sum(), 1.3), title="Tails")
    tails.set(xlabel="size of residual / sigma", ylabel="share that is larger")
    for axes in (density, tails):
        axes.grid()
        axes.legend(loc="upper right")
    return figure


def draw_latency(total_ms: Vector, budget_ms: float | None) -> Figure:
    figure = Figure(figsize=(10, 2.5))
    axes = figure.subplots()
    total_ms = np.maximum(total_ms, _LEAST_MS)
    marks_ms = [total_ms.min(), total_ms.max(), *([budget_ms] if budget_ms else [])]
    edges_ms = np.geomspace(min(marks_ms) / 1.5, max(marks_ms) * 1.5, 101)
    counts = np.histogram(total_ms, edges_ms)[0]
    axes.stairs(counts, edges_ms, fill=True, color=BLUE)
    axes.set(xscale="log", yscale="log", xlim=edges_ms[[0, -1]], ylim=(0.6, max(1.5 * counts.max(), 10)))
    axes.set(xlabel="milliseconds for an epoch", ylabel="epochs")
    if budget_ms:
        axes.axvline(budget_ms, color=RED, linestyle="--", linewidth=1, label=f"budget, {budget_ms:g} ms")
        axes.legend(loc="best")
    plain_decades(axes.xaxis)
    plain_decades(axes.yaxis)
    axes.grid()
    return figure
