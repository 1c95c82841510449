"""Where the antenna really was: a fixed point, or a track."""

import csv
import json
import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median_low

import numpy as np

from raimd.files.text import display_name, read_text
from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.gnss.orbits.store import seconds
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S, GpsTime

MATCH_WITHIN_S = 0.05
LONGEST_STEP_S = 2.0  # a vehicle that turns at 2 m/s² leaves a chord this long by 1 m
TRACK_COLUMNS = ("gps_week", "tow_s", "lat_deg", "lon_deg", "height_m")

_LITERAL = re.compile(r"[-+.\deE\s]*(,[-+.\deE\s]*)+")
_RADII_M = (6.3e6, 5e7)  # from under the poles to beyond the navigation satellites
_TITLE_LINES = 50
_GAP_STEPS = 1.75  # more than an uneven rate gives, and less than one missing row
_ROWS_AROUND = 10


@dataclass(frozen=True, slots=True, eq=False)
class FixedTruth:
    ecef_m: Vector

    def at(self, time: GpsTime) -> Vector | None:
        return self.ecef_m


@dataclass(frozen=True, slots=True, eq=False)
class TrackTruth:
    gps_s: list[float]  # since week 0, ascending
    ecef_m: Matrix

    def at(self, time: GpsTime) -> Vector | None:
        """On the line between two rows. In a gap or past an end, only a row within MATCH_WITHIN_S."""
        gps_s = seconds(time)
        after = bisect_right(self.gps_s, gps_s)
        if 0 < after < len(self.gps_s) and not self._gap_before(after):
            start_s, end_s = self.gps_s[after - 1 : after + 1]
            start_m, end_m = self.ecef_m[after - 1 : after + 1]
            between_m: Vector = start_m + (gps_s - start_s) / (end_s - start_s) * (end_m - start_m)
            return between_m
        rows = range(max(after - 1, 0), min(after + 1, len(self.gps_s)))
        row = min(rows, key=lambda row: abs(self.gps_s[row] - gps_s))
        ecef_m: Vector = self.ecef_m[row]
        return ecef_m if abs(self.gps_s[row] - gps_s) <= MATCH_WITHIN_S else None

    def _gap_before(self, row: int) -> bool:
        around_s = self.gps_s[max(row - _ROWS_AROUND, 0) : row + _ROWS_AROUND]
        usual_s = median_low(end_s - start_s for start_s, end_s in pairwise(around_s) if end_s > start_s)
        return self.gps_s[row] - self.gps_s[row - 1] > min(
            _GAP_STEPS * usual_s, LONGEST_STEP_S + MATCH_WITHIN_S
        )


Truth = FixedTruth | TrackTruth


def load_truth(text: str | Path) -> Truth:
    """From "LAT,LON,HEIGHT", or the path of a JSON file with `ecef_m` or a CSV file of TRACK_COLUMNS."""
    literal = isinstance(text, str) and _LITERAL.fullmatch(text)
    content = "" if literal else read_text(text)
    try:
        if literal:
            return _from_literal(str(text))
        if not content.strip():
            raise ValueError("the file is empty; check that it was saved")
        is_json = content.lstrip().startswith(("{", "[")) or '"ecef_m"' in content
        return _from_json(content) if is_json else _from_csv(content)
    except (ValueError, csv.Error) as error:
        raise InputError(f"truth {display_name(text)}: {error}") from None


def _ecef_m(lat_deg: float, lon_deg: float, height_m: float) -> Vector:
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and math.isfinite(height_m)):
        raise ValueError("not a position; give latitude and longitude in degrees, then height in metres")
    return geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m)


def _from_literal(text: str) -> FixedTruth:
    try:
        lat_deg, lon_deg, height_m = map(float, text.split(","))
    except ValueError:
        raise ValueError("give three numbers, as LAT,LON,HEIGHT") from None
    return FixedTruth(_ecef_m(lat_deg, lon_deg, height_m))


def _from_json(content: str) -> FixedTruth:
    try:
        ecef_m = np.array(json.loads(content)["ecef_m"], np.float64)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
        ecef_m = np.zeros(0)
    if ecef_m.shape != (3,) or not _RADII_M[0] < math.hypot(*ecef_m) < _RADII_M[1]:
        raise ValueError('give the position as {"ecef_m": [X, Y, Z]}, in metres from the centre of the Earth')
    return FixedTruth(ecef_m)


def _from_csv(content: str) -> TrackTruth:
    lines = content.split("\n")
    header_line, delimiter, names = _find_header(lines)
    rows = csv.reader(lines[header_line:], delimiter=delimiter, skipinitialspace=True)
    points = []
    for cells in rows:
        if "".join(cells).strip() and not cells[0].startswith("#") and _names(cells) != names:
            try:
                points.append(_point(cells, names))
            except ValueError as error:
                raise ValueError(f"line {header_line + rows.line_num}: {error}") from None
    if not points:
        raise ValueError("no rows follow the header; add a row for each time")
    points.sort(key=lambda point: point[0])
    return TrackTruth([gps_s for gps_s, _ in points], np.array([ecef_m for _, ecef_m in points]))


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip("# \t\xa0").lower()) for cell in cells]


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line number, its delimiter and its columns."""
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for delimiter in ",;\t|":
            names = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
            if set(names) >= set(TRACK_COLUMNS):
                return number, delimiter, names
    raise ValueError(f"no header line found; a track needs the columns {','.join(TRACK_COLUMNS)}")


def _point(cells: list[str], names: list[str]) -> tuple[float, Vector]:
    if "".join(cells[len(names) :]).strip():
        raise ValueError("more cells than the header has; write decimals with a point")
    row = dict(zip(names, cells, strict=False))
    week, tow_s, lat_deg, lon_deg, height_m = (_number(name, row.get(name, "")) for name in TRACK_COLUMNS)
    if not (week >= 0 and week.is_integer() and 0 <= tow_s <= WEEK_S):
        raise ValueError("not a GPS week and a time of week in seconds; mend or remove the row")
    return week * WEEK_S + tow_s, _ecef_m(lat_deg, lon_deg, height_m)


def _number(name: str, cell: str) -> float:
    try:
        return float(cell.replace(",", "."))  # a spreadsheet's decimal comma
    except ValueError:
        raise ValueError(f"{name} is {cell[:40]!r}, which is not a number; mend or remove the row") from None
