"""WGS 84 coordinates and the local east, north, up frame."""

import math
from functools import lru_cache

import numpy as np

from raimd_protocols.arrays import Matrix, Triple, Vector
from raimd_protocols.signals import LIGHT_M_S

EARTH_RADIUS_M = 6_378_137.0
EARTH_RATE_RAD_S = 7.2921151467e-5
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)


def ecef_to_geodetic(ecef_m: Vector) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and ellipsoidal height in metres."""
    return _geodetic(*ecef_m.tolist())


@lru_cache(maxsize=16)  # an epoch asks about the same few points many times
def _geodetic(x_m: float, y_m: float, z_m: float) -> tuple[float, float, float]:
    axis_m = math.hypot(x_m, y_m)
    lat_rad = math.atan2(z_m, axis_m * (1 - _E2))
    for _ in range(4):  # each pass gains more than two digits
        sin_lat = math.sin(lat_rad)
        normal_m = EARTH_RADIUS_M / math.sqrt(1 - _E2 * sin_lat**2)
        lat_rad = math.atan2(z_m + _E2 * normal_m * sin_lat, axis_m)
    sin_lat = math.sin(lat_rad)
    height_m = axis_m * math.cos(lat_rad) + z_m * sin_lat - EARTH_RADIUS_M * math.sqrt(1 - _E2 * sin_lat**2)
    return lat_rad, math.atan2(y_m, x_m), height_m


def geodetic_to_ecef(lat_rad: float, lon_rad: float, height_m: float) -> Vector:
    sin_lat = math.sin(lat_rad)
    normal_m = EARTH_RADIUS_M / math.sqrt(1 - _E2 * sin_lat**2)
    axis_m = (normal_m + height_m) * math.cos(lat_rad)
    z_m = (normal_m * (1 - _E2) + height_m) * sin_lat
    return np.array([axis_m * math.cos(lon_rad), axis_m * math.sin(lon_rad), z_m])


def enu_rotation(lat_rad: float, lon_rad: float) -> Matrix:
    """Rows are east, north and up in ECEF, so `rotation @ ecef_offset` is local."""
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_lon, cos_lon = math.sin(lon_rad), math.cos(lon_rad)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def local_frame(ecef_m: Vector) -> Matrix:
    """The east, north, up rotation at a point. It is read-only."""
    return _frame(*ecef_m.tolist())


@lru_cache(maxsize=16)
def _frame(x_m: float, y_m: float, z_m: float) -> Matrix:
    frame = enu_rotation(*_geodetic(x_m, y_m, z_m)[:2])
    frame.setflags(write=False)
    return frame


def _axes(x_m: float, y_m: float, z_m: float) -> tuple[float, float, float, float]:
    lat_rad, lon_rad, _ = _geodetic(x_m, y_m, z_m)
    return math.sin(lat_rad), math.cos(lat_rad), math.sin(lon_rad), math.cos(lon_rad)


def moved(ecef_m: Vector, east_m: float, north_m: float, up_m: float) -> Vector:
    """By scalars, which for one point are quicker than `local_frame`."""
    x_m, y_m, z_m = ecef_m.tolist()
    sin_lat, cos_lat, sin_lon, cos_lon = _axes(x_m, y_m, z_m)
    out_m = cos_lat * up_m - sin_lat * north_m  # from the Earth's axis
    x_m, y_m = x_m + (cos_lon * out_m - sin_lon * east_m), y_m + (sin_lon * out_m + cos_lon * east_m)
    return np.array((x_m, y_m, z_m + (cos_lat * north_m + sin_lat * up_m)))


def offset_enu_m(from_ecef_m: Vector, to_ecef_m: Vector) -> Triple:
    """The inverse of `moved`."""
    (x_m, y_m, z_m), (to_x_m, to_y_m, to_z_m) = from_ecef_m.tolist(), to_ecef_m.tolist()
    sin_lat, cos_lat, sin_lon, cos_lon = _axes(x_m, y_m, z_m)
    x_m, y_m, z_m = to_x_m - x_m, to_y_m - y_m, to_z_m - z_m
    out_m = cos_lon * x_m + sin_lon * y_m
    return cos_lon * y_m - sin_lon * x_m, cos_lat * z_m - sin_lat * out_m, cos_lat * out_m + sin_lat * z_m


def directions(az_rad: Vector, el_rad: Vector) -> Matrix:
    """Unit vectors toward the satellites, a row each."""
    level = np.cos(el_rad)
    return np.array([level * np.sin(az_rad), level * np.cos(az_rad), np.sin(el_rad)]).T


def look_angles(offsets_enu: Matrix) -> tuple[Vector, Vector]:
    """Azimuth in [0, 2 pi) and elevation of each row."""
    east, north, up = offsets_enu.T
    return np.arctan2(east, north) % (2 * math.pi), np.arctan2(up, np.hypot(east, north))


def sight_lines(receiver_m: Vector, satellites_m: Matrix) -> tuple[Matrix, Vector]:
    """ECEF offsets to satellites at their transmit times, and ranges with the Earth's turn during flight."""
    offsets_m = satellites_m - receiver_m
    turn_per_m = EARTH_RATE_RAD_S / LIGHT_M_S
    sagnac_m = satellites_m[:, :2] @ (turn_per_m * receiver_m[1], -turn_per_m * receiver_m[0])
    return offsets_m, np.sqrt(np.einsum("ij,ij->i", offsets_m, offsets_m)) + sagnac_m


def sky_view(receiver_m: Vector, satellites_m: Matrix) -> tuple[Vector, Vector, Vector]:
    """Each satellite's range, azimuth and elevation."""
    offsets_m, distance_m = sight_lines(receiver_m, satellites_m)
    return distance_m, *look_angles(offsets_m @ local_frame(receiver_m).T)
