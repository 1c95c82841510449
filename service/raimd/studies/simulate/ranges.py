"""Every measurement: geometry, clocks, atmosphere, group delays, slow errors and noise."""

import copy
import math

import numpy as np

from raimd.gnss.errors.atmosphere import klobuchar_m, troposphere_m
from raimd.gnss.geodesy import ecef_to_geodetic, enu_rotation, geodetic_to_ecef, look_angles, sight_lines
from raimd.studies.simulate.constellations import CONSTELLATIONS, FRAME_S
from raimd.studies.simulate.scenario import Scenario
from raimd.studies.simulate.sky import IONOSPHERE, Sky
from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.records import Ephemeris, GlonassEphemeris
from raimd_protocols.signals import (
    L1_HZ,
    LIGHT_M_S,
    SATELLITE_CODES,
    SIGNAL_CODES,
    UNKNOWN_CHANNEL,
    frequency_hz,
)

LAP_S = 600.0

_CLOCK_SWING_S, _CLOCK_PERIOD_S = 5e-4, 6 * 3600.0  # a drift of up to 0.15 ppm, as a TCXO has
_SYSTEM_BIAS_M = {"G": 0.0, "R": 9.0, "E": 2.0, "C": -6.0}
_ORBIT_AND_CLOCK_SIGMA_M = 0.5
_IONOSPHERE_SIGMA = 0.15  # as a share of the broadcast model's delay
_USUAL_FLIGHT_S = 0.08
_CARRIER_SIGMA_M = 0.002
_DOPPLER_SIGMA_M_S = 0.02

# Ranges are computed at five times in each frame, and a quartic through those gives the epochs between.
_KNOTS = np.linspace(0.0, 1.0, 5)
_POWERS = np.arange(len(_KNOTS))
_FIT = np.linalg.inv(_KNOTS[:, None] ** _POWERS)


def code_sigma_m(el_rad: Vector) -> Vector:
    """Of multipath, and again of white noise, on one pseudorange."""
    return 0.12 + 0.35 * np.exp(np.maximum(el_rad, 0.0) / -math.radians(15.0))


def track_m(scenario: Scenario, elapsed_s: Vector) -> Matrix:
    """The antenna's ECEF position at each time."""
    lat_rad, lon_rad = math.radians(scenario.lat_deg), math.radians(scenario.lon_deg)
    turned_rad = math.tau * elapsed_s / LAP_S
    circle = np.array([np.sin(turned_rad), 1 - np.cos(turned_rad)]).T
    offsets_m = scenario.speed_m_s * LAP_S / math.tau * circle @ enu_rotation(lat_rad, lon_rad)[:2]
    positions_m: Matrix = geodetic_to_ecef(lat_rad, lon_rad, scenario.height_m) + offsets_m
    return positions_m


def antenna_m(scenario: Scenario, elapsed_s: float) -> Vector:
    return track_m(scenario, np.array([elapsed_s])).ravel()


