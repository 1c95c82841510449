"""A u-blox receiver's own fix (NAV-PVT) with its residuals (NAV-SAT, NAV-SIG)."""

import struct
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.messages import FixKind
from raimd_protocols.reasons import Reason
from raimd_protocols.records import MAX_SATELLITES, FixEpoch, FixSatellite, FixVelocity, Record, Triple
from raimd_protocols.schedule import Schedule
from raimd_protocols.signals import SATELLITE_NAMES, SIGNAL_NAMES
from raimd_protocols.ubx.ids import SATELLITES, SIGNALS, UNKNOWN, message_name

_PVT = struct.Struct("<IHBBBBBB4xiBB2xiiii8xiii8xI6xB")
_SATELLITE = struct.Struct("<BBBbhhI")
_SIGNAL = struct.Struct("<BBBxhB3xH4x")
_LIST_START = 8
_USED = 0x08  # svUsed and prUsed alike
_DATE_AND_TIME_VALID, _FULLY_RESOLVED = 0x03, 0x04
_DEAD_RECKONING, _FLAT, _LAST_FIX_TYPE = 1, 2, 5
_DIFFERENTIAL = 0x02
_CARRIER_KINDS: dict[int, FixKind] = {1: "rtk_float", 2: "rtk_fixed"}
_CLIPPED_DM = 32767
_POSITION_STEP_M = 0.02
_MAX_LEAP_S = 60


class _Pvt(NamedTuple):
    tow_ms: int
    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int
    valid: int
    nanoseconds: int
    fix_type: int
    flags: int
    lon_e7: int
    lat_e7: int
    height_mm: int
    altitude_mm: int
    north_mm_s: int
    east_mm_s: int
    down_mm_s: int
    speed_sigma_mm_s: int
    flags3: int

    @property
    def geodetic(self) -> Triple | None:
        usable = self.flags & 1 and not self.flags3 & 1 and 0 < self.fix_type <= _LAST_FIX_TYPE
        if not usable or abs(self.lat_e7) > 90e7 or abs(self.lon_e7) > 180e7:
            return None
        return self.lat_e7 / 1e7, self.lon_e7 / 1e7, self.height_mm / 1e3

    @property
    def kind(self) -> FixKind:
        if self.fix_type == _DEAD_RECKONING:
            return "dead_reckoning"
        return _CARRIER_KINDS.get(
            self.flags >> 6, "differential" if self.flags & _DIFFERENTIAL else "standalone"
        )

    @property
    def velocity(self) -> FixVelocity:
        up_m_s = None if self.fix_type == _FLAT else -self.down_mm_s / 1e3
        return FixVelocity(self.east_mm_s / 1e3, self.north_mm_s / 1e3, up_m_s, self.speed_sigma_mm_s / 1e3)


class _Range(NamedTuple):
    used: bool
    cn0_dbhz: int
    residual_dm: int | None


@dataclass(slots=True)
class _Parts:
    tow_ms: int
    awaited: set[str] | None
    pvt: _Pvt | None = None
    directions: dict[str, tuple[int, int]] = field(default_factory=dict)
    by_satellite: dict[str, _Range] = field(default_factory=dict)
    by_signal: dict[str, _Range] = field(default_factory=dict)
    ended: bool = False
    time: GpsTime | None = None


def _entries(layout: struct.Struct, payload: bytes) -> list[tuple[str, tuple[int, ...]]]:
    if len(payload) < _LIST_START or len(payload) != _LIST_START + payload[5] * layout.size:
        raise struct.error("the count and the length disagree")
    coded = ((SATELLITES[row[0], row[1]], row) for row in layout.iter_unpack(payload[_LIST_START:]))
    return [(SATELLITE_NAMES[code], row) for code, row in coded if code != UNKNOWN]


def _read_satellites(parts: _Parts, payload: bytes) -> None:
    for name, (_, _, cn0_dbhz, el_deg, az_deg, residual_dm, flags) in _entries(_SATELLITE, payload):
        parts.directions[name] = az_deg, el_deg
        used = bool(flags & _USED)
        parts.by_satellite[name] = _Range(used, cn0_dbhz, residual_dm if used else None)


def _read_signals(parts: _Parts, payload: bytes) -> None:
    for name, (gnss, _, signal, residual_dm, cn0_dbhz, flags) in _entries(_SIGNAL, payload):
        code, used = SIGNALS[gnss, signal], bool(flags & _USED)
        on_l1 = code != UNKNOWN and SIGNAL_NAMES[code][0] in ("12" if name[0] == "C" else "1")
        new = _Range(used, cn0_dbhz, residual_dm if used and on_l1 else None)
        old = parts.by_signal.get(name, new)
        parts.by_signal[name] = max(old, new, key=lambda it: (it.residual_dm is not None, it.used))


