"""The navigation data that applies now, as arrays indexed by satellite code, kept between epochs."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from raimd.gnss.orbits.group_delays import group_delays
from raimd.gnss.orbits.propagate import ROW_WIDTH, orbit_row
from raimd.gnss.orbits.store import NavigationStore, seconds
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, GlonassEphemeris, SignalDelays
from raimd_protocols.signals import (
    PER_SYSTEM,
    SATELLITE_CODES,
    SATELLITE_NAMES,
    SIGNAL_NAMES,
    UNKNOWN_CHANNEL,
)

# Support parameters cover a satellite that broadcasts its usual accuracy. Anything beyond is added.
_USUAL_ACCURACY_M = {"G": 2.4, "J": 3.4, "E": 3.2, "C": 2.4, "R": 7.0}
# A URA index assures only the top of its range (IS-GPS-200, 20.3.3.3.1.3). GPS calls the later ones marginal.
_URA_BOUNDS_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24.0, 48.0)
_ROUNDING_M = 0.06  # files that give those tops write 4.85 as 4.9
_ORBIT_RADII_M = (1.5e7, 5e7)
_GLONASS_CHANNELS = range(-7, 14)


def _assured_m(system: str, accuracy_m: float) -> float:
    """Infinite where a broadcast accuracy is too poor to use, or no prediction, which some write as 0."""
    if not 0 < accuracy_m <= _URA_BOUNDS_M[-1]:
        return math.inf
    return (
        accuracy_m if system in "ER" else _URA_BOUNDS_M[bisect_left(_URA_BOUNDS_M, accuracy_m - _ROUNDING_M)]
    )


def _problem(ephemeris: Ephemeris | None, healthy: bool, accuracy_m: float) -> str | None:
    if ephemeris is None:
        return "no_ephemeris"
    if not healthy:
        return "unhealthy"
    if math.isinf(accuracy_m):
        return "no_accuracy"
    if isinstance(ephemeris, GlonassEphemeris):
        radius_m = math.hypot(*ephemeris.position_m) if ephemeris.channel in _GLONASS_CHANNELS else 0.0
    else:
        radius_m = ephemeris.sqrt_a * abs(ephemeris.sqrt_a) if 0 <= ephemeris.eccentricity < 0.5 else 0.0
    return None if _ORBIT_RADII_M[0] < radius_m < _ORBIT_RADII_M[1] else "bad_ephemeris"


_ENTRY = np.dtype(  # kernels/gnss/tables.h has the same layout
    [
        ("usable", np.bool_),
        ("channel", np.intp),
        ("accuracy_var_m2", np.float64),
        ("extra_p_sat", np.float64),  # to add to the prior of a fault, where alarms go unheard
        ("orbit_row", np.float64, ROW_WIDTH),
        ("signal_delay_m", np.float64, len(SIGNAL_NAMES)),  # by signal code
        ("signal_delay_var_m2", np.float64, len(SIGNAL_NAMES)),
    ],
    align=True,
)


class _Basis(NamedTuple):
    """All that a satellite's entry is made from."""

    ephemeris: Ephemeris | None
    healthy: bool
    accuracy_m: float
    delays: SignalDelays | None


class Broadcast:
    def __init__(self, store: NavigationStore, supported: Mask | None = None) -> None:
        """`supported` is by system."""
        self._store, self._changed, self._supported = store, store.watch(), supported
        self._until_s = [-math.inf] * len(SATELLITE_NAMES)
        self._latest_s = -math.inf
        self._current = b"", -math.inf  # the satellites last asked for, and until when all of them hold
        self.problems: dict[int, str | None] = {}
        self.table = table = np.zeros(len(SATELLITE_NAMES), _ENTRY)
        self.usable: Mask = table["usable"]
        self.channel: Ints = table["channel"]
        self.accuracy_var_m2: Vector = table["accuracy_var_m2"]
        self.extra_p_sat: Vector = table["extra_p_sat"]
        self.orbit_rows: Matrix = table["orbit_row"]
        self.signal_delay_m: Matrix = table["signal_delay_m"]
        self.signal_delay_var_m2: Matrix = table["signal_delay_var_m2"]
        self._bases: dict[int, _Basis] = {}

    def ephemeris(self, code: int) -> Ephemeris | None:
        """The one that applied, healthy or not, when this satellite was last brought up to date."""
        return self._bases[code].ephemeris if code in self._bases else None

    def update(self, satellites: Ints, time: GpsTime) -> None:
        """Brings these satellites' entries up to date."""
        now_s, asked = seconds(time), satellites.tobytes()
        if asked == self._current[0] and self._latest_s <= now_s < self._current[1] and not self._changed:
            self._latest_s = now_s
            return
        if now_s < self._latest_s:
            self._until_s = [-math.inf] * len(SATELLITE_NAMES)
        self._latest_s = now_s
        while self._changed:
            self._until_s[SATELLITE_CODES[self._changed.pop()]] = -math.inf
        until_s, codes = self._until_s, set(satellites.tolist())
        for code in codes:
            if until_s[code] <= now_s:
                self._load(code, time)
        self._current = asked, min(map(until_s.__getitem__, codes), default=math.inf)

    def _load(self, code: int, time: GpsTime) -> None:
        name = SATELLITE_NAMES[code]
        if code not in self.problems:  # late, so that memory is touched only for satellites that are seen
            self.channel[code] = UNKNOWN_CHANNEL
        if self._supported is not None and not self._supported[code // PER_SYSTEM]:
            self.problems[code], self._until_s[code] = "unsupported_system", math.inf
            return
        ephemeris, healthy, until_s, accuracies_m = self._store.choose(name, time)
        self.extra_p_sat[code], prior_until_s = self._store.statuses.unheard_prior(name, seconds(time))
        self._until_s[code] = min(until_s, prior_until_s)
        accuracy_m = max([_assured_m(name[0], stated_m) for stated_m in accuracies_m], default=0.0)
        basis = _Basis(ephemeris, healthy, accuracy_m, self._store.delays.get(name))
        if basis != self._bases.get(code):
            self._bases[code] = basis
            self._fill(code, basis)

    def _fill(self, code: int, basis: _Basis) -> None:
        ephemeris, healthy, accuracy_m, delays = basis
        self.usable[code], self.problems[code] = False, "bad_ephemeris"
        problem = _problem(ephemeris, healthy, accuracy_m)
        if ephemeris is not None and problem is None:
            self.orbit_rows[code] = orbit = orbit_row(ephemeris)
            self.signal_delay_m[code], self.signal_delay_var_m2[code], known = group_delays(ephemeris, delays)
            self.accuracy_var_m2[code] = max(
                accuracy_m**2 - _USUAL_ACCURACY_M[ephemeris.satellite[0]] ** 2, 0.0
            )
            if isinstance(ephemeris, GlonassEphemeris):
                self.channel[code] = ephemeris.channel
            if not (known and math.isfinite(sum(orbit.tolist()))):
                return
        self.usable[code], self.problems[code] = problem is None, problem
