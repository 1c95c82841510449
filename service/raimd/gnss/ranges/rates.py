"""How fast each range changes: from Doppler, or from the carrier since the epoch before."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.ranges.combined import Combined
from raimd.gnss.ranges.signal_plan import SignalPlan
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_NAMES

_INSTANT_S = 0.002  # over which an orbit is differenced for Doppler
_LONGEST_STEP_S = 60.0


@dataclass(frozen=True, slots=True, eq=False)
class Rates:
    """Mean rates over the last `span_s`, free of the satellites' clocks. NaN where there is none."""

    rate_m_s: Vector
    span_s: float
    earlier_m: Matrix  # each satellite's position at the start of the span
    from_carrier: bool


@dataclass(frozen=True, slots=True, eq=False)
class RateSources:
    """What an epoch offers. Rates and orbits are worked out only for the source that is asked for."""

    time: GpsTime
    orbit_rows: Matrix
    clock_s: Vector
    now: tuple[SignalPlan, Combined]
    before: tuple[SignalPlan, Combined] | None
    step_s: float | None

    def __iter__(self) -> Iterator[Rates]:
        """Doppler comes first, since it is of this instant."""
        yield from self._rates(self.now[1].doppler_m_s, _INSTANT_S, from_carrier=False)
        if self.before and self.step_s and self.step_s <= _LONGEST_STEP_S:
            change_m = _carrier_change_m(*self.before, *self.now)
            yield from self._rates(change_m / self.step_s, self.step_s, from_carrier=True)

    def _rates(self, rate_m_s: Vector, span_s: float, from_carrier: bool) -> Iterator[Rates]:
        known = np.isfinite(rate_m_s)
        if np.count_nonzero(known):
            earlier_code_m = self.now[1].first_code_m - np.where(known, rate_m_s, 0.0) * span_s
            earlier_m, earlier_clock_s = propagate(
                self.orbit_rows, self.time, earlier_code_m / -LIGHT_M_S - span_s, by_satellite_clock=True
            )
            drift_m_s = (self.clock_s - earlier_clock_s) * (LIGHT_M_S / span_s)
            yield Rates(rate_m_s + drift_m_s, span_s, earlier_m, from_carrier)


def _carrier_change_m(last_plan: SignalPlan, last: Combined, plan: SignalPlan, now: Combined) -> Vector:
    """On each satellite's first signal. NaN unless that was tracked throughout."""
    last_m, last_signal = np.full((2, len(SATELLITE_NAMES)), np.nan)
    last_m[last_plan.satellites] = last.first_carrier_m
    last_signal[last_plan.satellites] = last_plan.tracked_signal
    unbroken = (last_signal[plan.satellites] == plan.tracked_signal) & ~now.unlocked
    return np.where(unbroken, now.first_carrier_m - last_m[plan.satellites], np.nan)
