"""What the charts have in common."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib import style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from raimd_protocols.arrays import Vector

INK, MUTED, RULE = "#1c2530", "#5d6875", "#dde2e8"
GREEN, AMBER, RED, BLUE, PURPLE, GREY = "#2a9465", "#e5a023", "#cf2e3c", "#2367b5", "#7a4fb0", "#aab2bc"
STATUS_COLOURS = {"ok": GREEN, "unavailable": AMBER, "alert": RED}
SYSTEM_COLOURS = (BLUE, "#d18f10", GREEN, PURPLE, "#1aa3b8", MUTED, INK)  # in the order of SYSTEMS
LEAST_M = 0.1  # smaller lengths are drawn at the edge of a logarithmic axis

_SETTINGS = {
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's own matplotlibrc says."""
    with style.context(["default", _SETTINGS]):
        yield


def png(figure: Figure, pixels_per_inch: int = 200) -> bytes:
    """By default twice as fine as the page shows it, for dense screens and print."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=pixels_per_inch, metadata={"Software": None})
    return file.getvalue()


def greatest(*values: Vector | float) -> float:
    """Of the finite values, and at least 1."""
    return max(float(np.max(part, initial=1.0, where=np.isfinite(part))) for part in values)


def plain_decades(axis: Axis) -> None:
    """Labels a logarithmic axis 0.1, 1, 10, with steps between them if it is short."""
    low, high = axis.get_view_interval()
    if math.log10(high / low) < 3.1:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: re.sub(r"e\+0?", "e", f"{value:.4g}")))
    axis.set_minor_formatter(NullFormatter())
