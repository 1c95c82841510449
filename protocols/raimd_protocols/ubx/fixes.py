"""Gathers a u-blox receiver's NAV messages into epochs of its own fix."""

import struct
from dataclasses import dataclass, field
from datetime import date

from raimd_protocols.context import StreamContext
from raimd_protocols.filler import FillerSieve
from raimd_protocols.gpstime import DAY_S, WEEK_S, GpsTime
from raimd_protocols.reasons import Reason
from raimd_protocols.records import MAX_SATELLITES, FixEpoch, FixSatellite, Record
from raimd_protocols.schedule import Schedule, undated_epochs
from raimd_protocols.ubx.ids import message_name
from raimd_protocols.ubx.residuals import LISTS, Range
from raimd_protocols.ubx.solution import READERS, Dating, Place, Statement, Status

_END = "NAV-EOE"
_TIME_MESSAGES = {"NAV-TIMEGPS", "NAV-TIMEUTC"}
_TOW_AT = {"NAV-HPPOSLLH": 4, "NAV-HPPOSECEF": 4}
_SAME_EPOCH_MS, _LATEST_MS = 5, 60_000
_POSITION_STEP_M = 0.02
_ACCURACY_MASK_M = 100.0  # beyond it, a receiver at its default settings calls its fix invalid
_NO_DATE = date(1980, 1, 9)


@dataclass(slots=True)
class _Parts:
    tow_ms: int
    awaited: set[str] | None
    statements: dict[str, Statement] = field(default_factory=dict)
    lists: dict[str, dict[str, Range]] = field(default_factory=dict)
    ended: bool = False
    time: GpsTime | None = None  # once published

    @property
    def best_first(self) -> list[Statement]:
        return [self.statements[name] for name in READERS if name in self.statements]

    @property
    def places(self) -> list[Place]:
        return [it.place for it in self.best_first if it.place]

    @property
    def dating(self) -> Dating | None:
        datings = [it.dating for it in self.best_first if it.dating]
        return min(datings, key=lambda it: it.time is None, default=None)

    @property
    def ranges(self) -> dict[str, Range]:
        return {satellite: it for name in LISTS for satellite, it in self.lists.get(name, {}).items()}

    @property
    def status(self) -> Status:
        """Where no message states it, the receiver's accuracy and its satellites' flags stand in."""
        if stated := next((it.status for it in self.best_first if it.status), None):
            return stated
        corrected = any(it.used and it.corrected for it in self.ranges.values())
        usable = self.places[0].sigma_m <= _ACCURACY_MASK_M
        return Status(usable, "differential" if corrected else "standalone", flat=False)

    @property
    def complete(self) -> bool:
        if self.awaited is None or not self.awaited <= _TIME_MESSAGES:
            return False
        return bool(self.places) and (not self.awaited or bool((dating := self.dating) and dating.time))


