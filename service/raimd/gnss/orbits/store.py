"""The navigation data in hand, and which of it applies at a given time."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import Ephemeris, KeplerEphemeris, Klobuchar, Navigation, SignalDelays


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


class _Entry(NamedTuple):
    toe_s: float
    on_air_s: float
    order: int
    ephemeris: Ephemeris


class Choice(NamedTuple):
    ephemeris: Ephemeris | None
    healthy: bool
    until_s: float  # `seconds` at which the choice may change, unless new data comes first


_TOE = attrgetter("toe_s")
_NEWEST = attrgetter("on_air_s", "order")


def seconds(time: GpsTime) -> float:
    """One number for ordering and ageing. It is too coarse for orbits."""
    return time.week * WEEK_S + time.tow_s


def _is_fnav(ephemeris: Ephemeris) -> bool:
    return isinstance(ephemeris, KeplerEphemeris) and ephemeris.message == "FNAV"


def _newest(entries: list[_Entry], now_s: float) -> Ephemeris:
    """The last one to have gone on the air, as a receiver would hold; failing that, the next."""
    sent = [entry for entry in entries if entry.on_air_s <= now_s]
    return (max(sent, key=_NEWEST) if sent else min(entries, key=_NEWEST)).ephemeris


class NavigationStore:
    def __init__(self) -> None:
        self._entries: defaultdict[str, list[_Entry]] = defaultdict(list)
        self._klobuchar: defaultdict[str, list[tuple[float, int, Klobuchar]]] = defaultdict(list)
        self._added = 0
        self.delays: dict[str, SignalDelays] = {}
        self.changed: set[str] = set()  # satellites with new data; the reader empties it

    def add(self, record: Navigation, received: GpsTime | None = None) -> None:
        """Takes a record; `received` is the stream's time, where the record came with the measurements."""
        self._added += 1
        if isinstance(record, Klobuchar):
            self._add_klobuchar(record, record.transmitted or received)
            return
        if isinstance(record, SignalDelays):
            self.delays[record.satellite] = record
        elif record.satellite[0] in _LIVES:
            self._add_ephemeris(record, received)
        self.changed.add(record.satellite)

    def _add_klobuchar(self, terms: Klobuchar, since: GpsTime | None) -> None:
        held = self._klobuchar[terms.system]
        insort(held, (seconds(since) if since else -math.inf, self._added, terms))
        del held[:-_KLOBUCHAR_KEPT]

    def _add_ephemeris(self, ephemeris: Ephemeris, received: GpsTime | None) -> None:
        entries, life = self._entries[ephemeris.satellite], _LIVES[ephemeris.satellite[0]]
        toe_s = seconds(ephemeris.toe)
        on_air_s = seconds(ephemeris.transmitted) if ephemeris.transmitted else toe_s - life.lead_s
        if received is not None:
            now_s = seconds(received)
            # Streams repeat themselves and run for weeks. Only a time that this one bears out ends others.
            entries[:] = [entry for entry in entries if entry.ephemeris != ephemeris]
            if -life.before_s <= now_s - toe_s <= life.after_s:
                on_air_s = on_air_s if ephemeris.transmitted else now_s
                del entries[: bisect_left(entries, now_s - life.after_s, key=_TOE)]
        insort(entries, _Entry(toe_s, on_air_s, self._added, ephemeris), key=_TOE)

    def choose(self, satellite: str, time: GpsTime) -> Choice:
        entries = self._entries.get(satellite)
        if not entries:
            return Choice(None, False, math.inf)
        life, now_s = _LIVES[satellite[0]], seconds(time)
        end = bisect_right(entries, now_s + life.before_s, key=_TOE)
        valid = entries[bisect_left(entries, now_s - life.after_s, key=_TOE) : end]
        changes_s = [entry.on_air_s for entry in valid if entry.on_air_s > now_s]
        changes_s.append(entries[end].toe_s - life.before_s if end < len(entries) else math.inf)
        # I/NAV is preferred, as it has both Galileo group delays. Either message can declare ill health.
        fnav = [entry for entry in valid if _is_fnav(entry.ephemeris)]
        others = [entry for entry in valid if not _is_fnav(entry.ephemeris)] if fnav else valid
        current = [_newest(group, now_s) for group in (others, fnav) if group]
        changes_s += [seconds(ephemeris.toe) + life.after_s for ephemeris in current]
        healthy = all(_healthy(ephemeris) for ephemeris in current)
        return Choice(current[0] if current else None, healthy and bool(current), min(changes_s))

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
        for entries in self._entries.values():
            yield from (entry.ephemeris for entry in sorted(entries, key=_NEWEST))
        yield from self.delays.values()
        yield from (held[-1][2] for held in self._klobuchar.values() if held)


def _healthy(ephemeris: Ephemeris) -> bool:
    if ephemeris.satellite[0] == "J":
        # QZSS flags L1C/B or L1C/A, whichever it does not send, in bits that say nothing of the other.
        return ephemeris.health & 0b101110 == 0 and ephemeris.health & 0b010001 != 0b010001
    return ephemeris.health == 0
