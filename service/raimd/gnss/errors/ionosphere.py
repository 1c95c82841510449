"""What the broadcast ionosphere leaves on one frequency: a thin shell whose errors correlate with distance.

The vertical errors at two pierce points d apart have the correlation exp(-d² / 2 L²), less a local part. That
kernel is a series in the two points' coordinates. Its terms up to the second order are shared errors, and
the rest of each range's variance is its own, so no range's sigma is less than the standard's.
"""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.atmosphere import EARTH_OVER_SHELL, SHELL_RADIUS_KM
from raimd_protocols.arrays import Matrix, Vector

# By geomagnetic latitude in degrees. The equatorial anomaly and the aurora make the shell rough.
_LATITUDES_DEG = (20.0, 30.0, 55.0, 60.0)
_LENGTH_KM = (2500.0, 4000.0, 4000.0, 3000.0)
_LOCAL = (0.15, 0.08, 0.08, 0.1)  # of the sigma
_GRADIENT_M_KM = (0.013, 0.004, 0.004, 0.008)  # a sigma over short distances, short of a storm
_SHELLS = tuple(zip(_LENGTH_KM, _LOCAL, _GRADIENT_M_KM, strict=True))


class Shell(NamedTuple):
    length_km: float
    local: float
    gradient_m_km: float

    @classmethod
    def over(cls, lat_rad: float, lon_rad: float) -> "Shell":
        magnetic_deg = abs(math.degrees(lat_rad) + 11.52 * math.cos(lon_rad - 1.617 * math.pi))
        above = bisect(_LATITUDES_DEG, magnetic_deg, 1, len(_LATITUDES_DEG) - 1)
        from_deg, to_deg = _LATITUDES_DEG[above - 1 : above + 1]
        share = min(max((magnetic_deg - from_deg) / (to_deg - from_deg), 0.0), 1.0)
        (length_km, local, gradient_m_km), (next_km, next_local, next_m_km) = _SHELLS[above - 1 : above + 1]
        return cls(
            length_km + share * (next_km - length_km),
            local + share * (next_local - local),
            gradient_m_km + share * (next_m_km - gradient_m_km),
        )

    def shared_m(self, az_rad: Vector, el_rad: Vector, sigma_m: Vector) -> Matrix:
        """(ranges, 6): the part of each slant sigma that the ranges share."""
        reach = (np.arccos(EARTH_OVER_SHELL * np.cos(el_rad)) - el_rad) * (SHELL_RADIUS_KM / self.length_km)
        x, y = reach * np.sin(az_rad), reach * np.cos(az_rad)
        size_m = sigma_m * np.exp(reach * reach / -2) * math.sqrt(1 - self.local**2)
        terms = np.array((np.ones(len(x)), x, y, x * y, x * x * math.sqrt(0.5), y * y * math.sqrt(0.5)))
        shared_m: Matrix = (terms * size_m).T
        return shared_m
