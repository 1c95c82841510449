"""A reference station's ranges, and the corrections that they give a rover's.

Its ranges are kept, and not corrections, so that both ends always use the same ephemeris. The orbit, the
satellite's clock and the troposphere are modelled at each end's own time, which carries a correction over
its age; what is left changes by millimetres a second.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raimd.gnss.errors.assumptions import OPEN_SKY
from raimd.gnss.errors.atmosphere import day_of_year, troposphere_m
from raimd.gnss.errors.sky_model import Quality, local_variance_m2
from raimd.gnss.geodesy import ecef_to_geodetic, sky_view
from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.orbits.status import seconds
from raimd.gnss.ranges.medians import medians_by_group
from raimd.gnss.ranges.signal_choice import CODE_KINDS, civil_rows, trackable
from raimd.gnss.ranges.smoothing import Smoother
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import LIGHT_M_S, PER_BAND, PER_SYSTEM, SATELLITE_NAMES, SYSTEMS, frequency_hz

OLDEST_S = 60.0

_BANDS = 10
_SLOTS = len(SATELLITE_NAMES) * _BANDS


@dataclass(frozen=True, slots=True, eq=False)
class Corrections:
    """A column for each of the rover's ranges, which means nothing where it is not `applied`."""

    applied: Mask
    age_s: Vector
    noise_var_m2: Vector  # the station's own
    unsmoothed: Vector
    station_ecef_m: Vector


@dataclass(frozen=True, slots=True, eq=False)
class _Layout:
    """Which of an epoch's rows are kept, and where."""

    rows: Ints
    slots: Ints
    signal: Ints
    kind: Ints
    band_set: Ints
    frequency_hz: Vector
    systems: set[int]  # all that the epoch has


@lru_cache(maxsize=32)
def _layout(packed: bytes) -> _Layout:
    satellite, signal, channel, usable = np.frombuffer(packed, dtype=np.intp).reshape(4, -1)
    rows, systems = civil_rows(satellite, signal, usable > 0), set((satellite // PER_SYSTEM).tolist())
    satellite, signal, system = satellite[rows], signal[rows], satellite[rows] // PER_SYSTEM
    return _Layout(
        rows,
        _slots(satellite, signal),
        signal,
        CODE_KINDS[system, signal],
        system * _BANDS + signal // PER_BAND,
        frequency_hz(satellite, signal, channel[rows]),
        systems,
    )


class BaseRanges:
    """Each system's latest epoch, as a stream may lose one system's message and not the others."""

    def __init__(self, ecef_m: Vector) -> None:
        self.ecef_m = ecef_m
        self._geodetic = ecef_to_geodetic(ecef_m)
        self._smoother = Smoother(_SLOTS)
        self._times = dict.fromkeys(range(len(SYSTEMS)), GpsTime(0, 0.0))
        self._kind = np.full(_SLOTS, -1)  # by satellite and band: CODE_KINDS, or -1 for no range
        self._code_m, self._cn0_dbhz, self._unsmoothed = np.zeros((3, _SLOTS))

    def add(self, epoch: ObservationEpoch, channel: Ints, sound: Ints) -> None:
        """`sound` are the satellites that passed the station's own test; `channel` is by the epoch's rows."""
        passed = np.zeros(len(SATELLITE_NAMES), dtype=np.bool_)
        passed[sound] = True
        usable = passed[epoch.satellite] & (trackable(epoch) > 0)
        layout = _layout(np.array((epoch.satellite, epoch.signal, channel, usable), dtype=np.intp).tobytes())
        rows, slots = layout.rows, layout.slots
        # A lost message is no slip, so each system's step is from the last one that it had.
        step_s = np.array([epoch.time - time for time in self._times.values()])[layout.band_set // _BANDS]
        smoothed = self._smoother.smooth(
            slots,
            layout.signal,
            layout.band_set,
            epoch.pseudorange_m[rows],
            epoch.carrier_cycles[rows] * LIGHT_M_S / layout.frequency_hz,
            epoch.slipped[rows],
            1.0,
            seconds(epoch.time),
            step_s,
            OPEN_SKY.smoothing_s,
        )
        for heard in layout.systems:
            self._times[heard] = epoch.time
            self._kind.reshape(len(SYSTEMS), -1)[heard] = -1
        self._kind[slots], self._cn0_dbhz[slots] = layout.kind, epoch.cn0_dbhz[rows]
        self._code_m[slots], self._unsmoothed[slots] = smoothed

    def pass_over(self, epoch: ObservationEpoch) -> None:
        """For an epoch that is not added. No later one will tell of its slips."""
        self._smoother.restart(_slots(epoch.satellite, epoch.signal)[epoch.slipped])

    def offers(self, epoch: ObservationEpoch) -> Mask:
        """For each of the rover's signals, whether the station has a recent range on the same code."""
        system = epoch.satellite // PER_SYSTEM
        recent = np.array([abs(epoch.time - time) <= OLDEST_S for time in self._times.values()])
        offered: Mask = recent[system] & (
            self._kind[_slots(epoch.satellite, epoch.signal)] == CODE_KINDS[system, epoch.signal]
        )
        return offered

    def correct(
        self,
        time: GpsTime,
        satellites: Ints,
        signal: Ints,
        applied: Mask,
        orbit_rows: Matrix,
        delay_m: Vector,
    ) -> tuple[Vector, Corrections]:
        """What to take off each of the rover's ranges. The orbits and group delays are the rover's."""
        slots, system = _slots(satellites, signal), satellites // PER_SYSTEM
        age_s = np.array([time - each for each in self._times.values()])[system] * applied
        code_m = self._code_m[slots]
        position_m, clock_s = propagate(
            orbit_rows, time, code_m / -LIGHT_M_S - age_s, by_satellite_clock=True
        )
        distance_m, _, el_rad = sky_view(self.ecef_m, position_m)
        lat_rad, _, height_m = self._geodetic
        error_m = code_m + LIGHT_M_S * clock_s - delay_m - distance_m
        error_m -= troposphere_m(lat_rad, height_m, el_rad, day_of_year(time))
        error_m -= medians_by_group(error_m, system, applied)  # the station's clock
        unsmoothed = self._unsmoothed[slots]
        noise_m2 = local_variance_m2(OPEN_SKY, el_rad, Quality(1.0, self._cn0_dbhz[slots], unsmoothed))
        return np.where(applied, error_m, 0.0), Corrections(
            applied, np.abs(age_s), noise_m2, unsmoothed, self.ecef_m
        )


def _slots(satellite: Ints, signal: Ints) -> Ints:
    return satellite * _BANDS + signal // PER_BAND
