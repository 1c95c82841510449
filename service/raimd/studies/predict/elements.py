"""Plain ellipses, which keep a satellite's direction for days where a broadcast ephemeris does not apply."""

import math

import numpy as np

from raimd.gnss.geodesy import EARTH_RADIUS_M, EARTH_RATE_RAD_S
from raimd_protocols.almanac import AlmanacEntry
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import GlonassEphemeris, KeplerEphemeris

_GRAVITY_M3_S2 = 3.986005e14
_OBLATENESS_M2 = 1.5 * 1.08263e-3 * EARTH_RADIUS_M**2


def almanac_orbit(entry: AlmanacEntry, toa: GpsTime) -> KeplerEphemeris:
    """Named as a GPS satellite whatever it is, since almanac files follow GPS's equations, GEOs included."""
    return KeplerEphemeris(
        satellite="G01", message="LNAV", toe=toa, toc=toa, issue=0, health=entry.health, accuracy_m=0.0,
        sqrt_a=entry.sqrt_a, eccentricity=entry.eccentricity, m0=entry.mean_anomaly, omega0=entry.node,
        omega_dot_rad_s=entry.node_rate_rad_s, i0=entry.inclination, perigee=entry.perigee,
        af0_s=0.0, af1_s_s=0.0, af2_s_s2=0.0, tgd_s=0.0, delta_n_rad_s=0.0, i_dot_rad_s=0.0,
        cuc=0.0, cus=0.0, crc_m=0.0, crs_m=0.0, cic=0.0, cis=0.0,
    )  # fmt: skip


def node_rate_rad_s(sqrt_a: float, inclination_rad: float) -> float:
    """How fast the Earth's oblateness turns the plane of a near-circular orbit."""
    return -_OBLATENESS_M2 * math.sqrt(_GRAVITY_M3_S2) / sqrt_a**7 * math.cos(inclination_rad)


def glonass_orbit(ephemeris: GlonassEphemeris) -> KeplerEphemeris | None:
    """The ellipse that touches a GLONASS state; None if that state is not in a near-circular orbit."""
    position_m = np.array(ephemeris.position_m)
    velocity_m_s = np.array(ephemeris.velocity_m_s) + np.cross((0.0, 0.0, EARTH_RATE_RAD_S), position_m)
    radius_m, spin = float(np.linalg.norm(position_m)), np.cross(position_m, velocity_m_s)
    ecc_cos = radius_m * float(velocity_m_s @ velocity_m_s) / _GRAVITY_M3_S2 - 1  # of the eccentric anomaly
    if not abs(ecc_cos) < 0.1:
        return None
    axis_m = radius_m / (1 - ecc_cos)
    ecc_sin = float(position_m @ velocity_m_s) / math.sqrt(_GRAVITY_M3_S2 * axis_m)
    eccentricity, anomaly = math.hypot(ecc_sin, ecc_cos), math.atan2(ecc_sin, ecc_cos)
    if not eccentricity < 0.1:
        return None
    tilt, node = math.atan2(math.hypot(*spin[:2]), spin[2]), math.atan2(spin[0], -spin[1])
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    from_node = math.atan2(position_m @ np.cross(spin, to_node) / np.linalg.norm(spin), position_m @ to_node)
    from_perigee = math.atan2(math.sqrt(1 - eccentricity**2) * ecc_sin, ecc_cos - eccentricity**2)
    entry = AlmanacEntry(
        number=int(ephemeris.satellite[1:]),
        health=ephemeris.health,
        week=ephemeris.toe.week,
        toa_s=ephemeris.toe.tow_s,
        sqrt_a=math.sqrt(axis_m),
        eccentricity=eccentricity,
        inclination=tilt,
        node=node + EARTH_RATE_RAD_S * ephemeris.toe.tow_s,
        node_rate_rad_s=node_rate_rad_s(math.sqrt(axis_m), tilt),
        perigee=from_node - from_perigee,
        mean_anomaly=anomaly - ecc_sin,
    )
    return almanac_orbit(entry, ephemeris.toe)