class _Wander:
    """Slow, bounded errors of unit variance that do not depend on the rate: sums of three sinusoids."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...], shortest_s: float) -> None:
        self._rates_rad_s = math.tau / rng.uniform(shortest_s, 4 * shortest_s, (3, *shape))
        self._phases_rad = rng.uniform(0, math.tau, (3, *shape))

    def at(self, elapsed_s: float) -> Vector:
        total: Vector = np.sin(self._rates_rad_s * elapsed_s + self._phases_rad).sum(axis=0)
        return total * math.sqrt(2 / 3)


class Ranges:
    """Arrays have a row for each of the sky's satellites and a column for each frequency."""

    def __init__(self, scenario: Scenario, sky: Sky, rng: np.random.Generator) -> None:
        self._scenario, self._sky = scenario, sky
        names = [ephemeris.satellite for ephemeris in sky.ephemerides]
        self.satellite = np.array([[SATELLITE_CODES[name]] * 2 for name in names])
        self.signal = np.array([[SIGNAL_CODES[s] for s in CONSTELLATIONS[name[0]].signals] for name in names])
        self.channel = np.array(
            [[e.channel if isinstance(e, GlonassEphemeris) else UNKNOWN_CHANNEL] * 2 for e in sky.ephemerides]
        )
        carrier_hz = frequency_hz(self.satellite, self.signal, self.channel)
        self.wavelength_m = LIGHT_M_S / carrier_hz
        self._dispersion = (L1_HZ / carrier_hz) ** 2
        delays_s = [_group_delays_s(*pair) for pair in zip(sky.ephemerides, self._dispersion, strict=True)]
        self._code_bias_m = LIGHT_M_S * np.array(delays_s) + [[_SYSTEM_BIAS_M[name[0]]] for name in names]
        self._ambiguity_m = rng.integers(-100, 101, carrier_hz.shape) * self.wavelength_m
        self._clock_phase_rad = rng.uniform(0, math.tau)
        self._orbit_and_clock = _Wander(rng, (len(names),), 3600.0)
        self._ionosphere = _Wander(rng, (len(names),), 3600.0)
        self._multipath = _Wander(rng, carrier_hz.shape, 150.0)

    def elsewhere(self, scenario: Scenario, rng: np.random.Generator) -> "Ranges":
        """Another receiver's: the same satellite and ionosphere errors, with its own clock and multipath."""
        other = copy.copy(self)
        other._scenario, other._clock_phase_rad = scenario, rng.uniform(0, math.tau)
        other._ambiguity_m = rng.integers(-100, 101, self.signal.shape) * self.wavelength_m
        other._multipath = _Wander(rng, self.signal.shape, 150.0)
        return other

    def at(self, elapsed_s: float) -> Matrix:
        """Code and carrier in metres, and elevation, stacked: for when the receiver's clock reads this."""
        scenario = self._scenario
        time, place_m = scenario.start.plus(elapsed_s), antenna_m(scenario, elapsed_s)
        fast_s = _CLOCK_SWING_S * math.sin(math.tau * elapsed_s / _CLOCK_PERIOD_S + self._clock_phase_rad)
        flight_s: Vector | float = _USUAL_FLIGHT_S
        for _ in range(2):  # the second pass is good to 0.1 mm
            satellites_m, clocks_s = self._sky.orbits.at(time, -fast_s - flight_s)
            offsets_m, ranges_m = sight_lines(place_m, satellites_m)
            flight_s = ranges_m / LIGHT_M_S

        lat_rad, lon_rad, height_m = ecef_to_geodetic(place_m)
        az_rad, el_rad = look_angles(offsets_m @ enu_rotation(lat_rad, lon_rad).T)
        day = time.calendar().timetuple().tm_yday
        common_m = ranges_m + LIGHT_M_S * (fast_s - clocks_s) + troposphere_m(lat_rad, height_m, el_rad, day)
        common_m += scenario.noise * _ORBIT_AND_CLOCK_SIGMA_M * self._orbit_and_clock.at(elapsed_s)
        at_l1_m = klobuchar_m(IONOSPHERE, lat_rad, lon_rad, az_rad, el_rad, time.tow_s)
        at_l1_m *= 1 + scenario.noise * _IONOSPHERE_SIGMA * self._ionosphere.at(elapsed_s)
        ionosphere_m = at_l1_m[:, None] * self._dispersion
        multipath_m = scenario.noise * code_sigma_m(el_rad)[:, None] * self._multipath.at(elapsed_s)
        code_m = common_m[:, None] + ionosphere_m + self._code_bias_m + multipath_m
        carrier_m = common_m[:, None] - ionosphere_m + self._ambiguity_m
        return np.array(np.broadcast_arrays(code_m, carrier_m, el_rad[:, None]))

    def measure(self, begin_s: float, times_s: Vector, signals: Ints, rng: np.random.Generator) -> Matrix:
        """For each epoch, rows of pseudorange, carrier, Doppler and C/N0."""
        knots = np.array([self.at(begin_s + FRAME_S * knot) for knot in _KNOTS])
        code, carrier, elevation = _FIT @ knots.reshape(len(_KNOTS), 3, -1)[..., signals].swapaxes(0, 1)
        powers = ((times_s - begin_s) / FRAME_S)[:, None] ** _POWERS
        rate_m_s = powers[:, :-1] * _POWERS[1:] @ carrier[1:] / FRAME_S
        el_rad, wavelength_m = powers @ elevation, self.wavelength_m.take(signals)
        white = self._scenario.noise * rng.standard_normal((len(times_s), 3, len(signals)))
        measured = (
            powers @ code + code_sigma_m(el_rad) * white[:, 0],
            (powers @ carrier + _CARRIER_SIGMA_M * white[:, 1]) / wavelength_m,
            -(rate_m_s + _DOPPLER_SIGMA_M_S * white[:, 2]) / wavelength_m,
            37 + 13 * np.sin(el_rad),
        )
        return np.stack(measured, axis=1)


def _group_delays_s(ephemeris: Ephemeris, dispersion: Vector) -> tuple[float, float]:
    """How late each of the two signals leaves, against the broadcast clock."""
    if isinstance(ephemeris, GlonassEphemeris):
        return 0.0, 0.0
    if ephemeris.message == "D1":  # the clock is B3I's
        return ephemeris.tgd_s, ephemeris.tgd2_s
    first_s = ephemeris.tgd2_s if ephemeris.message == "INAV" else ephemeris.tgd_s
    return first_s, first_s * dispersion[1]  # the clock is that of the ionosphere-free pair
