"""The navigation data that applies now, as arrays indexed by satellite code, kept between epochs."""

import math

import numpy as np

from raimd.gnss.orbits.group_delays import BANDS, group_delays
from raimd.gnss.orbits.propagate import ROW_WIDTH, orbit_row
from raimd.gnss.orbits.store import NavigationStore, seconds
from raimd_protocols.arrays import Ints
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, GlonassEphemeris, KeplerEphemeris
from raimd_protocols.signals import SATELLITE_CODES, SATELLITE_NAMES, UNKNOWN_CHANNEL

# Support parameters cover a satellite that broadcasts its usual accuracy. Anything beyond is added.
_USUAL_ACCURACY_M = {"G": 2.4, "J": 2.9, "E": 3.2, "C": 2.4}
_WORST_ACCURACY_M = 100.0
_ORBIT_RADII_M = (1.5e7, 5e7)
_GLONASS_CHANNELS = range(-7, 14)


def _problem(ephemeris: Ephemeris | None, healthy: bool) -> str | None:
    if ephemeris is None:
        return "no_ephemeris"
    if not healthy:
        return "unhealthy"
    if isinstance(ephemeris, GlonassEphemeris):
        radius_m = math.hypot(*ephemeris.position_m) if ephemeris.channel in _GLONASS_CHANNELS else 0.0
    else:
        if not 0 <= ephemeris.accuracy_m <= _WORST_ACCURACY_M:
            return "no_accuracy"
        radius_m = ephemeris.sqrt_a * abs(ephemeris.sqrt_a) if 0 <= ephemeris.eccentricity < 0.5 else 0.0
    return None if _ORBIT_RADII_M[0] < radius_m < _ORBIT_RADII_M[1] else "bad_ephemeris"


class Broadcast:
    def __init__(self, store: NavigationStore) -> None:
        count = len(SATELLITE_NAMES)
        self._store = store
        self._until_s = np.full(count, -np.inf)
        self._latest_s = -np.inf
        self.problems: dict[int, str | None] = {}
        self.usable = np.zeros(count, dtype=bool)
        self.orbit_rows = np.zeros((count, ROW_WIDTH))
        self.delay_m = np.zeros((count, BANDS))
        self.delay_var_m2 = np.zeros((count, BANDS))
        self.accuracy_var_m2 = np.zeros(count)
        self.extra_p_sat = np.zeros(count)  # to add to the prior of a fault
        self.channel: Ints = np.full(count, UNKNOWN_CHANNEL)
        self._ephemerides: dict[int, Ephemeris | None] = {}

    def ephemeris(self, code: int) -> Ephemeris | None:
        """The one that applied, healthy or not, when this satellite was last brought up to date."""
        return self._ephemerides.get(code)

    def update(self, satellites: Ints, time: GpsTime) -> None:
        """Brings these satellites' entries up to date."""
        now_s = seconds(time)
        if now_s < self._latest_s:
            self._until_s[:] = -np.inf
        self._latest_s = now_s
        while self._store.changed:
            self._until_s[SATELLITE_CODES[self._store.changed.pop()]] = -np.inf
        for code in set(satellites[self._until_s[satellites] <= now_s].tolist()):
            self._load(code, time)

    def _load(self, code: int, time: GpsTime) -> None:
        name = SATELLITE_NAMES[code]
        self.usable[code], self.problems[code] = False, "bad_ephemeris"
        ephemeris, healthy, self._until_s[code] = self._store.choose(name, time)
        self._ephemerides[code] = ephemeris
        problem = _problem(ephemeris, healthy)
        if ephemeris is not None and problem is None:
            self.orbit_rows[code] = orbit_row(ephemeris)
            self.delay_m[code], self.delay_var_m2[code] = group_delays(
                ephemeris, self._store.delays.get(name)
            )
            if isinstance(ephemeris, KeplerEphemeris):
                self.accuracy_var_m2[code] = max(
                    ephemeris.accuracy_m**2 - _USUAL_ACCURACY_M[name[0]] ** 2, 0.0
                )
            else:
                self.channel[code] = ephemeris.channel
            if not np.isfinite(self.orbit_rows[code].sum() + self.delay_m[code].sum()):
                return
        self.usable[code], self.problems[code] = problem is None, problem