class NavFixDecoder:
    """An epoch ends with NAV-EOE or the last message that earlier epochs lead us to expect."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._schedule: Schedule[str] = Schedule()
        self._parts = _Parts(-1, None)

    def decode(self, frame: bytes) -> list[Record]:
        name, payload = message_name(frame), frame[6:-2]
        if name not in ("NAV-PVT", "NAV-SAT", "NAV-SIG", "NAV-EOE") or len(payload) < 4:
            return []
        records = []
        tow_ms = int.from_bytes(payload[:4], "little")
        if tow_ms != self._parts.tow_ms or (name == "NAV-PVT" and self._parts.pvt):
            records = self.flush()
            self._note_directions()  # they may have come after their epoch was published
            self._parts = _Parts(tow_ms, self._schedule.begin_epoch(tow_ms / 1000))
        try:
            self._read(name, payload)
        except struct.error:
            self._context.counts["malformed_messages"] += 1
        self._schedule.note(name)
        if self._parts.awaited:
            self._parts.awaited.discard(name)
        if name == "NAV-EOE" or self._parts.awaited == set():
            records += self.flush()
        return records

    def flush(self) -> list[Record]:
        parts = self._parts
        if parts.ended or parts.pvt is None:
            return []
        parts.ended = True
        if parts.time is None:
            self._context.counts["epochs_without_time"] += 1
            return []
        self._note_directions()
        pvt, geodetic = parts.pvt, parts.pvt.geodetic
        return [
            FixEpoch(
                parts.time,
                "ubx-nav",
                geodetic,
                self._satellites(parts.time),
                residual_sign_known=True,
                position_step_m=_POSITION_STEP_M,
                problem=Reason.DEAD_RECKONING if parts.pvt.fix_type == _DEAD_RECKONING else None,
                kind=pvt.kind,
                velocity=pvt.velocity if geodetic else None,
                geoid_separation_m=(pvt.height_mm - pvt.altitude_mm) / 1e3 if geodetic else None,
            )
        ]

    def _read(self, name: str, payload: bytes) -> None:
        if name == "NAV-SAT":
            _read_satellites(self._parts, payload)
        elif name == "NAV-SIG":
            _read_signals(self._parts, payload)
        elif name == "NAV-PVT":
            self._context.has_own_fix = True
            self._parts.pvt = _Pvt(*_PVT.unpack_from(payload))
            self._parts.time = self._time(self._parts.pvt)

    def _time(self, pvt: _Pvt) -> GpsTime | None:
        """The week comes from the UTC date. Their difference is the receiver's count of leap seconds."""
        if pvt.valid & _DATE_AND_TIME_VALID != _DATE_AND_TIME_VALID or pvt.tow_ms >= 1000 * WEEK_S:
            return None
        try:
            day = date(pvt.year, pvt.month, pvt.day)
        except ValueError:
            return None
        utc = GpsTime.from_calendar(
            day, 3600 * pvt.hour + 60 * pvt.minute + pvt.second + pvt.nanoseconds / 1e9
        )
        time = utc.nearest(pvt.tow_ms / 1000)
        if not (1980 < pvt.year < 2200 and abs(time - utc) <= _MAX_LEAP_S):
            return None
        if pvt.valid & _FULLY_RESOLVED:
            self._context.time, self._context.leap_s = time, round(time - utc)
        return time

    def _note_directions(self) -> None:
        parts = self._parts
        if parts.time is not None:
            for name, (az_deg, el_deg) in parts.directions.items():
                self._context.sightings.note(name, parts.time, float(az_deg), float(el_deg))
            parts.directions = {}

    def _satellites(self, time: GpsTime) -> tuple[FixSatellite, ...]:
        """NAV-SIG has the last word: NAV-SAT also calls a satellite used when only its Doppler is."""
        satellites = []
        ranges = self._parts.by_satellite | self._parts.by_signal
        for name, (used, cn0_dbhz, residual_dm) in sorted(ranges.items()):
            if used or cn0_dbhz:
                az_deg, el_deg, age_s = self._context.sightings.direction(name, time)
                satellites.append(
                    FixSatellite(
                        name,
                        used,
                        az_deg,
                        el_deg,
                        float(cn0_dbhz) or None,
                        None
                        if residual_dm is None
                        else -residual_dm / 10,  # sent as predicted minus measured
                        residual_clipped=abs(residual_dm or 0) >= _CLIPPED_DM,
                        direction_age_s=age_s,
                    )
                )
        return tuple(satellites[:MAX_SATELLITES])
