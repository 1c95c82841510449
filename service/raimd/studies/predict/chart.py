"""The world map as a picture."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raimd.studies.predict.world import COVERED, World
from raimd_protocols.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENT_EDGES = (0, 50, 75, 90, 95, 99, 100 * COVERED, 100)
_EXTENT = (-180, 180, -90, 90)

# For bearings, in place of coastlines: latitude and longitude.
_CITIES = {
    "Anchorage": (61, -150), "Honolulu": (21, -158), "Los Angeles": (34, -118), "New York": (41, -74),
    "Lima": (-12, -77), "São Paulo": (-24, -47), "Reykjavík": (64, -22), "London": (52, 0), "Lagos": (6, 3),
    "Cape Town": (-34, 18), "Cairo": (30, 31), "Moscow": (56, 38), "Delhi": (29, 77), "Singapore": (1, 104),
    "Tokyo": (36, 140), "Sydney": (-34, 151),
}  # fmt: skip


def check_can_draw(path: Path) -> None:
    """Fails now, rather than after minutes of work."""
    if find_spec("matplotlib") is None:
        raise InputError(
            "--map needs matplotlib: pip install 'raimd[plot]'; --world prints the numbers alone"
        )
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: end the map's name in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such directory for the map; create it first")


def draw(world: World, title: str, level: str, path: Path) -> None:
    """Availability, and below it the worst `level` ("hpl_m" or "vpl_m") of the window."""
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 10), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    upper, lower = figure.subplots(2)
    colours = colormaps["RdYlBu"]
    steps = BoundaryNorm(_PERCENT_EDGES, colours.N)
    percent = 100 * world.availability.reshape(world.shape)
    image = upper.imshow(percent, colours, steps, origin="lower", extent=_EXTENT)
    figure.colorbar(image, label="availability, %", shrink=0.85, format="%g")
    _label(upper, world.headline())

    worst_m = world.worst_m(level).reshape(world.shape)
    bounded_m = worst_m[np.isfinite(worst_m)]
    colours = colormaps["YlOrBr"].with_extremes(bad="0.7")
    top_m = (
        float(np.percentile(bounded_m, 98)) if bounded_m.size else None
    )  # one spike would flatten the rest
    image = lower.imshow(worst_m, colours, vmax=top_m, origin="lower", extent=_EXTENT)
    if bounded_m.size:
        figure.colorbar(image, label="metres", shrink=0.85, extend="max")
    _label(lower, f"largest {level[:3].upper()}; grey where there is at times no bound")
    figure.savefig(path)


def _label(axes: "Axes", title: str) -> None:
    from matplotlib.patheffects import withStroke

    axes.set_title(title, fontsize=10)
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), xlabel="longitude", ylabel="latitude")
    axes.grid(color="black", alpha=0.15, linewidth=0.5)
    halo = [withStroke(linewidth=2, foreground="white")]
    for name, (lat_deg, lon_deg) in _CITIES.items():
        axes.plot(lon_deg, lat_deg, "o", color="black", markeredgecolor="white", markersize=4)
        axes.text(lon_deg + 2, lat_deg + 1.5, name, fontsize=7, path_effects=halo)
