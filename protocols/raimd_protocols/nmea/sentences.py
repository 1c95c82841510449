"""Single sentences, as typed values.

pynmeagps splits them and converts angles and dates. Its message objects are not used: they take fifty times
as long, and hold neither a leap second, nor a field's resolution, nor a list of other than twelve satellites.
"""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from pynmeagps import date2utc, dmm2ddd, get_parts

from raimd_protocols.messages import FixKind
from raimd_protocols.nmea.numbering import ID_SYSTEMS, TALKER_SYSTEMS, satellite_name
from raimd_protocols.nmea.stamp import Stamp
from raimd_protocols.records import FixVelocity, Triple

_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_DECIMAL = re.compile(r"[-+]?(?:\d{1,9}\.?\d*|\.\d+)")
_ARC_MINUTE_M = 1862.0  # at most
_FIRST_DAY, _LAST_DAY = date(1980, 1, 6), date(2200, 1, 1)
_KNOT_M_S, _KM_H_M_S = 1852 / 3600, 1 / 3.6
_STANDING_M_S = 0.5  # receivers withhold the course at speeds below this
_NOT_FROM_SATELLITES = {"6", "7", "8", "E", "M", "S"}  # dead reckoning, manual, simulated
# By quality digit or mode letter, the finest first. Some receivers write 9 for SBAS.
_CORRECTED: dict[FixKind, str] = {"rtk_fixed": "4R", "rtk_float": "5F", "differential": "29D"}


@dataclass(frozen=True, slots=True)
class Position:
    """GGA, GNS, RMC or GLL."""

    kind: str
    talker: str
    stamp: Stamp | None
    lat_lon_deg: tuple[float, float] | None = None  # None without a fix
    altitude_m: float | None = None  # above sea level
    geoid_separation_m: float | None = None
    step_m: float = 0.0  # of the last digits written
    modes: str = ""  # the quality digit, or the mode letters
    day: date | None = None
    velocity: FixVelocity | None = None
    step_deg: float = 0.0

    @property
    def height_m(self) -> float | None:
        """Above the ellipsoid."""
        if self.altitude_m is None or self.geoid_separation_m is None:
            return None
        return self.altitude_m + self.geoid_separation_m

    def is_apart_from(self, other: "Position") -> bool:
        """By more than the rounding of their last digits."""
        if self.lat_lon_deg is None or other.lat_lon_deg is None:
            return False
        apart_deg = max(
            abs(ours - theirs) for ours, theirs in zip(self.lat_lon_deg, other.lat_lon_deg, strict=True)
        )
        return apart_deg > max(self.step_deg, other.step_deg)


@dataclass(frozen=True, slots=True)
class Course:
    """VTG, which has no time."""

    velocity: FixVelocity | None


@dataclass(frozen=True, slots=True)
class Day:
    """ZDA."""

    stamp: Stamp | None
    day: date | None


@dataclass(frozen=True, slots=True)
class Active:
    """GSA: the satellites behind the fix, with None for an empty slot."""

    talker: str
    system_id: int | None
    numbers: tuple[int | None, ...]

    @property
    def system(self) -> str | None:
        return _system(self.talker, self.system_id)


class InView(NamedTuple):
    satellite: str
    number: int
    el_deg: float | None
    az_deg: float | None
    cn0_dbhz: float | None


@dataclass(frozen=True, slots=True)
class View:
    """GSV."""

    satellites: tuple[InView, ...]


class Residual(NamedTuple):
    value_m: float  # measured minus predicted, if the receiver follows the standard, which has the reverse
    step_m: float


@dataclass(frozen=True, slots=True)
class Residuals:
    """GRS: slot for slot with a GSA."""

    stamp: Stamp | None
    talker: str
    system_id: int | None
    signal_id: int | None
    before_fix: bool  # mode 0
    slots: tuple[Residual | None, ...]


@dataclass(frozen=True, slots=True)
class Accuracy:
    """GST."""

    stamp: Stamp | None
    sigma_enu_m: Triple | None


@dataclass(frozen=True, slots=True)
class Suspect:
    """GBS."""

    stamp: Stamp | None
    satellite: str | None


@dataclass(frozen=True, slots=True)
class Datum:
    """DTM."""

    is_wgs84: bool


