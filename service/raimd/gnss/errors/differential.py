"""What is left in a range that a reference station has corrected, besides the rover's own noise."""

import math

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.errors.atmosphere import obliquity, troposphere_mapping
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.geodesy import ecef_to_geodetic
from raimd.gnss.ranges.base import Corrections
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.signals import PER_SYSTEM

P_BASE = 1e-5  # of a fault on one range at the station

# By system: two makes of receiver see one signal's distortion differently, and delay GLONASS's channels.
_RECEIVERS_SIGMA_M = np.array([0.15, 1.5, 0.1, 0.4, 0.15, 1.0, 1.0])
_RECEIVERS_M2 = _RECEIVERS_SIGMA_M.repeat(PER_SYSTEM) ** 2  # by satellite
_CLOCK_M_S = 0.005  # how a satellite's clock strays from its polynomial
_PIERCE_POINT_KM_S = 0.2  # the ionosphere ages as if the baseline grew so fast
_SMOOTHING_KM = 40.0  # and a filter's lag is as much baseline, where only one end's has settled
_TROPOSPHERE_M = 0.02
_TROPOSPHERE_M_KM = 0.002
_TROPOSPHERE_PER_HEIGHT = 5e-5


def differential_terms(
    corrections: Corrections,
    rows: Ints,
    satellites: Ints,
    rover_ecef_m: Vector,
    el_rad: Vector,
    ionosphere_scale: Vector,
    unsmoothed: Vector,
) -> tuple[Vector, Vector]:
    """Each range's own variance, and its part in one error that all share: a gradient along the baseline."""
    lat_rad, lon_rad, height_m = ecef_to_geodetic(rover_ecef_m)
    baseline_km = math.dist(rover_ecef_m.tolist(), corrections.station_ecef_m.tolist()) / 1000
    climb_m = abs(height_m - ecef_to_geodetic(corrections.station_ecef_m)[2])
    zenith_m = _TROPOSPHERE_M + _TROPOSPHERE_M_KM * baseline_km + _TROPOSPHERE_PER_HEIGHT * climb_m
    age_s, unequal = corrections.age_s[rows], np.abs(unsmoothed - corrections.unsmoothed[rows])
    vertical_m_km = Shell.over(lat_rad, lon_rad).gradient_m_km * ionosphere_scale
    apart_km = baseline_km + _PIERCE_POINT_KM_S * age_s + _SMOOTHING_KM * unequal
    own_m2 = corrections.noise_var_m2[rows] + _RECEIVERS_M2[satellites] + (_CLOCK_M_S * age_s) ** 2
    if compiled.IN_USE:
        terms = np.empty((2, len(el_rad)))
        compiled.kernel.differential(baseline_km, zenith_m, el_rad, vertical_m_km, apart_km, terms)
        return own_m2 + terms[0], terms[1]
    slant_m_km = vertical_m_km * obliquity(el_rad)
    shared_m = np.hypot(slant_m_km * baseline_km, zenith_m * troposphere_mapping(el_rad))
    return own_m2 + (slant_m_km * apart_km) ** 2, shared_m
