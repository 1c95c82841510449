"""GLONASS orbits (interface control document 5.1, A.3.1.2).

Stepping the equations of motion every epoch is slow. They are solved once for each ephemeris instead, as a
polynomial in time, by Picard iteration at Chebyshev nodes.
"""

import numpy as np

from raimd.gnss import compiled
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.records import GlonassEphemeris

_SPAN_S = 1800.0
_POWERS = np.arange(10)
TERMS: int = 3 * len(_POWERS)

_GRAVITY_M3_S2 = 3.9860044e14
_OBLATENESS_M5_S2 = 1.5 * 1.0826257e-3 * _GRAVITY_M3_S2 * 6_378_136.0**2
_RATE_RAD_S = 7.292115e-5
_CENTRIFUGAL = np.array([_RATE_RAD_S**2, _RATE_RAD_S**2, 0.0])
_CORIOLIS = 2 * _RATE_RAD_S * np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
_ZONAL = np.array([1.0, 1.0, 3.0])

_NODES = np.cos(np.pi * (_POWERS + 0.5) / len(_POWERS))[:, None]
_FIT = np.linalg.inv(_NODES**_POWERS)
_INTEGRATE_S = _SPAN_S * (_NODES ** (_POWERS + 1) / (_POWERS + 1)) @ _FIT


def terms(ephemeris: GlonassEphemeris) -> list[float]:
    state = np.array((ephemeris.position_m, ephemeris.velocity_m_s, ephemeris.acceleration_m_s2), np.float64)
    if compiled.IN_USE:
        compiled.kernel.glonass_terms(state, _INTEGRATE_S, _FIT, polynomial := np.empty((len(_POWERS), 3)))
    else:
        polynomial = _polynomial(*state)
    coefficients: list[float] = polynomial.ravel().tolist()
    return coefficients


def _polynomial(start_m: Vector, start_m_s: Vector, lunisolar_m_s2: Vector) -> Matrix:
    velocity_m_s = np.tile(start_m_s, (len(_NODES), 1))
    position_m = start_m + _INTEGRATE_S @ velocity_m_s
    for _ in range(8):  # converged to under 0.1 mm at the ends of the span
        squares_m2 = position_m * position_m
        inverse_m2 = 1 / squares_m2.sum(axis=1, keepdims=True)
        oblate_m3_s2 = _OBLATENESS_M5_S2 * inverse_m2 * (_ZONAL - 5 * squares_m2[:, 2:] * inverse_m2)
        pull_s2 = _CENTRIFUGAL - (_GRAVITY_M3_S2 + oblate_m3_s2) * inverse_m2**1.5
        acceleration_m_s2 = pull_s2 * position_m + velocity_m_s @ _CORIOLIS + lunisolar_m_s2
        velocity_m_s = start_m_s + _INTEGRATE_S @ acceleration_m_s2
        position_m = start_m + _INTEGRATE_S @ velocity_m_s
    polynomial: Matrix = _FIT @ position_m
    return polynomial


def positions(rows: Matrix, age_s: Vector) -> Matrix:
    """ECEF positions, for `terms` stacked as rows and times within half an hour of toe."""
    powers = np.vander(age_s / _SPAN_S, len(_POWERS), increasing=True)
    return (powers[:, None, :] @ rows.reshape(len(rows), -1, 3))[:, 0]
