"""A fixed point or a track, whatever it was read from."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

import numpy as np

from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.gnss.orbits.store import seconds
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import DAY_S, GpsTime

MATCH_WITHIN_S = 0.05
LONGEST_STEP_S = 2.0  # a vehicle that turns at 2 m/s² leaves a chord this long by 1 m
GRADES = FIXED, PPP, FLOAT, DIFFERENTIAL, STANDALONE, RECKONED = (
    "RTK-fixed", "PPP", "RTK-float", "differential", "standalone", "dead-reckoned",
)  # fmt: skip

Row = tuple[float, Vector]  # seconds since week 0, and the position

_RADII_M = (6.3e6, 5e7)  # from under the poles to beyond the navigation satellites
_GAP_STEPS = 1.75  # more than an uneven rate gives, and less than one missing row
_ROWS_AROUND = 10


@dataclass(frozen=True, slots=True, eq=False)
class FixedTruth:
    ecef_m: Vector
    notes: tuple[str, ...] = ()  # what the user should know of it

    def at(self, time: GpsTime) -> Vector | None:
        return self.ecef_m


@dataclass(frozen=True, slots=True, eq=False)
class TrackTruth:
    gps_s: list[float]  # since week 0, ascending
    ecef_m: Matrix
    notes: tuple[str, ...] = ()
    dated: bool = True  # if not, `gps_s` holds times of day in UTC

    def at(self, time: GpsTime) -> Vector | None:
        """On the line between two rows. In a gap or past an end, only a row within MATCH_WITHIN_S."""
        gps_s = seconds(time) if self.dated else utc_of_day_s(time)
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


def utc_of_day_s(time: GpsTime) -> float:
    return (time.tow_s - (time.calendar() - time.utc()).total_seconds()) % DAY_S


def track_of(rows: Iterable[Row], notes: tuple[str, ...] = (), dated: bool = True) -> TrackTruth:
    gps_s, ecef_m = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    return TrackTruth(list(gps_s), np.array(ecef_m), notes, dated)


def best_rows(by_grade: Mapping[str, Sequence[Row]]) -> tuple[Sequence[Row], tuple[str, ...]]:
    """Of a solution whose quality varies, the rows of its best grade, and notes on that choice."""
    grade = min(by_grade, key=GRADES.index)
    rows, total, notes = by_grade[grade], sum(map(len, by_grade.values())), []
    if len(rows) < total:
        notes.append(f"Of the truth's {total:,} positions, only the {len(rows):,} {grade} ones are used.")
    if grade != FIXED:
        notes.append(
            f"The truth is {grade}, not {FIXED}: its own errors count as the receiver's, "
            "and errors that the two share are hidden."
        )
    return rows, tuple(notes)


def from_degrees(lat_deg: float, lon_deg: float, height_m: float) -> Vector:
    if 90 < abs(lat_deg) <= 360 and abs(lon_deg) <= 90:
        raise ValueError("not a position; latitude and longitude seem to be swapped")
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and abs(height_m) < _RADII_M[1]):
        raise ValueError("not a position; give latitude and longitude in degrees, then height in metres")
    return geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m)


def is_ecef(values: Vector) -> bool:
    return values.shape == (3,) and _RADII_M[0] < math.hypot(*values) < _RADII_M[1]
