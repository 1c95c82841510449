"""How fast each range changes: from Doppler, or from the carrier since the epoch before."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.ranges.signal_plan import SignalPlan
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import ObservationEpoch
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
    """What an epoch offers. Orbits are worked out only for the source that is asked for."""

    time: GpsTime
    orbit_rows: Matrix
    code_m: Vector
    clock_s: Vector
    doppler_m_s: Vector
    carrier_m_s: Vector
    step_s: float

    def __iter__(self) -> Iterator[Rates]:
        """Doppler comes first, since it is of this instant."""
        for rate_m_s, span_s in ((self.doppler_m_s, _INSTANT_S), (self.carrier_m_s, self.step_s)):
            if not np.isnan(rate_m_s).all():
                earlier_code_m = self.code_m - np.nan_to_num(rate_m_s) * span_s
                earlier_m, earlier_clock_s = propagate(
                    self.orbit_rows, self.time, earlier_code_m / -LIGHT_M_S - span_s, by_satellite_clock=True
                )
                drift_m_s = (self.clock_s - earlier_clock_s) * (LIGHT_M_S / span_s)
                yield Rates(rate_m_s + drift_m_s, span_s, earlier_m, rate_m_s is self.carrier_m_s)


class RateMeter:
    def __init__(self) -> None:
        self._carrier_m = np.full(len(SATELLITE_NAMES), np.nan)
        self._signal = np.zeros(len(SATELLITE_NAMES), dtype=np.intp)

    def measure(
        self, epoch: ObservationEpoch, plan: SignalPlan, step_s: float | None
    ) -> tuple[Vector, Vector]:
        """The rates by Doppler and by carrier, on each satellite's first signal. Call it once an epoch."""
        rows, satellites, wavelength_m = plan.tracking_rows[0], plan.satellites, plan.wavelength_m[0]
        doppler_hz, signal = epoch.doppler_hz[rows], epoch.signal[rows]
        carrier_m = epoch.carrier_cycles[rows] * wavelength_m
        carrier_m_s = np.full(len(rows), np.nan)
        if step_s is not None and step_s <= _LONGEST_STEP_S:
            unbroken = (self._signal[satellites] == signal) & ~epoch.slipped[rows]
            carrier_m_s[unbroken] = (carrier_m - self._carrier_m[satellites])[unbroken] / step_s
        self._carrier_m.fill(np.nan)
        self._carrier_m[satellites], self._signal[satellites] = carrier_m, signal
        return np.where(doppler_hz == 0.0, np.nan, doppler_hz * -wavelength_m), carrier_m_s  # 0 is filler