@dataclass(frozen=True, slots=True)
class Text:
    """TXT."""

    text: str


Timed: TypeAlias = Position | Residuals | Accuracy | Suspect
Sentence: TypeAlias = Timed | Day | Active | Course | View | Datum | Text


def fix_kind(modes: Collection[str]) -> FixKind:
    """From the modes of an epoch's sentences. RMC may know only "differential" where GGA says RTK."""
    if any(_NOT_FROM_SATELLITES.issuperset(it) for it in modes):
        return "dead_reckoning"
    stated = set("".join(modes))
    return next((kind for kind, marks in _CORRECTED.items() if stated.intersection(marks)), "standalone")


def _system(talker: str, system_id: int | None) -> str | None:
    return ID_SYSTEMS.get(system_id, "?") if system_id else TALKER_SYSTEMS.get(talker)


@lru_cache(maxsize=4096)
def _number(text: str) -> float | None:
    if text and not _DECIMAL.fullmatch(text):
        raise ValueError(text)
    return float(text) if text else None


def _step(text: str) -> float:
    return 10.0 ** -len(text.partition(".")[2])


def _id(text: str) -> int | None:
    return int(text, 16) if text else None


def _stamp(text: str) -> Stamp | None:
    if not text:
        return None
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(text)
    return Stamp(3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]), _step(text))


@lru_cache(maxsize=16)
def _day(text: str, form: str) -> date | None:
    day = date2utc(text, form)
    return day if isinstance(day, date) and _FIRST_DAY <= day < _LAST_DAY else None


def _angle_deg(text: str, side: str, sides: tuple[str, str], limit_deg: float) -> float:
    whole, _, decimals = text.partition(".")
    if not (whole + decimals).isdigit() or int(whole) % 100 >= 60 or side not in sides:
        raise ValueError(text)
    angle_deg: float = dmm2ddd(f"{whole:0>4}.{decimals}0")
    if angle_deg > limit_deg:
        raise ValueError(text)
    return angle_deg if side == sides[0] else -angle_deg


def _position(
    kind: str,
    talker: str,
    time: str,
    place: list[str],
    modes: str,
    heights: tuple[str, str] = ("", ""),
    day: date | None = None,
    velocity: FixVelocity | None = None,
) -> Position:
    """`modes` holds the quality digit or the mode letters, and is empty without a fix."""
    lat, north, lon, east = place
    if not (modes and lat and lon):
        return Position(kind, talker, _stamp(time), day=day)
    lat_lon_deg = _angle_deg(lat, north, ("N", "S"), 90), _angle_deg(lon, east, ("E", "W"), 180)
    altitude_m, geoid_m = map(_number, heights)
    step_deg = max(_step(lat), _step(lon)) / 60
    step_m = _ARC_MINUTE_M * (_step(lat) + _step(lon)) + sum(map(_step, heights))
    return Position(
        kind, talker, _stamp(time), lat_lon_deg, altitude_m, geoid_m, step_m, modes, day, velocity, step_deg
    )


def _velocity(speed: str, unit_m_s: float, course: str) -> FixVelocity | None:
    """A field that cannot be read costs the velocity, and not the position beside it."""
    if not _DECIMAL.fullmatch(speed) or (speed_m_s := float(speed) * unit_m_s) < 0:
        return None
    if not _DECIMAL.fullmatch(course) or abs(float(course)) > 360:
        return FixVelocity(0.0, 0.0, undirected_m_s=speed_m_s) if speed_m_s <= _STANDING_M_S else None
    course_rad = math.radians(float(course))
    return FixVelocity(speed_m_s * math.sin(course_rad), speed_m_s * math.cos(course_rad))


def _gga(talker: str, fields: list[str]) -> Position:
    heights = (fields[8], fields[10]) if {fields[9], fields[11]} <= {"M", ""} else ("", "")
    return _position("GGA", talker, fields[0], fields[1:5], fields[5].lstrip("0"), heights)


def _gns(talker: str, fields: list[str]) -> Position:
    modes = fields[5].replace("N", "")
    return _position("GNS", talker, fields[0], fields[1:5], modes, (fields[8], fields[9]))


def _mode(status: str, mode: str) -> str:
    return (mode or "A").replace("N", "") if status == "A" else ""


