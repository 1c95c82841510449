"""The height of mean sea level above the ellipsoid: a constant, or a grid in NOAA's GTX format."""

import math
import os
import struct
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from raimd_protocols.errors import InputError

Geoid: TypeAlias = Callable[[float, float], float | None]
"""Metres, from latitude and longitude in degrees; None where it is not known."""

_HEADER = struct.Struct(">4d2i")
LARGEST_M = 150.0  # the geoid lies between -107 and 86 m
_NO_DATA = np.float32(-88.8888)
_PROJ_GRID = "egm96_15.gtx"


def installed_grid() -> Path | None:
    """PROJ's EGM96 grid, in the folders that PROJ's variables name or else in its usual ones."""
    named = os.environ.get("PROJ_DATA") or os.environ.get("PROJ_LIB")
    prefixes = os.path.expanduser("~/.local"), sys.prefix, "/usr/local", "/usr"
    folders = named.split(os.pathsep) if named else [f"{prefix}/share/proj" for prefix in prefixes]
    return next((path for folder in folders if os.path.isfile(path := Path(folder, _PROJ_GRID))), None)


def load_geoid(text: str) -> Geoid:
    try:
        height_m = float(text)
    except ValueError:
        return _Grid(Path(text)).height_m
    if not abs(height_m) <= LARGEST_M:
        raise InputError(f"--geoid {text} is no geoid height: those lie between -107 and 86 m")
    return lambda lat_deg, lon_deg: height_m


class _Grid:
    """Rows run from south to north, and each from west to east."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"--geoid {path} is neither a number of metres nor a file")
        with path.open("rb") as file:
            *corner, rows, columns = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
        self._south_deg, self._west_deg, self._lat_step_deg, self._lon_step_deg = corner
        whole = min(rows, columns) > 1 and path.stat().st_size == _HEADER.size + 4 * rows * columns
        if not (whole and all(map(math.isfinite, corner)) and min(corner[2:]) > 1e-9):
            raise InputError(f"{path} is not a whole geoid grid in the GTX format")
        self._heights_m = np.memmap(path, ">f4", "r", _HEADER.size, (rows, columns))

    def height_m(self, lat_deg: float, lon_deg: float) -> float | None:
        rows, columns = self._heights_m.shape
        north = (lat_deg - self._south_deg) / self._lat_step_deg
        east = (lon_deg - self._west_deg) % 360 / self._lon_step_deg
        encircles = columns * self._lon_step_deg > 360 - 1e-6
        if not 0 <= north <= rows - 1 or (east > columns - 1 and not encircles):
            return None
        row, column = min(int(north), rows - 2), int(east)
        corners_m = self._heights_m[row : row + 2, [column % columns, (column + 1) % columns]]
        if not np.all((np.abs(corners_m) <= LARGEST_M) & (corners_m != _NO_DATA)):
            return None
        up, right = north - row, east - column
        return float(np.array([1 - up, up]) @ corners_m @ np.array([1 - right, right]))
