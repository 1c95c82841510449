"""What is left in a range that a reference station has corrected, besides the rover's own noise."""

import math
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.atmosphere import obliquity, troposphere_mapping
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.geodesy import ecef_to_geodetic
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.signals import PER_SYSTEM

P_BASE = 1e-5  # of a fault on one range at the station

# By system: two makes of receiver see one signal's distortion differently, and delay GLONASS's channels.
_RECEIVERS_SIGMA_M = np.array([0.15, 1.5, 0.1, 0.4, 0.15, 1.0, 1.0])
_CLOCK_M_S = 0.005  # how a satellite's clock strays from its polynomial
_PIERCE_POINT_KM_S = 0.2  # the ionosphere ages as if the baseline grew so fast
_SMOOTHING_KM = 40.0  # and a filter's lag is as much baseline, where only one end's has settled
_TROPOSPHERE_M = 0.02
_TROPOSPHERE_M_KM = 0.002
_TROPOSPHERE_PER_HEIGHT = 5e-5

FIGURES = P_BASE, _RECEIVERS_SIGMA_M, _CLOCK_M_S, _PIERCE_POINT_KM_S, _SMOOTHING_KM  # for the kernel


class Corrections(NamedTuple):
    """A column for each of the rover's ranges."""

    age_s: Vector
    noise_var_m2: Vector  # the station's own
    unsmoothed: Vector
    station_ecef_m: Vector


def baseline_between(rover_ecef_m: Vector, station_ecef_m: Vector) -> tuple[float, float, float]:
    """Its length in km, the troposphere's sigma over it at the zenith, and the ionosphere's for each km."""
    lat_rad, lon_rad, height_m = ecef_to_geodetic(rover_ecef_m)
    baseline_km = math.dist(rover_ecef_m.tolist(), station_ecef_m.tolist()) / 1000
    climb_m = abs(height_m - ecef_to_geodetic(station_ecef_m)[2])
    zenith_m = _TROPOSPHERE_M + _TROPOSPHERE_M_KM * baseline_km + _TROPOSPHERE_PER_HEIGHT * climb_m
    return baseline_km, zenith_m, Shell.over(lat_rad, lon_rad).gradient_m_km


def differential_terms(
    base: Corrections,
    satellites: Ints,
    rover_ecef_m: Vector,
    el_rad: Vector,
    ionosphere_scale: Vector,
    unsmoothed: Vector,
) -> tuple[Vector, Vector]:
    """Each range's own variance, and its part in one error that all share: a gradient along the baseline."""
    baseline_km, zenith_m, gradient_m_km = baseline_between(rover_ecef_m, base.station_ecef_m)
    apart_km = (
        baseline_km + _PIERCE_POINT_KM_S * base.age_s + _SMOOTHING_KM * np.abs(unsmoothed - base.unsmoothed)
    )
    own_m2 = (
        base.noise_var_m2 + _RECEIVERS_SIGMA_M[satellites // PER_SYSTEM] ** 2 + (_CLOCK_M_S * base.age_s) ** 2
    )
    slant_m_km = gradient_m_km * ionosphere_scale * obliquity(el_rad)
    shared_m = np.hypot(slant_m_km * baseline_km, zenith_m * troposphere_mapping(el_rad))
    return own_m2 + (slant_m_km * apart_km) ** 2, shared_m
