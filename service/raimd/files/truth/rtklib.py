"""RTKLIB's solution files (.pos), in every form that its output options give."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from raimd.files.truth import track
from raimd.files.truth.track import FixedTruth, Row, Truth, best_rows, from_degrees, is_ecef, track_of
from raimd.gnss.geodesy import local_frame
from raimd.gnss.orbits.store import seconds
from raimd_protocols.arrays import Vector
from raimd_protocols.gpstime import WEEK_S, GpsTime

_GRADES = {
    1: track.FIXED, 2: track.FLOAT, 3: track.DIFFERENTIAL, 4: track.DIFFERENTIAL, 5: track.STANDALONE,
    6: track.PPP, 7: track.RECKONED,
}  # fmt: skip
_AHEAD_OF_UTC_H = {"UTC": 0, "JST": 9}
_SEPARATORS = re.compile(r"[\s,;|]+")
_HEADING = re.compile(r"%[ \t]*(GPST|UTC|JST)[ \t,;|]+(latitude\(d'|latitude\(deg|x-ecef|e-baseline)")
_LEGEND = re.compile(r"%\s*\(lat/lon/height=(\w+)/(\w+)")
_BASE = re.compile(r"%\s*ref pos\s*:(.*)")
_BARE_ROW = re.compile(r"\s*(\d{4}/\d\d/\d\d +\d\d:\d\d:|\d{3,4} +\d+\.)[\d.]+( +-?[\d.]+){5}")
_NO_HEADING = "The truth has no heading, so it is read as GPS time and ellipsoidal height."


def is_solution(content: str) -> bool:
    return bool(_HEADING.search(content) or _BARE_ROW.match(content))


@dataclass(slots=True)
class _Layout:
    """What the comment lines have said so far. Files that were joined may each have their own."""

    time_system: str = "GPST"
    form: str | None = None
    base: str = ""
    commas_separate: bool = False  # or else they are a spreadsheet's decimal commas

    def note(self, line: str) -> None:
        if heading := _HEADING.match(line):
            self.time_system, self.form = heading.groups()
            self.commas_separate = "," in line
        elif base := _BASE.match(line):
            self.base = base[1]
        elif (legend := _LEGEND.match(line)) and legend[1] != "WGS84":
            raise ValueError(f"the datum is {legend[1][:20]}; solve again with WGS84")
        elif legend and legend[2] != "ellipsoidal":
            raise ValueError("the heights are above sea level; solve again with out-height=ellipsoidal")

    def row(self, line: str) -> tuple[int, Row]:
        """With its quality, Q."""
        fields = _fields(line if self.commas_separate else line.replace(",", "."))
        width = 7 if self.form == "latitude(d'" else 3
        *place, quality, satellites = _numbers(fields[2:], width + 2)
        if quality not in (0, *_GRADES) or not satellites.is_integer():
            raise ValueError("Q and ns do not follow the position; mend or remove the row")
        return int(quality), (seconds(self._time(*fields[:2])), self._ecef_m(place))

    def _time(self, first: str, second: str) -> GpsTime:
        try:
            if ":" in second:
                day = datetime.strptime(first.replace("-", "/"), "%Y/%m/%d")
                hours, minutes, rest_s = second.split(":")
                moment = day.replace(hour=int(hours), minute=int(minutes)) + timedelta(seconds=float(rest_s))
            elif int(first) >= 0 and 0 <= float(second) <= WEEK_S:
                moment = GpsTime(int(first), float(second)).calendar()
            else:
                raise ValueError
            moment -= timedelta(hours=_AHEAD_OF_UTC_H.get(self.time_system, 0))
        except (ValueError, OverflowError):
            raise ValueError("the time is neither YYYY/MM/DD HH:MM:SS nor a week and its seconds") from None
        of_day_s = (moment - datetime.combine(moment, datetime.min.time())).total_seconds()
        convert = GpsTime.from_calendar if self.time_system == "GPST" else GpsTime.from_utc
        return convert(moment.date(), of_day_s)

    def _ecef_m(self, place: list[float]) -> Vector:
        if self.form == "e-baseline":
            if not (fields := _fields(self.base)):
                raise ValueError(
                    "a baseline needs the line `% ref pos`; solve again for latitude and longitude"
                )
            base_m = _geodetic(_numbers(fields, 7 if len(fields) > 3 else 3))
            ecef_m: Vector = base_m + local_frame(base_m).T @ place
        elif self.form == "x-ecef" or (self.form is None and is_ecef(np.array(place))):
            ecef_m = np.array(place)
        else:
            return _geodetic(place)
        if not is_ecef(ecef_m):
            raise ValueError("not a position near the Earth; mend or remove the row")
        return ecef_m


def _fields(text: str) -> list[str]:
    return [field for field in _SEPARATORS.split(text) if field]


def _numbers(fields: list[str], count: int) -> list[float]:
    if len(fields) < count:
        raise ValueError("too few fields; mend or remove the row")
    try:
        return [float(field) for field in fields[:count]]
    except ValueError:
        raise ValueError("a field is not a number; mend or remove the row") from None


def _geodetic(place: list[float]) -> Vector:
    """In degrees, or in degrees, minutes and seconds, where even 0 degrees carries the sign."""
    if len(place) == 3:
        return from_degrees(*place)
    lat_deg, lon_deg = (math.copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in (place[:3], place[3:6]))
    return from_degrees(lat_deg, lon_deg, place[6])


def read_solution(content: str) -> Truth:
    """A file of one row is a static solution, and holds at any time."""
    layout, by_grade, notes = _Layout(), defaultdict(list), list[str]()
    lines, heading = content.split("\n"), _HEADING.search(content)
    title_lines = content.count("\n", 0, heading.start()) if heading else 0
    for number, line in enumerate(map(str.strip, lines), 1):
        try:
            if line.startswith("%"):
                layout.note(line)
            elif _fields(line) and not line.startswith("#") and (number > title_lines or line[0].isdigit()):
                quality, row = layout.row(line)
                if quality:
                    by_grade[_GRADES[quality]].append(row)
        except ValueError as error:
            if number < len(lines) or not by_grade:
                raise ValueError(f"line {number}: {error}") from None
            notes.append(f"Line {number} of the truth, the last, is cut short and left out.")
    if not by_grade:
        raise ValueError("RTKLIB solved no epoch; check its inputs")
    if not heading:
        notes.append(_NO_HEADING)
    rows, choice = best_rows(by_grade)
    if len(rows) == len(by_grade) == 1:
        return FixedTruth(
            rows[0][1], (*notes, *choice, "The truth has one position, taken to hold throughout.")
        )
    return track_of(rows, (*notes, *choice))