def _rmc(talker: str, fields: list[str]) -> Position:
    mode = _mode(fields[1], fields[11])
    day, velocity = _day(fields[8], "DT"), _velocity(fields[6], _KNOT_M_S, fields[7])
    return _position("RMC", talker, fields[0], fields[2:6], mode, day=day, velocity=velocity)


def _vtg(talker: str, fields: list[str]) -> Course:
    if fields[8] == "N" or fields[1] not in ("T", "") or fields[5] not in ("N", ""):
        return Course(None)  # not valid, or the early form that has no unit letters
    speed, unit_m_s = (fields[4], _KNOT_M_S) if fields[4] else (fields[6], _KM_H_M_S)
    return Course(_velocity(speed, unit_m_s, fields[0]))


def _gll(talker: str, fields: list[str]) -> Position:
    return _position("GLL", talker, fields[4], fields[:4], _mode(fields[5], fields[6]))


def _zda(talker: str, fields: list[str]) -> Day:
    return Day(_stamp(fields[0]), _day(f"{fields[1]:0>2}{fields[2]:0>2}{fields[3]}", "DTL"))


def _gsa(talker: str, fields: list[str]) -> Active:
    slots, system = fields[2:-3], ""
    if len(fields) in (18, 19) and "." not in fields[17]:
        slots, system = fields[2:14], fields[17]
    elif len(fields) > 19 and len(fields[-1]) == 1:
        slots, system = fields[2:-4], fields[-1]
    return Active(talker, _id(system), tuple(int(slot or 0) or None for slot in slots))


def _gsv(talker: str, fields: list[str]) -> View:
    system, satellites = TALKER_SYSTEMS.get(talker), []
    for start in range(3, len(fields) - 3, 4):  # a field left over is the signal id
        number, el, az, cn0 = fields[start : start + 4]
        if number and (name := satellite_name(int(number), system)):
            satellites.append(InView(name, int(number), _number(el), _number(az), _number(cn0) or None))
    return View(tuple(satellites))


def _grs(talker: str, fields: list[str]) -> Residuals:
    time, mode, *texts = fields
    system = signal = ""
    if len(texts) in (13, 14) and len(texts[12]) == 1:
        system, signal = texts[12], "".join(texts[13:])
        del texts[12:]
    if mode not in ("0", "1") and any(texts):
        raise ValueError(mode)
    slots = tuple(
        None if (value := _number(text)) is None else Residual(-value, _step(text)) for text in texts
    )
    return Residuals(_stamp(time), talker, _id(system), _id(signal), mode == "0", slots)


def _gst(talker: str, fields: list[str]) -> Accuracy:
    north, east, up = map(_number, fields[5:8])
    return Accuracy(
        _stamp(fields[0]), None if north is None or east is None or up is None else (east, north, up)
    )


def _gbs(talker: str, fields: list[str]) -> Suspect:
    return Suspect(_stamp(fields[0]), satellite_name(int(fields[4] or 0), _system(talker, _id(fields[8]))))


# Each reader, and the number of fields to pad to: older versions end sooner.
_READERS: dict[str, tuple[Callable[[str, list[str]], Sentence], int]] = {
    "GGA": (_gga, 12),
    "GNS": (_gns, 10),
    "RMC": (_rmc, 12),
    "GLL": (_gll, 7),
    "VTG": (_vtg, 9),
    "ZDA": (_zda, 4),
    "GSA": (_gsa, 0),
    "GSV": (_gsv, 0),
    "GRS": (_grs, 2),
    "GST": (_gst, 8),
    "GBS": (_gbs, 9),
    "DTM": (lambda _, fields: Datum(fields[0] in ("W84", "P90", "")), 1),
    "TXT": (lambda _, fields: Text(fields[3]), 4),
}


@lru_cache(maxsize=256)  # GSA and GSV mostly repeat themselves
def read_sentence(frame: bytes) -> Sentence | None:
    """None for a sentence with no bearing here. Raises ValueError for a field that cannot be read."""
    _, talker, kind, fields, _ = get_parts(frame.replace(b" ", b""))
    if kind not in _READERS or talker == "P":
        return None
    reader, length = _READERS[kind]
    return reader(talker, fields + [""] * (length - len(fields)))
