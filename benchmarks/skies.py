"""Linear models for the studies of the methods: a seeded sky, or one read from lines of sight."""

import csv
from pathlib import Path

import numpy as np

from raimd.integrity.model import LinearModel
from raimd_protocols.arrays import Ints, Matrix


def unit_model(lines: Matrix, constellations: Ints, p_sat: float = 1e-5, p_const: float = 0.0) -> LinearModel:
    """A model with sigma 1 m, no nominal bias and no residuals."""
    clocks = constellations[:, None] == np.unique(constellations)
    satellites, systems = clocks.shape
    return LinearModel(
        geometry=np.column_stack((lines, clocks)),
        residuals_m=np.zeros(satellites),
        var_integrity_m2=np.ones(satellites),
        var_accuracy_m2=np.ones(satellites),
        bias_m=np.zeros(satellites),
        p_sat=np.full(satellites, p_sat),
        p_const=np.full(systems, p_const),
        exposure_ratio_sat=np.zeros(satellites),
        exposure_ratio_const=np.zeros(systems),
    )


def random_sky(counts: tuple[int, ...], seed: int = 0) -> tuple[Matrix, Ints]:
    """Lines of sight spread evenly above 10 degrees, and each one's constellation, for `counts` in each."""
    rng = np.random.default_rng(seed)
    up = rng.uniform(np.sin(np.radians(10.0)), 1.0, sum(counts))
    azimuth = rng.uniform(0.0, 2 * np.pi, sum(counts))
    level = np.sqrt(1 - up**2)
    lines = -np.column_stack((level * np.sin(azimuth), level * np.cos(azimuth), up))
    return lines, np.repeat(np.arange(len(counts)), counts)


def read_sky(path: Path) -> tuple[Matrix, Ints]:
    """The same from a CSV file with the columns constellation, east, north and up."""
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    names = [row["constellation"] for row in rows]
    lines = np.array([[float(row[axis]) for axis in ("east", "north", "up")] for row in rows])
    return lines, np.array([names.index(name) for name in names])
