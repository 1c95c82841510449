"""Orbits from Keplerian broadcast elements (IS-GPS-200 table 20-IV; the Galileo and BeiDou variants)."""

import math

import numpy as np

from raimd.gnss.geodesy import EARTH_RATE_RAD_S
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S
from raimd_protocols.records import KeplerEphemeris
from raimd_protocols.signals import LIGHT_M_S, is_beidou_geo

TERMS = 18

_GPS_GRAVITY_M3_S2 = 3.986005e14
_GRAVITY_M3_S2 = 3.986004418e14
_BEIDOU_RATE_RAD_S = 7.292115e-5
_GEO_TILT_RAD = math.radians(-5.0)


def terms(ephemeris: KeplerEphemeris) -> list[float]:
    """Everything that does not depend on time, in the order that `positions` reads."""
    e = ephemeris
    gravity_m3_s2 = _GPS_GRAVITY_M3_S2 if e.satellite[0] in "GJ" else _GRAVITY_M3_S2
    earth_rad_s, toe = EARTH_RATE_RAD_S, e.toe
    if e.satellite[0] == "C":
        earth_rad_s, toe = _BEIDOU_RATE_RAD_S, e.toe.plus(-BEIDOU_BEHIND_GPS_S)
    # A BeiDou GEO's elements are in a tilted inertial frame, so the Earth's turn is applied last.
    late_turn_rad_s = earth_rad_s if is_beidou_geo(e.satellite) else 0.0
    return [
        e.sqrt_a**2,
        e.eccentricity,
        math.sqrt(1 - e.eccentricity**2),
        e.m0,
        math.sqrt(gravity_m3_s2) / e.sqrt_a**3 + e.delta_n_rad_s,
        e.perigee,
        e.omega0 - earth_rad_s * toe.tow_s,
        e.omega_dot_rad_s - earth_rad_s + late_turn_rad_s,
        e.i0,
        e.i_dot_rad_s,
        late_turn_rad_s,
        -2 * math.sqrt(gravity_m3_s2) / LIGHT_M_S**2 * e.eccentricity * e.sqrt_a,
        *(e.cus, e.crs_m, e.cis, e.cuc, e.crc_m, e.cic),
    ]


def positions(columns: Matrix, age_s: Vector) -> tuple[Matrix, Vector]:
    """ECEF positions and relativistic clock terms, for `terms` stacked as columns and times since toe."""
    axis_m, ecc, minor, m0, motion, perigee, node0, node_rate, i0, i_rate, late_turn, relativity_s = columns[
        :12
    ]
    mean = m0 + motion * age_s
    anomaly = mean + ecc * np.sin(mean)
    for _ in range(2 if ecc.max() < 0.2 else 6):  # Newton; two steps leave under 1e-11 rad below 0.2
        anomaly = anomaly - (anomaly - ecc * np.sin(anomaly) - mean) / (1 - ecc * np.cos(anomaly))
    sin_anomaly, cos_anomaly = np.sin(anomaly), np.cos(anomaly)
    latitude = np.arctan2(minor * sin_anomaly, cos_anomaly - ecc) + perigee
    twice = 2 * latitude
    d_latitude, d_radius_m, d_tilt = columns[12:15] * np.sin(twice) + columns[15:18] * np.cos(twice)
    radius_m = axis_m * (1 - ecc * cos_anomaly) + d_radius_m
    angles = np.array([latitude + d_latitude, i0 + i_rate * age_s + d_tilt, node0 + node_rate * age_s])
    (sin_lat, sin_tilt, sin_node), (cos_lat, cos_tilt, cos_node) = np.sin(angles), np.cos(angles)
    across = sin_lat * cos_tilt
    unit = [
        cos_lat * cos_node - across * sin_node,
        cos_lat * sin_node + across * cos_node,
        sin_lat * sin_tilt,
    ]
    position_m = (np.array(unit) * radius_m).T
    for row in late_turn.nonzero()[0]:
        position_m[row] = _geo_to_ecef(position_m[row], late_turn[row] * age_s[row])
    return position_m, relativity_s * sin_anomaly


def _geo_to_ecef(inertial_m: Vector, turn_rad: float) -> tuple[float, float, float]:
    x_m, y_m, z_m = inertial_m.tolist()
    sin_tilt, cos_tilt = math.sin(_GEO_TILT_RAD), math.cos(_GEO_TILT_RAD)
    y_m, z_m = y_m * cos_tilt + z_m * sin_tilt, z_m * cos_tilt - y_m * sin_tilt
    sin_turn, cos_turn = math.sin(turn_rad), math.cos(turn_rad)
    return x_m * cos_turn + y_m * sin_turn, y_m * cos_turn - x_m * sin_turn, z_m
