"""`from_raw.linearise` as one call of the kernel. The model's figures stay with their numpy forms."""

import math
from functools import lru_cache

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.errors import differential, single_frequency, sky_model
from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.atmosphere import NIGHT_ONLY, day_of_year, zenith_troposphere_m
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.errors.sky_model import Quality
from raimd.gnss.geodesy import ecef_to_geodetic
from raimd.gnss.linearised import BaseInUse, Linearised, Unused
from raimd.gnss.ranges.builder import Ranges
from raimd.integrity.model import LinearModel, SharingModel
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.signals import SATELLITE_NAMES


@lru_cache(maxsize=8)
def _figures(assumptions: Assumptions) -> tuple[Matrix, tuple[object, ...]]:
    environment = assumptions.environment
    return sky_model.system_figures(assumptions), (
        math.radians(environment.mask_deg),
        sky_model.local_figures(environment),
        sky_model.TROPOSPHERE_SIGMA_M,
        sky_model.BAND_DELAY_SIGMA_M,
    )


def compiled_linearise(
    ranges: Ranges, origin_ecef_m: Vector, assumptions: Assumptions
) -> tuple[Linearised, list[Unused]]:
    plan, station_m, (by_system, figures) = ranges.plan, ranges.station_ecef_m, _figures(assumptions)
    lat_rad, lon_rad, height_m = ecef_to_geodetic(origin_ecef_m)
    zenith_m = zenith_troposphere_m(lat_rad, height_m, day_of_year(ranges.time))
    place, ionosphere, base = (*origin_ecef_m.tolist(), lat_rad, lon_rad, zenith_m), None, None
    if plan.any_single:
        terms, shell = ranges.klobuchar or NIGHT_ONLY, Shell.over(lat_rad, lon_rad)
        missing = 0.0 if ranges.klobuchar else single_frequency.NO_TERMS
        factor = assumptions.environment.ionosphere_factor
        ionosphere = terms.alpha, terms.beta, ranges.time.tow_s, factor, missing, shell.length_km, shell.local
    if station_m is not None:
        base = differential.baseline_between(origin_ecef_m, station_m), *differential.FIGURES
    count, systems, clock_m, arrays, (errors, first, last), (based, age_s), below = compiled.kernel.linearise(
        plan.table, ranges.table, place, by_system, figures, ionosphere, base
    )
    numbers, codes, flags, geometry, shared = arrays
    (
        az_rad, el_rad, cn0_dbhz, residuals_m, integrity_m2, accuracy_m2, bias_m, p_sat, exposure_ratio,
        noise_gain, pair_cn0_dbhz, unsmoothed, extra_var_m2, ionosphere_var_m2, extra_p_sat,
    ) = np.ndarray((15, count), np.float64, numbers)  # fmt: skip
    satellites, bands = np.ndarray((2, count), np.intp, codes)
    unlocked, corrected = np.ndarray((2, count), np.bool_, flags)
    shared_m: Matrix = np.ndarray((count, errors), np.float64, shared)
    p_const, exposure_ratio_const = sky_model.constellation_priors(assumptions, systems)
    columns = (
        np.ndarray((count, 3 + len(systems)), np.float64, geometry), residuals_m, integrity_m2, accuracy_m2,
        bias_m, p_sat, p_const, exposure_ratio, exposure_ratio_const,
    )  # fmt: skip
    quality = Quality(
        noise_gain, pair_cn0_dbhz, unsmoothed, extra_var_m2, 0.0, ionosphere_var_m2, None, extra_p_sat,
        shared_m[:, first:last] if last > first else None, bands,
        corrected if based else None, shared_m[:, 0] if based else None,
    )  # fmt: skip
    model = SharingModel(*columns, shared_m) if errors else LinearModel(*columns)
    in_use = BaseInUse(age_s, station_m, based) if based and station_m is not None else None
    return Linearised(
        origin_ecef_m,
        satellites,
        az_rad,
        el_rad,
        cn0_dbhz,
        model,
        quality,
        clock_m,
        in_use,
        unlocked,
    ), [Unused(SATELLITE_NAMES[code], "below_mask", az_deg, el_deg) for code, az_deg, el_deg in below]
