"""The navigation data in hand, and which of it applies at a given time."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from raimd.gnss.orbits.status import Statuses
from raimd.gnss.orbits.status import seconds as seconds
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import (
    Ephemeris,
    Health,
    Heard,
    KeplerEphemeris,
    Klobuchar,
    Navigation,
    ObservationEpoch,
    Record,
    SignalDelays,
    Status,
    is_healthy,
)


class _Life(NamedTuple):
    """Seconds around toe: when an ephemeris is usable, and when it usually goes on the air."""

    before_s: float
    after_s: float
    lead_s: float


_LIVES = {
    "G": _Life(7260, 7260, 7200),
    "J": _Life(3900, 3900, 3600),
    "E": _Life(1800, 10800, 0),
    "C": _Life(3600, 7200, 0),
    "R": _Life(1800, 1800, 900),
}
_KLOBUCHAR_KEPT = 256
_INSTANT_S = 1e-3


class _Entry(NamedTuple):
    toe_s: float
    on_air_s: float
    order: int
    ephemeris: Ephemeris
    fnav: bool


class Choice(NamedTuple):
    ephemeris: Ephemeris | None
    healthy: bool
    until_s: float  # `seconds` at which the choice may change, unless new data comes first
    accuracies_m: tuple[float, ...] = ()  # all that the satellite now states, of which the worst counts


_TOE = attrgetter("toe_s")
_NEWEST = attrgetter("on_air_s", "order")


def _is_fnav(ephemeris: Ephemeris) -> bool:
    return isinstance(ephemeris, KeplerEphemeris) and ephemeris.message == "FNAV"


def _is_valid(ephemeris: Ephemeris, now_s: float) -> bool:
    life = _LIVES[ephemeris.satellite[0]]
    return -life.before_s <= now_s - seconds(ephemeris.toe) <= life.after_s


class NavigationStore:
    def __init__(self) -> None:
        self._entries: defaultdict[str, list[_Entry]] = defaultdict(list)
        self._klobuchar: defaultdict[str, list[tuple[float, int, Klobuchar]]] = defaultdict(list)
        self._added = 0
        self.statuses = Statuses()
        self.delays: dict[str, SignalDelays] = {}
        self._watchers: list[set[str]] = []

    def add(self, record: Navigation | Heard, received: GpsTime | None = None) -> None:
        """Takes a record; `received` is the stream's time, where the record came with the measurements."""
        if isinstance(record, Klobuchar):
            self._add_klobuchar(record, record.transmitted or received)
            return
        if isinstance(record, Heard):
            self._note_news(*self.statuses.hear(record))
            return
        if isinstance(record, Status):
            self.statuses.add(record, received, live=received is not None)
        elif isinstance(record, SignalDelays):
            self.delays[record.satellite] = record
        elif record.satellite[0] in _LIVES:
            self._add_ephemeris(record, received)
        self._note_news(record.satellite)

    def watch(self) -> set[str]:
        """A set that gains each satellite with new data, for one reader to empty."""
        self._watchers.append(set())
        return self._watchers[-1]

    def _note_news(self, *satellites: str) -> None:
        for changed in self._watchers:
            changed.update(satellites)

    def look_ahead(self, records: Iterable[Record]) -> None:
        """Takes the navigation data of a stream that is yet to be played.

        Each record counts from its place in the stream, and earlier only where there is nothing else.
        """
        latest: GpsTime | None = None
        last: dict[tuple[str, bool], Ephemeris] = {}
        for record in records:
            if isinstance(record, ObservationEpoch):
                latest = record.time
            elif isinstance(record, Status):
                self.statuses.add(record, latest, live=False)
                self._note_news(record.satellite)
            elif isinstance(record, Ephemeris) and record.satellite[0] in _LIVES:
                key = record.satellite, _is_fnav(record)
                if last.get(key) != record:
                    last[key] = record
                    self._insert(record, seconds(latest) + _INSTANT_S if latest else None)
            elif isinstance(record, Navigation):
                self.add(record)

    def _add_klobuchar(self, terms: Klobuchar, since: GpsTime | None) -> None:
        self._added += 1
        held = self._klobuchar[terms.system]
        insort(held, (seconds(since) if since else -math.inf, self._added, terms))
        del held[:-_KLOBUCHAR_KEPT]

    def _add_ephemeris(self, ephemeris: Ephemeris, received: GpsTime | None) -> None:
        if received is not None:
            entries, life = self._entries[ephemeris.satellite], _LIVES[ephemeris.satellite[0]]
            # Streams repeat themselves and run for weeks. Only a time that this one bears out ends others.
            entries[:] = [entry for entry in entries if entry.ephemeris != ephemeris]
            if _is_valid(ephemeris, seconds(received)):
                del entries[: bisect_left(entries, seconds(received) - life.after_s, key=_TOE)]
        self._insert(ephemeris, seconds(received) if received else None)

    def _insert(self, ephemeris: Ephemeris, received_s: float | None) -> None:
        toe_s = seconds(ephemeris.toe)
        if ephemeris.transmitted:
            on_air_s = seconds(ephemeris.transmitted)
        elif received_s is not None and _is_valid(ephemeris, received_s):
            on_air_s = received_s
        else:
            on_air_s = toe_s - _LIVES[ephemeris.satellite[0]].lead_s
        self._added += 1
        entry = _Entry(toe_s, on_air_s, self._added, ephemeris, _is_fnav(ephemeris))
        insort(self._entries[ephemeris.satellite], entry, key=_TOE)
        self._note_news(ephemeris.satellite)

    def choose(self, satellite: str, time: GpsTime) -> Choice:
        entries = self._entries.get(satellite)
        if not entries:
            return Choice(None, False, math.inf)
        life, now_s = _LIVES[satellite[0]], seconds(time)
        end = bisect_right(entries, now_s + life.before_s, key=_TOE)
        valid = entries[bisect_left(entries, now_s - life.after_s, key=_TOE) : end]
        change_s = entries[end].toe_s - life.before_s if end < len(entries) else math.inf
        # Of each message, the last to have gone on the air, as a receiver would hold; failing that, the next.
        newest: dict[bool, _Entry] = {}
        for entry in sorted(valid, key=_NEWEST):
            if entry.on_air_s <= now_s or entry.fnav not in newest:
                newest[entry.fnav] = entry
            if now_s < entry.on_air_s < change_s:
                change_s = entry.on_air_s
        # I/NAV is preferred, as it has both Galileo group delays. Either message can declare ill health.
        current = [newest[fnav] for fnav in sorted(newest)]
        if not current:
            return Choice(None, False, change_s)
        # An ephemeris taken from the future must not hide an alarm that comes before it.
        statuses, until_s = self.statuses.at(satellite, now_s, reach_s=current[0].on_air_s)
        healthy, accuracies_m = True, []
        for toe_s, _, _, ephemeris, _ in current:
            healthy = healthy and is_healthy(satellite, ephemeris.health)
            until_s = min(until_s, change_s, toe_s + life.after_s)
            if ephemeris.accuracy_m is not None:
                accuracies_m.append(ephemeris.accuracy_m)
        for status in statuses:
            if isinstance(status, Health):
                healthy = healthy and status.healthy
            else:
                accuracies_m.append(status.accuracy_m)
        return Choice(current[0].ephemeris, healthy, until_s, tuple(accuracies_m))

    def select(self, satellite: str, time: GpsTime) -> Ephemeris | None:
        """The ephemeris that applies, healthy or not."""
        return self.choose(satellite, time).ephemeris

    def klobuchar(self, time: GpsTime) -> Klobuchar | None:
        """GPS terms, or else QZSS's. BeiDou's belong to another model."""
        held = self._klobuchar["G"] or self._klobuchar["J"]
        if not held:
            return None
        return held[max(bisect_right(held, (seconds(time), math.inf)) - 1, 0)][2]

    def records(self) -> Iterator[Navigation]:
        """All but the statuses."""
        for entries in self._entries.values():
            yield from (entry.ephemeris for entry in sorted(entries, key=_NEWEST))
        yield from self.delays.values()
        yield from (held[-1][2] for held in self._klobuchar.values() if held)
