"""What is to be simulated."""

import math
from dataclasses import dataclass
from datetime import date

from raimd.monitor.inject import Injection
from raimd.studies.simulate.constellations import CONSTELLATIONS
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.ubx.encode import MAX_SIGNALS

DEFAULT_START = GpsTime.from_calendar(date(2025, 1, 15), 12 * 3600.0)

_YEARS = range(2007, 2100)  # that BeiDou's week and GLONASS's date can both express


@dataclass(frozen=True, slots=True)
class Scenario:
    """The same scenario always gives the same bytes. Times in seconds count from the first epoch."""

    duration_s: float = 60.0  # may be infinite
    rate_hz: float = 1.0
    seed: int = 0  # of noise, clocks and delays; the orbits depend on time alone
    systems: str = "GREC"
    in_view: int | None = None  # None: the nominal constellations
    frequencies: int = 2
    lat_deg: float = 48.0
    lon_deg: float = 11.0
    height_m: float = 500.0
    speed_m_s: float = 0.0  # around a level circle, starting eastward
    faults: tuple[Injection, ...] = ()
    outages: tuple[tuple[float, float], ...] = ()  # silent from each start until its end
    noise: float = 1.0  # scales every error that a model cannot remove
    start: GpsTime = DEFAULT_START
    base_m: float | None = None  # a base station stands so far west of the start

    def __post_init__(self) -> None:
        if not self.systems or not set(self.systems) <= set(CONSTELLATIONS):
            raise InputError(
                f"cannot simulate the systems {self.systems!r}: "
                "use letters from G (GPS), R (GLONASS), E (Galileo) and C (BeiDou), such as GE"
            )
        _check("the duration in seconds", self.duration_s, 0.001, math.inf)
        _check("the rate in Hz", self.rate_hz, 0.0001, 100)
        _check("the seed", self.seed, 0, math.inf)
        _check("the number of frequencies", self.frequencies, 1, 2)
        _check("the latitude", self.lat_deg, -90, 90)
        _check("the longitude", self.lon_deg, -180, 360)
        _check("the height in metres", self.height_m, -1000, 100_000)
        _check("the receiver's speed in m/s", self.speed_m_s, 0, 500)
        _check("the noise factor", self.noise, 0, 100)
        _check("the year", self.start.calendar().year, _YEARS[0], _YEARS[-1])
        if self.base_m is not None:
            _check("the base's distance in metres", self.base_m, 0, 300_000)
        if self.in_view is not None:
            numbers = sum(len(CONSTELLATIONS[letter].numbers) for letter in set(self.systems))
            most = min(numbers, MAX_SIGNALS // self.frequencies)
            _check(f"with the systems {self.systems}, the number in view", self.in_view, 1, most)
        for start_s, end_s in self.outages:
            if not start_s < end_s:
                raise InputError(f"the outage {start_s:g}-{end_s:g} must end after it starts")


def _check(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what} must be {allowed}, not {value:g}")
