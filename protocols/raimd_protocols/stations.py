"""Which stated positions can be a reference station's, and where its antenna then is."""

import math

from raimd_protocols.arrays import Triple
from raimd_protocols.records import StationPosition

_EQUATOR_M, _POLE_M = 6_378_137.0, 6_356_752.314
LOWEST_M, HIGHEST_M = -1000.0, 10_000.0
_LONGEST_OFFSET_M = 1000.0


def station_at(marker_m: Triple, offset_enu_m: Triple = (0.0, 0.0, 0.0)) -> StationPosition | None:
    """None for what senders write when they do not know: zeros, or another point off the ground."""
    x_m, y_m, z_m = marker_m
    axis_m = math.hypot(x_m, y_m)
    height_m = (math.hypot(axis_m / _EQUATOR_M, z_m / _POLE_M) - 1) * _EQUATOR_M
    on_ground = LOWEST_M < height_m < HIGHEST_M and math.hypot(*offset_enu_m) < _LONGEST_OFFSET_M
    if not on_ground or not (y_m or z_m):  # latitude and longitude 0 are unknown too
        return None
    lat_rad, lon_rad = math.atan2(z_m / _POLE_M**2, axis_m / _EQUATOR_M**2), math.atan2(y_m, x_m)
    east_m, north_m, up_m = offset_enu_m
    outward_m = up_m * math.cos(lat_rad) - north_m * math.sin(lat_rad)
    return StationPosition(
        (
            x_m + outward_m * math.cos(lon_rad) - east_m * math.sin(lon_rad),
            y_m + outward_m * math.sin(lon_rad) + east_m * math.cos(lon_rad),
            z_m + up_m * math.sin(lat_rad) + north_m * math.cos(lat_rad),
        )
    )
