"""The NAV messages that state a u-blox receiver's position, velocity, kind of fix and time."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from pynmeagps import ecef2llh

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import FixKind
from raimd_protocols.records import FixVelocity, Triple

_DEAD_RECKONING, _FLAT, _LAST_FIX_TYPE = 1, 2, 5
_FIX_OK, _DIFFERENTIAL, _WEEK_AND_TIME_SET = 0x01, 0x02, 0x0C
_CARRIER_KINDS: dict[int, FixKind] = {1: "rtk_float", 2: "rtk_fixed"}
_LEAST_RADIUS_M = 6e6
_MAX_LEAP_S = 60
_LAST_WEEK = 8191


class Status(NamedTuple):
    usable: bool
    kind: FixKind
    flat: bool  # a 2D fix


class Place(NamedTuple):
    geodetic: Triple | None
    sigma_m: float
    geoid_separation_m: float | None = None
    vertical_sigma_m: float | None = None  # where `sigma_m` is horizontal only


class Motion(NamedTuple):
    vector_m_s: Triple  # east, north and up, or ECEF
    sigma_m_s: float
    is_ecef: bool = False

    def at(self, geodetic: Triple, flat: bool) -> FixVelocity:
        east, north, up = self.vector_m_s
        if self.is_ecef:
            x, y, z = self.vector_m_s
            lat_rad, lon_rad = math.radians(geodetic[0]), math.radians(geodetic[1])
            east, outward = _turned(y, x, lon_rad)
            north, up = _turned(z, outward, lat_rad)
        return FixVelocity(east, north, None if flat else up, self.sigma_m_s)


class Dating(NamedTuple):
    time: GpsTime | None  # None if the receiver says that it does not know
    resolved: bool = False  # it may serve the stream's other messages
    leap_s: int | None = None


@dataclass(frozen=True, slots=True)
class Statement:
    """What one message says."""

    status: Status | None = None
    place: Place | None = None
    motion: Motion | None = None
    dating: Dating | None = None


def _turned(across: float, along: float, angle_rad: float) -> tuple[float, float]:
    sin, cos = math.sin(angle_rad), math.cos(angle_rad)
    return across * cos - along * sin, across * sin + along * cos


def _status(fix_type: int, flags: int, carrier: int = 0) -> Status:
    kind = _CARRIER_KINDS.get(carrier, "differential" if flags & _DIFFERENTIAL else "standalone")
    usable = bool(flags & _FIX_OK) and 0 < fix_type <= _LAST_FIX_TYPE
    return Status(usable, "dead_reckoning" if fix_type == _DEAD_RECKONING else kind, fix_type == _FLAT)


def _geodetic(
    lon_e7: float, lat_e7: float, height_mm: float, msl_mm: float, sigma_mm: float, vertical_mm: float
) -> Place:
    if abs(lat_e7) > 90e7 or abs(lon_e7) > 180e7:
        return Place(None, math.inf)
    geodetic = lat_e7 / 1e7, lon_e7 / 1e7, height_mm / 1e3
    return Place(geodetic, sigma_mm / 1e3, (height_mm - msl_mm) / 1e3, vertical_mm / 1e3)


def _cartesian(x_cm: float, y_cm: float, z_cm: float, sigma_cm: float) -> Place:
    if math.hypot(x_cm, y_cm, z_cm) < 100 * _LEAST_RADIUS_M:
        return Place(None, math.inf)
    return Place(ecef2llh(x_cm / 100, y_cm / 100, z_cm / 100), sigma_cm / 100)


def _by_week(tow_ms: int, week: int, valid: bool) -> Dating:
    return Dating(GpsTime(week, tow_ms / 1e3), True) if valid and 0 < week <= _LAST_WEEK else Dating(None)


def _by_utc(tow_ms: int, calendar: list[int], nanoseconds: int, valid: int) -> Dating:
    """The week comes from the UTC date. Their difference is the receiver's count of leap seconds."""
    year, month, day, hour, minute, second = calendar
    if valid & 0b011 != 0b011 or not 1980 < year < 2200:
        return Dating(None)
    try:
        utc = GpsTime.from_calendar(
            date(year, month, day), 3600 * hour + 60 * minute + second + nanoseconds / 1e9
        )
    except ValueError:
        return Dating(None)
    time = utc.nearest(tow_ms / 1e3)
    if abs(time - utc) > _MAX_LEAP_S:
        return Dating(None)
    return Dating(time, True, round(time - utc)) if valid & 0b100 else Dating(time)


