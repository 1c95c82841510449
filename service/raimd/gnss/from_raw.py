"""The linear model of an epoch's ranges around a point."""

import math

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.atmosphere import day_of_year, troposphere_m
from raimd.gnss.errors.differential import P_BASE, Corrections, differential_terms
from raimd.gnss.errors.single_frequency import single_frequency_terms
from raimd.gnss.errors.sky_model import Quality, sky_model
from raimd.gnss.from_raw_compiled import compiled_linearise
from raimd.gnss.geodesy import ecef_to_geodetic, sky_view
from raimd.gnss.linearised import BaseInUse, Linearised, Unused
from raimd.gnss.ranges.builder import Ranges
from raimd_protocols.arrays import Vector
from raimd_protocols.signals import SATELLITE_NAMES


def linearise(
    ranges: Ranges, origin_ecef_m: Vector, assumptions: Assumptions
) -> tuple[Linearised, list[Unused]]:
    """The model of the satellites above the mask, and those below it."""
    if compiled.IN_USE:
        return compiled_linearise(ranges, origin_ecef_m, assumptions)
    lat_rad, lon_rad, height_m = ecef_to_geodetic(origin_ecef_m)
    distance_m, az_rad, el_rad = sky_view(origin_ecef_m, ranges.position_m)
    visible = el_rad >= math.radians(assumptions.environment.mask_deg)
    masked = [
        Unused(SATELLITE_NAMES[code], "below_mask", math.degrees(az), math.degrees(el))
        for code, az, el in zip(
            ranges.plan.satellites[~visible], az_rad[~visible], el_rad[~visible], strict=True
        )
    ]
    plan, table, az_rad, el_rad = (
        ranges.plan.table[visible],
        ranges.table[visible],
        az_rad[visible],
        el_rad[visible],
    )
    satellites, corrected, in_use = plan["satellite"].copy(), plan["corrected"] > 0, None
    residuals_m = table["range_m"] - distance_m[visible]
    residuals_m -= troposphere_m(lat_rad, height_m, el_rad, day_of_year(ranges.time))
    quality = Quality(
        plan["noise_gain"],
        table["pair_cn0_dbhz"],
        table["unsmoothed"],
        table["extra_var_m2"],
        extra_p_sat=table["extra_p_sat"] + P_BASE * corrected,
        bands=plan["band_set"],
    )
    if plan["ionosphere_gain"].any():
        gain, factor = plan["ionosphere_gain"], assumptions.environment.ionosphere_factor
        single = single_frequency_terms(
            ranges.klobuchar, ranges.time.tow_s, (lat_rad, lon_rad), az_rad, el_rad, gain, factor
        )
        residuals_m -= single.delay_m
        quality = quality._replace(ionosphere_var_m2=single.variance_m2, ionosphere_shared_m=single.shared_m)
    if ranges.station_ecef_m is not None and corrected.any():
        base = Corrections(
            table["base_age_s"], table["base_var_m2"], table["base_unsmoothed"], ranges.station_ecef_m
        )
        own_m2, shared_m = differential_terms(
            base, satellites, origin_ecef_m, el_rad, plan["ionosphere_scale"][:, 0], table["unsmoothed"]
        )
        quality = quality._replace(
            extra_var_m2=np.where(corrected, own_m2, table["extra_var_m2"]),
            corrected=corrected,
            baseline_shared_m=shared_m * corrected,
        )
        in_use = BaseInUse(float(base.age_s[corrected].max()), ranges.station_ecef_m, int(corrected.sum()))
    # Take out most of the receiver's clock, which may be hundreds of kilometres.
    clock_m = float(np.sort(residuals_m)[len(plan) // 2]) if len(plan) else 0.0
    model = sky_model(assumptions, satellites, az_rad, el_rad, residuals_m - clock_m, quality)
    return Linearised(
        origin_ecef_m,
        satellites,
        az_rad,
        el_rad,
        table["cn0_dbhz"],
        model,
        quality,
        clock_m,
        in_use,
        table["unlocked"],
    ), masked
