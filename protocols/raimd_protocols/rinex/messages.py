"""The content of navigation records. Each reader raises ValueError, with the cause, for a damaged one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from struct import Struct
from typing import Literal, TypeAlias

from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, GpsTime
from raimd_protocols.navbits.assembly import ura_m
from raimd_protocols.navbits.galileo import sisa_m
from raimd_protocols.navbits.glonass import accuracy_m as glonass_accuracy_m
from raimd_protocols.records import GlonassEphemeris, KeplerEphemeris, Klobuchar, Navigation, SignalDelays
from raimd_protocols.rinex.header import Header
from raimd_protocols.rinex.stamps import read_stamp
from raimd_protocols.rinex.text import BLANKS, quoted
from raimd_protocols.signals import is_beidou_geo

Reader: TypeAlias = Callable[[Header, str, list[bytes]], Navigation]

_INDENT, _FIELD_BYTES = 4, 19
_NUMERALS = bytes.maketrans(b"Dd\0", b"EE ")
_TRANSMITTED_WITHIN_S = 6 * 3600  # of the reference time; writers put 0 or 0.9999e9 for unknown
_NO_PREDICTION_M = 6144.0  # URA index 15 lies beyond
_LEAST_URA_M = 2.0
_SISA_INDICES = {*range(75, 126), 255}  # the last is "no prediction"
_GLONASS_LN, _GLONASS_ALMANAC, _ALMANAC_SAYS_ILL = 0b100, 0b011, 0b010  # in the health flags
_FNAV_SOURCE, _FNAV_CLOCK, _INAV_CLOCK = 1 << 1, 1 << 8, 1 << 9
_MAX_DELAY_S = 1.1e-7  # CNAV's "not available" is -2**-23 s, and RINEX's 0.9999e9


class _Layout:
    """Picks fields from lines of four. In the plan, "#" is a field to read and "." one to pass over."""

    def __init__(self, plan: str) -> None:
        rows = plan.split()
        self._count = len(rows)
        self._pad = Struct("80s" * len(rows)).pack
        self._cut = Struct("".join("4x" + row.replace("#", "19s").replace(".", "19x") for row in rows)).unpack

    def read(self, lines: list[bytes]) -> list[float]:
        """NaN stands for a blank field."""
        if len(lines) < self._count:
            raise ValueError(f"it is cut short ({len(lines)} lines for {self._count})")
        last = lines[self._count - 1].rstrip(BLANKS)
        if len(last) < 80 and (len(last) - _INDENT) % _FIELD_BYTES:
            raise ValueError("its last line ends within a number")
        fields = self._cut(self._pad(*lines[: self._count]).translate(_NUMERALS))
        try:
            return list(map(float, fields))
        except ValueError:
            return list(map(_number, fields))


def _number(text: bytes) -> float:
    try:
        return float(text) if text.strip() else math.nan
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a number") from None


_KEPLER = _Layout(".### #### #### #### #### ##.. #### #...")
_GLONASS = _Layout(".### #### #### ###.")
_GLONASS_EXTRA = _Layout(".###")
_CNAV = _Layout(".... .... .... .... .... .... ..#. #### ....")
_KLOBUCHAR = _Layout(".### #### #...")


def _require(*values: float) -> None:
    if not math.isfinite(sum(values)):
        raise ValueError("a field that it needs is blank")


@lru_cache(maxsize=512)
def _stamp(text: bytes, behind_gps_s: int = 0) -> GpsTime:
    try:
        day, seconds = read_stamp(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date and time") from None
    return GpsTime.from_calendar(day, seconds + behind_gps_s)


def _time_of(lines: list[bytes], behind_gps_s: int = 0) -> GpsTime:
    return _stamp(lines[0][3 : _INDENT + _FIELD_BYTES], behind_gps_s)


def _transmitted(toe: GpsTime, seconds: float, period_s: int) -> GpsTime | None:
    """From seconds into a GPS day or week, which may be the one before or after that of toe."""
    if not abs(seconds) < 2 * WEEK_S:
        return None
    after_s = math.remainder(seconds - toe.tow_s, period_s)
    return toe.plus(after_s) if abs(after_s) <= _TRANSMITTED_WITHIN_S else None


def kepler(header: Header, satellite: str, lines: list[bytes]) -> KeplerEphemeris:
    values = _KEPLER.read(lines)
    (
        af0, af1, af2, issue, crs, delta_n, m0, cuc, eccentricity, cus, sqrt_a, toe_s, cic, omega0, cis,
        i0, crc, perigee, omega_dot, i_dot, sources, accuracy_m, health, tgd, tgd2, sent_s,
    ) = values  # fmt: skip
    system = satellite[0]
    message = _message(satellite, sources)
    if message in ("LNAV", "FNAV"):
        tgd2 = 0.0
    _require(*values[:20], accuracy_m, health, tgd, tgd2)
    if not (sqrt_a > 0 and 0 <= eccentricity < 1 and 0 <= toe_s <= WEEK_S):
        raise ValueError("it describes no orbit")
    if accuracy_m > _NO_PREDICTION_M:
        accuracy_m = -1.0
    behind_s = BEIDOU_BEHIND_GPS_S if system == "C" else 0
    toc = _time_of(lines, behind_s)
    # The week field is passed over: writers disagree on its origin and on whether it rolls over.
    toe = toc if toc.tow_s == toe_s + behind_s else toc.nearest(toe_s + behind_s)
    return KeplerEphemeris(
        satellite, message, toe, toc, int(issue), int(health), accuracy_m, af0, af1, af2,
        sqrt_a, eccentricity, m0, delta_n, omega0, omega_dot, i0, i_dot, perigee,
        cuc, cus, crc, crs, cic, cis, tgd, tgd2, _transmitted(toe, sent_s + behind_s, WEEK_S),
    )  # fmt: skip


def with_ura_in_metres(records: list[Navigation]) -> Iterator[Navigation]:
    """Old files give the URA's index. Only a whole file shows that, by whole numbers with some under 2."""
    written: dict[str, set[float]] = {system: set() for system in "GJC"}
    for record in records:
        if isinstance(record, KeplerEphemeris) and record.satellite[0] in written and record.accuracy_m >= 0:
            written[record.satellite[0]].add(record.accuracy_m)
    indices = {
        system: values if values <= set(range(16)) else values & {0, 1}
        for system, values in written.items()
        if values and min(values) < _LEAST_URA_M
    }
    for record in records:
        if isinstance(record, KeplerEphemeris) and record.accuracy_m in indices.get(record.satellite[0], ()):
            yield replace(record, accuracy_m=ura_m(record.accuracy_m))
        else:
            yield record


