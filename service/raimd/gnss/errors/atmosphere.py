"""Tropospheric and ionospheric delay models."""

import math
from functools import lru_cache

import numpy as np

from raimd_protocols.arrays import Vector
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.records import Klobuchar
from raimd_protocols.signals import LIGHT_M_S

NIGHT_ONLY = Klobuchar("G", (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0))
"""Leaves the model's constant 5 ns: the stand-in where no terms have been received."""

# RTCA DO-229: pressure (hPa), temperature (K), vapour pressure (hPa), lapse rate (K/m), vapour lapse rate.
_LATITUDES_DEG = (15, 30, 45, 60, 75)
_MEAN_WEATHER = (
    (1013.25, 1017.25, 1015.75, 1011.75, 1013.00),
    (299.65, 294.15, 283.15, 272.15, 263.65),
    (26.31, 21.79, 11.66, 6.78, 4.11),
    (6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3),
    (2.77, 3.15, 2.57, 1.81, 1.55),
)
_SEASONAL_WEATHER = (
    (0.0, -3.75, -2.25, -1.75, -0.50),
    (0.0, 7.0, 11.0, 15.0, 14.5),
    (0.0, 8.85, 7.24, 5.36, 3.39),
    (0.0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3),
    (0.0, 0.33, 0.46, 0.74, 0.30),
)
_DRY_AIR_J_KG_K = 287.054
_COLUMN_GRAVITY_M_S2 = 9.784
_GRAVITY_M_S2 = 9.80665

SHELL_RADIUS_KM = 6378.137 + 350
EARTH_OVER_SHELL = 6378.137 / SHELL_RADIUS_KM
_MAGNETIC_BANDS = np.array([20.0, 55.0]) / 180
_VERTICAL_SIGMA_M = np.array([9.0, 4.5, 6.0])


@lru_cache(maxsize=256)
def _weather(lat_deg: float, day_of_year: int | None) -> tuple[float, ...]:
    coldest_day = 28 if lat_deg >= 0 else 211
    winter = 0.0 if day_of_year is None else math.cos(2 * math.pi * (day_of_year - coldest_day) / 365.25)
    table = np.array(_MEAN_WEATHER) - winter * np.array(_SEASONAL_WEATHER)
    return tuple(float(np.interp(abs(lat_deg), _LATITUDES_DEG, row)) for row in table)


def day_of_year(time: GpsTime) -> int:
    """To within a day, which is enough for a season."""
    return int((6 + 7 * time.week + time.tow_s // DAY_S) % 365.25)


def troposphere_mapping(el_rad: Vector) -> Vector:
    mapping: Vector = 1.001 / np.sqrt(0.002001 + np.sin(el_rad) ** 2)
    return mapping


def troposphere_m(lat_rad: float, height_m: float, el_rad: Vector, day_of_year: int | None = None) -> Vector:
    return zenith_troposphere_m(lat_rad, height_m, day_of_year) * troposphere_mapping(el_rad)


def zenith_troposphere_m(lat_rad: float, height_m: float, day_of_year: int | None) -> float:
    """The delay by the DO-229 model; with the year's mean weather where no day is given."""
    pressure, temperature, vapour, lapse, vapour_lapse = _weather(
        round(10 * math.degrees(lat_rad)) / 10, day_of_year
    )
    cooling = max(1 - lapse * max(height_m, -1000.0) / temperature, 0.0)
    power = _GRAVITY_M_S2 / (_DRY_AIR_J_KG_K * lapse)
    dry_m = 77.604e-6 * _DRY_AIR_J_KG_K * pressure / _COLUMN_GRAVITY_M_S2
    wet_scale = _COLUMN_GRAVITY_M_S2 * (vapour_lapse + 1) - lapse * _DRY_AIR_J_KG_K
    wet_m = 0.382 * _DRY_AIR_J_KG_K / wet_scale * vapour / temperature
    zenith_m: float = dry_m * cooling**power + wet_m * cooling ** ((vapour_lapse + 1) * power - 1)
    return zenith_m


def pierce_points(lat_rad: float, lon_rad: float, az_rad: Vector, el_rad: Vector) -> tuple[Vector, Vector]:
    """Geomagnetic latitude and geodetic longitude, in semicircles, where signals cross the ionosphere."""
    earth_angle = 0.0137 / (np.maximum(el_rad, 0.0) / math.pi + 0.11) - 0.022
    lat = np.minimum(np.maximum(lat_rad / math.pi + earth_angle * np.cos(az_rad), -0.416), 0.416)
    lon = lon_rad / math.pi + earth_angle * np.sin(az_rad) / np.cos(lat * math.pi)
    return lat + 0.064 * np.cos((lon - 1.617) * math.pi), lon


def _klobuchar_at_m(terms: Klobuchar, magnetic: Vector, lon: Vector, el_rad: Vector, tow_s: float) -> Vector:
    """Slant delay at L1 for `pierce_points` (IS-GPS-200 figure 20-4)."""
    amplitude_s, period_s = np.array((terms.alpha, terms.beta)) @ np.vander(magnetic, 4, increasing=True).T
    phase = 2 * math.pi * ((43200 * lon + tow_s) % DAY_S - 50400) / np.maximum(period_s, 72000.0)
    square = phase * phase
    daytime_s = np.maximum(amplitude_s, 0.0) * (1 + square * (square / 24 - 0.5)) * (square < 1.57**2)
    delay_m: Vector = LIGHT_M_S * (1 + 16 * (0.53 - el_rad / math.pi) ** 3) * (5e-9 + daytime_s)
    return delay_m


def klobuchar_m(
    terms: Klobuchar, lat_rad: float, lon_rad: float, az_rad: Vector, el_rad: Vector, tow_s: float
) -> Vector:
    return _klobuchar_at_m(terms, *pierce_points(lat_rad, lon_rad, az_rad, el_rad), el_rad, tow_s)


def obliquity(el_rad: Vector) -> Vector:
    """A slant delay through the ionosphere's shell over the vertical one."""
    factor: Vector = 1 / np.sqrt(1 - (EARTH_OVER_SHELL * np.cos(el_rad)) ** 2)
    return factor


def klobuchar_sigma_m(
    el_rad: Vector, magnetic: Vector | None = None, delay_m: Vector | float = 0.0
) -> Vector:
    """What the model leaves at L1 (DO-229 appendix J). Without a latitude, the worst band's figure."""
    vertical_m: Vector | float = 9.0
    if magnetic is not None:
        vertical_m = _VERTICAL_SIGMA_M[_MAGNETIC_BANDS.searchsorted(np.abs(magnetic))]
    return np.maximum(delay_m / 5, obliquity(el_rad) * vertical_m)


def klobuchar_with_sigma_m(
    terms: Klobuchar, lat_rad: float, lon_rad: float, az_rad: Vector, el_rad: Vector, tow_s: float
) -> tuple[Vector, Vector]:
    magnetic, lon = pierce_points(lat_rad, lon_rad, az_rad, el_rad)
    delay_m = _klobuchar_at_m(terms, magnetic, lon, el_rad, tow_s)
    return delay_m, klobuchar_sigma_m(el_rad, magnetic, delay_m)
