"""A reference station's ranges, and the corrections that they give a rover's.

Its ranges are kept, and not corrections, so that both ends always use the same ephemeris. The orbit, the
satellite's clock and the troposphere are modelled at each end's own time, which carries a correction over
its age; what is left changes by millimetres a second.
"""

from functools import lru_cache

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.errors.assumptions import OPEN_SKY
from raimd.gnss.errors.atmosphere import day_of_year, troposphere_m, zenith_troposphere_m
from raimd.gnss.errors.sky_model import Quality, local_figures, local_variance_m2
from raimd.gnss.geodesy import ecef_to_geodetic, sky_view
from raimd.gnss.orbits.in_use import Broadcast
from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.orbits.status import seconds
from raimd.gnss.ranges.medians import FEWEST, medians_by_group
from raimd.gnss.ranges.signal_choice import PRECISE, civil_rows
from raimd.gnss.ranges.smoothing import Smoother
from raimd.gnss.ranges.tables import BASE_PLAN, BASE_RANGE, Table
from raimd.gnss.ranges.tracked import BANDS, Offers, Tracked, slots, unpacked
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.relayed import RELAYED
from raimd_protocols.signals import LIGHT_M_S, PER_BAND, PER_SYSTEM, SATELLITE_NAMES, SYSTEMS, frequency_hz

OLDEST_S = 60.0

_SLOTS = len(SATELLITE_NAMES) * BANDS
_WITH_LOCK_TIMES = ("rtcm-msm", "rtcm-legacy", "ubx-rawx", RELAYED)
_LOCAL = local_figures(OPEN_SKY)


@lru_cache(maxsize=32)
def _plan(systems: tuple[bytes, ...], sound: bytes) -> tuple[Table, list[int]]:
    """The signals to keep, and all the systems that the epoch has."""
    satellite, signal, channel, use, _ = unpacked(b"".join(systems))
    passed = np.zeros(len(SATELLITE_NAMES), dtype=np.bool_)
    passed[np.frombuffer(sound, np.intp)] = True
    rows, heard = civil_rows(satellite, signal, passed[satellite] & (use > 0)), satellite // PER_SYSTEM
    satellite, signal, system, plan = (
        satellite[rows],
        signal[rows],
        heard[rows],
        np.zeros(len(rows), BASE_PLAN),
    )
    plan["row"], plan["slot"], plan["signal"] = rows, slots(satellite, signal), signal
    plan["band_set"], plan["kind"] = system * BANDS + signal // PER_BAND, PRECISE[system, signal]
    plan["wavelength_m"] = LIGHT_M_S / frequency_hz(satellite, signal, channel[rows])
    return plan, sorted(set(heard.tolist()))


class BaseRanges:
    """Each system's latest epoch, as a stream may lose one system's message and not the others."""

    def __init__(self, ecef_m: Vector) -> None:
        self.ecef_m = ecef_m
        self._geodetic = ecef_to_geodetic(ecef_m)
        self._smoother = Smoother(_SLOTS)
        self._times = [(0, 0.0)] * len(SYSTEMS)  # week and time of week
        self._ranges = np.zeros(_SLOTS, BASE_RANGE)
        self._ranges["kind"] = -1
        self._plan = np.zeros(0, BASE_PLAN)  # of the last epoch

    def add(self, epoch: ObservationEpoch, tracked: Tracked, sound: Ints, gap_s: float) -> None:
        """`sound` are the satellites that passed the station's own test. A step of `gap_s` is a gap."""
        plan, systems = _plan(tracked.systems, sound.tobytes())
        # A lost message is no slip, so each system's step is from the last one that it had.
        time, steps_s = epoch.time, self._ages_s(epoch.time)
        if epoch.source not in _WITH_LOCK_TIMES:  # unless a slip's only flag may have been lost with it
            steps_s = [step_s * (step_s < gap_s) for step_s in steps_s]
        for heard in systems:
            self._times[heard] = time.week, time.tow_s
        if plan is not self._plan:  # or else every range that it had is about to be replaced
            self._plan, self._ranges["kind"].reshape(len(SYSTEMS), -1)[systems] = plan, -1
        if compiled.IN_USE:
            smoothing = self._smoother.for_kernel(seconds(time), OPEN_SKY.smoothing_s)
            compiled.kernel.keep_base(epoch, tracked.order, plan, steps_s, smoothing, self._ranges)
            return
        rows, kept = tracked.order[plan["row"]], plan["slot"]
        self._ranges["kind"][kept], self._ranges["cn0_dbhz"][kept] = plan["kind"], epoch.cn0_dbhz[rows]
        self._ranges["code_m"][kept], self._ranges["unsmoothed"][kept] = self._smoother.smooth(
            kept,
            plan["signal"],
            plan["band_set"],
            epoch.pseudorange_m[rows],
            epoch.carrier_cycles[rows] * plan["wavelength_m"],
            epoch.slipped[rows],
            1.0,
            seconds(time),
            np.array(steps_s)[plan["band_set"] // BANDS],
            OPEN_SKY.smoothing_s,
        )

    def pass_over(self, epoch: ObservationEpoch) -> None:
        """For an epoch that is not added. No later one will tell of its slips."""
        self._smoother.restart(slots(epoch.satellite, epoch.signal)[epoch.slipped])

    def offers(self, time: GpsTime) -> Offers:
        return Offers(self._ranges, np.array([abs(age_s) <= OLDEST_S for age_s in self._ages_s(time)]))

    def correct(self, time: GpsTime, plan: Table, broadcast: Broadcast, ranges: Table) -> None:
        """Corrects the rover's ranges in place, where its plan says so, by its orbits and group delays."""
        (lat_rad, lon_rad, height_m), day, ages_s = self._geodetic, day_of_year(time), self._ages_s(time)
        if compiled.IN_USE:
            place = *self.ecef_m.tolist(), lat_rad, lon_rad, zenith_troposphere_m(lat_rad, height_m, day)
            compiled.kernel.correct(
                plan,
                broadcast.table,
                self._ranges,
                time.week,
                time.tow_s,
                ages_s,
                place,
                _LOCAL,
                FEWEST,
                ranges,
            )
            return
        rows = plan["corrected"].nonzero()[0]
        satellites = plan["satellite"][rows]
        ours, system = self._ranges[slots(satellites, plan["signals"][rows, 0])], satellites // PER_SYSTEM
        age_s = np.array(ages_s)[system]
        position_m, clock_s = propagate(
            broadcast.orbit_rows[satellites],
            time,
            ours["code_m"] / -LIGHT_M_S - age_s,
            by_satellite_clock=True,
        )
        distance_m, _, el_rad = sky_view(self.ecef_m, position_m)
        error_m = ours["code_m"] + LIGHT_M_S * clock_s - ranges["delay_m"][rows] - distance_m
        error_m -= troposphere_m(lat_rad, height_m, el_rad, day)
        error_m -= medians_by_group(error_m, system, np.ones(len(rows), np.bool_))  # the station's clock
        quality = Quality(1.0, ours["cn0_dbhz"], ours["unsmoothed"])
        ranges["range_m"][rows] -= error_m
        ranges["base_age_s"][rows], ranges["base_unsmoothed"][rows] = np.abs(age_s), ours["unsmoothed"]
        ranges["base_var_m2"][rows] = local_variance_m2(OPEN_SKY, el_rad, quality)

    def _ages_s(self, time: GpsTime) -> list[float]:
        """Of each system's ranges."""
        return [(time.week - week) * WEEK_S + (time.tow_s - tow_s) for week, tow_s in self._times]
