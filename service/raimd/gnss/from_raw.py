"""The linear model of an epoch's ranges around a point."""

import math

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.atmosphere import day_of_year, troposphere_m
from raimd.gnss.errors.differential import P_BASE, differential_terms
from raimd.gnss.errors.sky_model import Quality, sky_model
from raimd.gnss.geodesy import ecef_to_geodetic, sky_view
from raimd.gnss.linearised import BaseInUse, Linearised, Unused
from raimd.gnss.ranges.builder import Ranges
from raimd.gnss.ranges.single_frequency import single_frequency_terms
from raimd_protocols.arrays import Vector
from raimd_protocols.signals import SATELLITE_NAMES


def linearise(
    ranges: Ranges, origin_ecef_m: Vector, assumptions: Assumptions
) -> tuple[Linearised, list[Unused]]:
    """The model of the satellites above the mask, and those below it."""
    plan = ranges.plan
    lat_rad, lon_rad, height_m = ecef_to_geodetic(origin_ecef_m)
    distance_m, az_rad, el_rad = sky_view(origin_ecef_m, ranges.position_m)
    visible = el_rad >= math.radians(assumptions.environment.mask_deg)
    masked = [
        Unused(
            SATELLITE_NAMES[plan.satellites[row]],
            "below_mask",
            math.degrees(az_rad[row]),
            math.degrees(el_rad[row]),
        )
        for row in (~visible).nonzero()[0].tolist()
    ]
    rows = visible.nonzero()[0]
    satellites, az_rad, el_rad, cn0_dbhz = (
        plan.satellites[rows],
        az_rad[rows],
        el_rad[rows],
        ranges.cn0_dbhz[rows],
    )
    residuals_m = (ranges.range_m - distance_m)[rows]
    residuals_m -= troposphere_m(lat_rad, height_m, el_rad, day_of_year(ranges.time))
    unsmoothed, extra_var_m2, extra_p_sat = (
        ranges.unsmoothed[rows],
        ranges.extra_var_m2[rows],
        ranges.extra_p_sat[rows],
    )
    single = in_use = corrected = baseline_shared_m = None
    if np.count_nonzero(plan.ionosphere_gain[rows]):
        single = single_frequency_terms(
            ranges, rows, assumptions.environment, (lat_rad, lon_rad), az_rad, el_rad
        )
        residuals_m -= single.delay_m
    if ranges.corrections and (count := int(np.count_nonzero(plan.corrected[rows]))):
        corrected = plan.corrected[rows]
        own_m2, shared_m = differential_terms(
            ranges.corrections,
            rows,
            satellites,
            origin_ecef_m,
            el_rad,
            plan.ionosphere_scale[0][rows],
            unsmoothed,
        )
        baseline_shared_m = shared_m * corrected
        extra_var_m2, extra_p_sat = (
            np.where(corrected, own_m2, extra_var_m2),
            extra_p_sat + P_BASE * corrected,
        )
        age_s = max(ranges.corrections.age_s[rows[corrected]].tolist())
        in_use = BaseInUse(age_s, ranges.corrections.station_ecef_m, count)
    quality = Quality(
        plan.noise_gain[rows],
        ranges.pair_cn0_dbhz[rows],
        unsmoothed,
        extra_var_m2,
        ionosphere_var_m2=single.variance_m2 if single else 0.0,
        extra_p_sat=extra_p_sat,
        ionosphere_shared_m=single.shared_m if single else None,
        bands=plan.band_set[rows],
        corrected=corrected,
        baseline_shared_m=baseline_shared_m,
    )
    # Take out most of the receiver's clock, which may be hundreds of kilometres.
    clock_m = float(np.sort(residuals_m)[len(rows) // 2]) if len(rows) else 0.0
    residuals_m -= clock_m
    model = sky_model(assumptions, satellites, az_rad, el_rad, residuals_m, quality)
    return Linearised(
        origin_ecef_m,
        satellites,
        az_rad,
        el_rad,
        cn0_dbhz,
        model,
        quality,
        plan.labels,
        clock_m,
        in_use,
        ranges.unlocked[rows],
    ), masked
