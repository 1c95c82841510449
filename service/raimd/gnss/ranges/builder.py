"""From an epoch's signals to one corrected range per satellite. None of this needs a position."""

from dataclasses import dataclass

import numpy as np

from raimd.gnss.errors.assumptions import Environment, Support
from raimd.gnss.errors.sky_model import supported_systems
from raimd.gnss.linearised import Unused
from raimd.gnss.orbits.in_use import Broadcast
from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.orbits.store import NavigationStore, seconds
from raimd.gnss.ranges.base import BaseRanges, Corrections
from raimd.gnss.ranges.combined import Combined, combine_signals, weighted_sum
from raimd.gnss.ranges.rates import RateSources
from raimd.gnss.ranges.signal_plan import SignalPlan, plan_signals, trackable
from raimd.gnss.ranges.smoothing import Smoother
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Klobuchar, ObservationEpoch
from raimd_protocols.signals import LIGHT_M_S, PER_SYSTEM, SATELLITE_NAMES, UNKNOWN_CHANNEL

_LONGEST_RANGE_M = 1e9  # over three seconds of receiver clock error


@dataclass(frozen=True, slots=True, eq=False)
class Ranges:
    time: GpsTime
    plan: SignalPlan
    position_m: Matrix  # of each satellite as it transmitted
    range_m: Vector  # smoothed, and free of the satellite's clock and group delay
    unsmoothed: Vector
    extra_var_m2: Vector  # from code biases, guessed group delays and poor broadcast accuracy
    cn0_dbhz: Vector
    extra_p_sat: Vector
    rates: RateSources
    corrections: Corrections | None
    pair_cn0_dbhz: Vector  # of one signal with the noise of the range's two
    klobuchar: Klobuchar | None
    unlocked: Mask
    unused: list[Unused]


class RangeBuilder:
    def __init__(self, support: Support, store: NavigationStore) -> None:
        self._supported = supported_systems(support).repeat(PER_SYSTEM)
        self._store = store
        self._broadcast = Broadcast(store)
        self._smoother = Smoother()
        self._last: tuple[SignalPlan, Combined] | None = None

    def build(
        self,
        epoch: ObservationEpoch,
        environment: Environment,
        step_s: float | None,
        base: BaseRanges | None = None,
    ) -> Ranges:
        """`step_s` is the time since the previous epoch, or None after a gap."""
        broadcast = self._broadcast
        broadcast.update(epoch.satellite, epoch.time)
        plan = self._plan(epoch, environment, base)
        satellites, weights, signals = plan.satellites, plan.weights, plan.signals
        measured = combine_signals(epoch, plan)
        before, self._last = self._last, (plan, measured)
        orbit_rows = broadcast.orbit_rows.take(satellites, axis=0)
        position_m, clock_s = propagate(
            orbit_rows, epoch.time, measured.first_code_m / -LIGHT_M_S, by_satellite_clock=True
        )
        smoothed_m, unsmoothed = self._smoother.smooth(
            satellites,
            plan.combination,
            plan.band_set,
            measured.code_m,
            measured.carrier_m,
            measured.slipped,
            plan.noise_gain,
            seconds(epoch.time),
            step_s or 0.0,
            environment.smoothing_s,
        )
        delay_m = weighted_sum(weights, broadcast.signal_delay_m[satellites, signals])
        delay_var_m2 = weighted_sum(weights * weights, broadcast.signal_delay_var_m2[satellites, signals])
        extra_var_m2 = broadcast.accuracy_var_m2[satellites] + delay_var_m2 + plan.code_var_m2
        range_m, corrections = smoothed_m + LIGHT_M_S * clock_s - delay_m, None
        if base and np.count_nonzero(plan.corrected):
            error_m, corrections = base.correct(
                epoch.time, satellites, signals[0], plan.corrected, orbit_rows, delay_m
            )
            range_m -= error_m
            extra_var_m2[plan.corrected] = 0.0
        return Ranges(
            time=epoch.time,
            plan=plan,
            position_m=position_m,
            range_m=range_m,
            unsmoothed=unsmoothed,
            extra_var_m2=extra_var_m2,
            corrections=corrections,
            cn0_dbhz=measured.cn0_dbhz,
            pair_cn0_dbhz=measured.pair_cn0_dbhz,
            extra_p_sat=broadcast.extra_p_sat[satellites],
            rates=RateSources(epoch.time, orbit_rows, clock_s, self._last, before, step_s),
            unlocked=measured.unlocked,
            klobuchar=self._store.klobuchar(epoch.time),
            unused=[self._unused(code) for code in plan.left_out],
        )

    def channels(self, epoch: ObservationEpoch) -> Ints:
        """GLONASS's, from the ephemerides where the epoch does not state them."""
        stated = epoch.glonass_channel
        return np.where(stated == UNKNOWN_CHANNEL, self._broadcast.channel[epoch.satellite], stated)

    def _plan(self, epoch: ObservationEpoch, environment: Environment, base: BaseRanges | None) -> SignalPlan:
        satellite, offered = epoch.satellite, base.offers(epoch) if base else None
        usable = (self._supported & self._broadcast.usable)[satellite]
        usable &= np.abs(epoch.pseudorange_m) < _LONGEST_RANGE_M
        return plan_signals(
            satellite,
            epoch.signal,
            self.channels(epoch),
            usable * trackable(epoch),
            environment,
            offered,
        )

    def _unused(self, code: int) -> Unused:
        problem = self._broadcast.problems[code] if self._supported[code] else "unsupported_system"
        return Unused(SATELLITE_NAMES[code], problem or "no_usable_signal")