def _pvt(payload: bytes) -> Statement:
    tow_ms, *calendar, valid, nanoseconds, fix_type, flags = struct.unpack_from("<IH5BB4xiBB", payload)
    *place, north, east, down, sigma, invalid = struct.unpack_from("<4i2I3i8xI6xB", payload, 24)
    return Statement(
        _status(fix_type, flags, flags >> 6),
        Place(None, math.inf) if invalid & 1 else _geodetic(*place),
        Motion((east / 1e3, north / 1e3, -down / 1e3), sigma / 1e3),
        _by_utc(tow_ms, calendar, nanoseconds, valid),
    )


def _sol(payload: bytes) -> Statement:
    tow_ms, week, fix_type, flags, *place = struct.unpack_from("<I4xhBB3iI", payload)
    dating = _by_week(tow_ms, week, flags & _WEEK_AND_TIME_SET == _WEEK_AND_TIME_SET)
    return replace(
        _velecef(payload[24:]), status=_status(fix_type, flags), place=_cartesian(*place), dating=dating
    )


def _nav_status(payload: bytes) -> Statement:
    fix_type, flags, more, carrier = struct.unpack_from("<4B", payload, 4)
    return Statement(status=_status(fix_type, flags, carrier >> 6 if more & 0b10 else 0))


def _hpposllh(payload: bytes) -> Statement:
    invalid, lon, lat, height, msl, *fine, sigma, vertical = struct.unpack_from("<B4x4i4b2I", payload, 3)
    place = _geodetic(
        lon + fine[0] / 100,
        lat + fine[1] / 100,
        height + fine[2] / 10,
        msl + fine[3] / 10,
        sigma / 10,
        vertical / 10,
    )
    return Statement(place=Place(None, math.inf) if invalid & 1 else place)


def _hpposecef(payload: bytes) -> Statement:
    x, y, z, *fine, invalid, sigma = struct.unpack_from("<3i3bBI", payload, 8)
    place = _cartesian(x + fine[0] / 100, y + fine[1] / 100, z + fine[2] / 100, sigma / 100)
    return Statement(place=Place(None, math.inf) if invalid & 1 else place)


def _velned(payload: bytes) -> Statement:
    north, east, down, sigma = struct.unpack_from("<3i12xI", payload, 4)
    return Statement(motion=Motion((east / 100, north / 100, -down / 100), sigma / 100))


def _velecef(payload: bytes) -> Statement:
    x, y, z, sigma = struct.unpack_from("<3iI", payload, 4)
    return Statement(motion=Motion((x / 100, y / 100, z / 100), sigma / 100, is_ecef=True))


def _timegps(payload: bytes) -> Statement:
    tow_ms, week, valid = struct.unpack_from("<I4xhxB", payload)
    return Statement(dating=_by_week(tow_ms, week, valid & 0b011 == 0b011))


def _timeutc(payload: bytes) -> Statement:
    tow_ms, nanoseconds, *calendar, valid = struct.unpack_from("<I4xiH5BB", payload)
    return Statement(dating=_by_utc(tow_ms, calendar, nanoseconds, valid))


# Where messages say the same thing, the earlier here is believed. A short payload raises struct.error.
READERS: dict[str, Callable[[bytes], Statement]] = {
    "NAV-PVT": _pvt,
    "NAV-HPPOSLLH": _hpposllh,
    "NAV-HPPOSECEF": _hpposecef,
    "NAV-POSLLH": lambda payload: Statement(place=_geodetic(*struct.unpack_from("<4i2I", payload, 4))),
    "NAV-VELNED": _velned,
    "NAV-STATUS": _nav_status,
    "NAV-SOL": _sol,
    "NAV-POSECEF": lambda payload: Statement(place=_cartesian(*struct.unpack_from("<3iI", payload, 4))),
    "NAV-VELECEF": _velecef,
    "NAV-TIMEGPS": _timegps,
    "NAV-TIMEUTC": _timeutc,
}