class NavFixDecoder:
    """An epoch ends with NAV-EOE or the last message that earlier epochs lead us to expect."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._schedule: Schedule[str] = Schedule()
        self._sieve = FillerSieve()
        self._parts = _Parts(-_LATEST_MS, None)
        self._ended: list[_Parts] = []  # held only while there is no week
        self._latest: GpsTime | None = None

    def decode(self, frame: bytes) -> list[Record]:
        name, payload = message_name(frame), frame[6:-2]
        if not (name in READERS or name in LISTS or name == _END) or len(payload) < 4:
            return []
        try:
            (tow_ms,) = struct.unpack_from("<I", payload, _TOW_AT.get(name, 0))
            statement = READERS[name](payload) if name in READERS else None
            listed = LISTS[name](payload) if name in LISTS else None
        except struct.error:
            self._context.counts["malformed_messages"] += 1
            return []
        has_place, ahead_ms = bool(statement and statement.place), tow_ms - self._parts.tow_ms
        self._context.has_own_fix |= has_place
        records = []
        if -_LATEST_MS < ahead_ms < -_SAME_EPOCH_MS and not has_place:
            return []  # its epoch has gone
        if abs(ahead_ms) > _SAME_EPOCH_MS or (name == "NAV-PVT" and name in self._parts.statements):
            records = self._begin(tow_ms, name)
        parts = self._parts
        if statement:
            parts.statements[name] = statement
            self._take_time(statement.dating)
        elif listed is not None:
            parts.lists[name] = listed
            self._note_directions(parts)
        self._schedule.note(name)
        if parts.awaited:
            parts.awaited.discard(name)
        return records + self._end() if name == _END or parts.complete else records

    def flush(self) -> list[Record]:
        return self._end() + self._publish()

    def _begin(self, tow_ms: int, name: str) -> list[Record]:
        records = self._end()
        self._parts = _Parts(tow_ms, self._schedule.begin_epoch(tow_ms / 1000, name))
        return records

    def _take_time(self, dating: Dating | None) -> None:
        if dating and dating.resolved and self._parts.tow_ms < 1000 * WEEK_S:
            self._context.time = dating.time
            if dating.leap_s is not None:
                self._context.leap_s = dating.leap_s

    def _end(self) -> list[Record]:
        parts = self._parts
        if parts.ended or not parts.places:
            return []
        parts.ended, dating = True, parts.dating
        week_known = bool(dating or self._context.time or self._latest)
        # A receiver that has not found itself yet is not worth a guess at the week.
        timeless = dating.time is None if dating else not (week_known or parts.status.usable)
        if timeless or parts.tow_ms >= 1000 * WEEK_S:
            self._context.counts["epochs_without_time"] += 1
            return []
        self._ended.append(parts)
        return self._publish() if week_known or len(self._ended) > undated_epochs(self._context) else []

    def _publish(self) -> list[Record]:
        ended, self._ended = self._ended, []
        return [self._epoch(parts) for parts in ended]

    def _time(self, parts: _Parts) -> GpsTime:
        """The week is the epoch's own, or the stream's, or the user's, or the host's."""
        context, dating = self._context, parts.dating
        if dating and dating.time:
            return dating.time
        if not (near := context.time or self._latest):
            near = GpsTime.from_calendar(context.date_given or context.date_of_host or _NO_DATE, DAY_S / 2)
            if context.date_given is None:
                context.notify(
                    "ubx_week_assumed",
                    "the week is a guess: turn on UBX-NAV-PVT or NAV-TIMEGPS, or give --date",
                )
        return near.nearest(parts.tow_ms / 1000)

    def _epoch(self, parts: _Parts) -> FixEpoch:
        time = parts.time = self._latest = self._time(parts)
        self._note_directions(parts)
        status, places = parts.status, parts.places
        geodetic = places[0].geodetic if status.usable else None
        motion = next((it.motion for it in parts.best_first if it.motion), None)
        separations_m = (it.geoid_separation_m for it in places if it.geoid_separation_m is not None)
        return FixEpoch(
            time,
            "ubx-nav",
            geodetic,
            self._sieve.sift(self._satellites(parts, time)),
            residual_sign_known=True,
            position_step_m=_POSITION_STEP_M,
            problem=Reason.DEAD_RECKONING if status.kind == "dead_reckoning" else None,
            kind=status.kind,
            velocity=motion.at(geodetic, status.flat) if motion and geodetic else None,
            geoid_separation_m=next(separations_m, None) if geodetic else None,
            accuracy_m=(places[0].sigma_m, places[0].vertical_sigma_m or places[0].sigma_m)
            if geodetic
            else None,
        )

    def _note_directions(self, parts: _Parts) -> None:
        """They may come after their epoch was published."""
        if parts.time is not None:
            for listed in parts.lists.values():
                for name, it in listed.items():
                    if it.direction_deg:
                        self._context.sightings.note(name, parts.time, *map(float, it.direction_deg))

    def _satellites(self, parts: _Parts, time: GpsTime) -> list[FixSatellite]:
        satellites = []
        for name, it in sorted(parts.ranges.items()):
            if it.used or it.cn0_dbhz:
                az_deg, el_deg, age_s = self._context.sightings.direction(name, time)
                cn0_dbhz = float(it.cn0_dbhz) or None
                satellites.append(
                    FixSatellite(
                        name, it.used, az_deg, el_deg, cn0_dbhz, it.residual_m, it.step_m, it.clipped, age_s
                    )
                )
        return satellites[:MAX_SATELLITES]
