"""The satellites that a forecast knows of, and where they are at any time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from raimd.gnss.orbits.in_use import Broadcast
from raimd.gnss.orbits.propagate import orbit_row, propagate
from raimd.gnss.orbits.store import NavigationStore, seconds
from raimd.studies.predict.elements import glonass_orbit
from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, GlonassEphemeris, Health, KeplerEphemeris, Navigation
from raimd_protocols.signals import SATELLITE_CODES, SATELLITE_NAMES


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    """The usable satellites at one time, in order of their codes."""

    time: GpsTime
    satellites: Ints
    position_m: Matrix
    extra_var_m2: Vector  # where a satellite broadcasts a poor accuracy

    def only(self, kept: Iterable[bool]) -> "Snapshot":
        rows = np.fromiter(kept, bool)
        return Snapshot(self.time, self.satellites[rows], self.position_m[rows], self.extra_var_m2[rows])


class Catalogue:
    """Takes the ephemeris that the monitor would. Where there is none, the latest orbit is carried on."""

    def __init__(
        self, navigation: Iterable[Navigation], almanacs: Iterable[tuple[str, KeplerEphemeris]] = ()
    ) -> None:
        self._store = NavigationStore()
        last_healthy: dict[tuple[str, str], bool] = {}
        for record in navigation:
            self._store.add(record)
            if isinstance(record, Health):
                last_healthy[record.satellite, record.message] = record.healthy
        self._left_ill = {SATELLITE_CODES[name] for (name, _), healthy in last_healthy.items() if not healthy}
        self._current, self._earlier = Broadcast(self._store), Broadcast(self._store)
        self._almanacs = {(SATELLITE_CODES[name], seconds(orbit.toe)): orbit for name, orbit in almanacs}
        broadcast = {
            (SATELLITE_CODES[record.satellite], seconds(record.toe))
            for record in self._store.records()
            if isinstance(record, Ephemeris)
        }
        self.broadcast_times_s = sorted(toe_s for _, toe_s in broadcast)
        self.times_s: dict[int, list[float]] = defaultdict(list)  # of each satellite's orbits, ascending
        for code, toe_s in sorted(broadcast | set(self._almanacs)):
            self.times_s[code].append(toe_s)
        self._codes = np.array(list(self.times_s), dtype=np.intp)
        self._carried: dict[tuple[int, float], Vector | None] = {}

    def at(self, time: GpsTime) -> Snapshot:
        codes, current = self._codes, self._current
        current.update(codes, time)
        rows, usable = current.orbit_rows[codes], current.usable[codes]
        extra_var_m2 = current.accuracy_var_m2[codes] * usable
        for index, code in enumerate(codes.tolist()):
            if current.problems[code] == "no_ephemeris":
                key = code, self.reference_s(code, time)
                if key not in self._carried:
                    self._carried[key] = self._carry(*key)
                if (row := self._carried[key]) is not None:
                    rows[index], usable[index] = row, True
        return Snapshot(time, codes[usable], propagate(rows[usable], time, 0.0)[0], extra_var_m2[usable])

    def reference_s(self, code: int, time: GpsTime) -> float:
        """When a satellite's latest orbit was current; its first, if all are later."""
        times_s = self.times_s[code]
        return times_s[max(bisect_right(times_s, seconds(time)) - 1, 0)]

    def _carry(self, code: int, toe_s: float) -> Vector | None:
        """An orbit for use far from its time; None if the satellite was unusable then, or fell ill later."""
        if almanac := self._almanacs.get((code, toe_s)):
            return None if almanac.health else orbit_row(almanac)
        if code in self._left_ill:
            return None
        then = GpsTime(0, 0.0).plus(toe_s)
        self._earlier.update(np.array([code]), then)
        ephemeris = self._store.select(SATELLITE_NAMES[code], then) if self._earlier.usable[code] else None
        if isinstance(ephemeris, GlonassEphemeris):
            ephemeris = glonass_orbit(ephemeris)
        return None if ephemeris is None else orbit_row(ephemeris)