def with_sisa_in_metres(records: list[Navigation]) -> Iterator[Navigation]:
    """Some receivers write SISA's index. That shows where a whole file has only indices from 1 m up.

    SISA ends at 6 m, so they cannot be metres. Lower numbers might be a URA's, and are left as they are.
    """
    galileo = (it for it in records if isinstance(it, KeplerEphemeris) and it.satellite[0] == "E")
    written = {it.accuracy_m for it in galileo if it.accuracy_m >= 0}
    are_indices = written <= _SISA_INDICES
    for record in records:
        if are_indices and isinstance(record, KeplerEphemeris) and record.satellite[0] == "E":
            yield replace(record, accuracy_m=sisa_m(record.accuracy_m)) if record.accuracy_m >= 0 else record
        else:
            yield record


def _message(satellite: str, sources: float) -> Literal["LNAV", "INAV", "FNAV", "D1", "D2"]:
    if satellite[0] == "E":
        _require(sources)
        bits = int(sources)
        return "FNAV" if bits & (_FNAV_SOURCE | _FNAV_CLOCK) and not bits & _INAV_CLOCK else "INAV"
    if satellite[0] == "C":
        return "D2" if is_beidou_geo(satellite) else "D1"
    return "LNAV"


def glonass(header: Header, satellite: str, lines: list[bytes]) -> GlonassEphemeris:
    bias_s, rate, sent_s, *state = _GLONASS.read(lines)
    _require(bias_s, rate, *state)
    x, vx, ax, health, y, vy, ay, channel, z, vz, az = state
    channel -= 256 * (channel > 127)  # some writers take the byte as unsigned
    if not (x or y or z) or not -7 <= channel <= 24:
        raise ValueError("it describes no orbit")
    utc = _time_of(lines)
    leap_s = header.leap_s_on(utc.calendar().date())
    toe = utc.plus(leap_s)
    delta_tau_s, f_t, flags = _GLONASS_EXTRA.read(lines[4:]) if lines[4:] else [math.nan] * 3
    bits = int(flags) if 0 <= flags < 8 else 0  # blank or 0.9999e9 where they are not known
    flagged = bool(bits & _GLONASS_LN) or bits & _GLONASS_ALMANAC == _ALMANAC_SAYS_ILL
    return GlonassEphemeris(
        satellite, toe, int(channel), int(health) or int(flagged), bias_s, rate,
        (x * 1e3, y * 1e3, z * 1e3), (vx * 1e3, vy * 1e3, vz * 1e3), (ax * 1e3, ay * 1e3, az * 1e3),
        _delay(delta_tau_s), _transmitted(toe, sent_s + leap_s, DAY_S), glonass_accuracy_m(f_t),
    )  # fmt: skip


def _delay(seconds: float) -> float | None:
    return seconds if abs(seconds) < _MAX_DELAY_S else None


def signal_delays(header: Header, satellite: str, lines: list[bytes]) -> SignalDelays:
    return SignalDelays(satellite, *map(_delay, _CNAV.read(lines)))


def klobuchar(header: Header, satellite: str, lines: list[bytes]) -> Klobuchar:
    a0, a1, a2, a3, b0, b1, b2, b3 = terms = _KLOBUCHAR.read(lines)
    _require(*terms)
    sent = _time_of(lines, BEIDOU_BEHIND_GPS_S if satellite[0] == "C" else 0)
    return Klobuchar(satellite[0], (a0, a1, a2, a3), (b0, b1, b2, b3), sent)
