"""A receiver's residuals and directions as a linear model around its own fix.

The residuals are ranges less those from the fix, so solving them again gives the offset of the antenna from
the fix whatever filter produced it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.atmosphere import klobuchar_sigma_m, pierce_points
from raimd.gnss.errors.sky_model import Quality, sky_model
from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.gnss.linearised import Linearised, Unused
from raimd_protocols.arrays import Vector
from raimd_protocols.records import FixEpoch, FixSatellite, Triple
from raimd_protocols.signals import SATELLITE_CODES

FILTER_SIGMA_M = 1.0  # the receiver's smoothing and corrections, which we cannot see

_ROUNDING_SIGMA_RAD = math.radians(1 / math.sqrt(12))
_TRUNCATION_RAD = math.radians(math.hypot(0.5, 0.5))  # for a receiver that cuts off where it should round
_DRIFT_RAD_S = math.radians(0.012)  # a satellite overhead, seen from an airliner


@dataclass(frozen=True, slots=True, eq=False)
class FixModel:
    """A wrong direction costs nothing at the fix, and a range error in proportion to the distance from it."""

    at_fix: Linearised
    direction_bias_rad: Vector

    def within(self, reach_m: float) -> Linearised:
        """The model that holds while the antenna is within `reach_m` of the fix."""
        model, variance_m2 = self.at_fix.model, (_ROUNDING_SIGMA_RAD * reach_m) ** 2
        widened = replace(
            model,
            var_integrity_m2=model.var_integrity_m2 + variance_m2,
            var_accuracy_m2=model.var_accuracy_m2 + variance_m2,
            bias_m=model.bias_m + self.direction_bias_rad * reach_m,
        )
        return replace(self.at_fix, model=widened)


def fix_ecef_m(geodetic: Triple) -> Vector:
    return geodetic_to_ecef(math.radians(geodetic[0]), math.radians(geodetic[1]), geodetic[2])


def has_residuals(fix: FixEpoch) -> bool:
    """Zeros throughout are a receiver's way of filling the fields."""
    return any(satellite.residual_m for satellite in fix.satellites)


def _reason_unused(satellite: FixSatellite, assumptions: Assumptions, need_residual: bool) -> str | None:
    if not satellite.used:
        return "not_used_by_receiver"
    if all(satellite.satellite[0] != letter for letter, _ in assumptions.support.systems):
        return "unsupported_system"
    if satellite.el_deg is None:
        return "no_direction"
    if satellite.el_deg < assumptions.environment.mask_deg:
        return "below_mask"
    return "no_residual" if need_residual and satellite.residual_m is None else None


def choose_satellites(
    fix: FixEpoch, assumptions: Assumptions, need_residual: bool
) -> tuple[list[FixSatellite], list[Unused]]:
    """Those that can be rows of the model, in its order, and the rest."""
    rows, unused = [], []
    for satellite in sorted(fix.satellites, key=lambda it: SATELLITE_CODES[it.satellite]):
        if reason := _reason_unused(satellite, assumptions, need_residual):
            unused.append(Unused(satellite.satellite, reason, satellite.az_deg, satellite.el_deg))
        else:
            rows.append(satellite)
    return rows, unused


def fix_model(
    geodetic: Triple, step_m: float, rows: list[FixSatellite], assumptions: Assumptions
) -> FixModel:
    """Credits the ranges with one frequency and the broadcast ionosphere, and no smoothing or corrections."""
    az_deg, el_deg, cn0_dbhz, residuals_m, steps_m, ages_s = np.array(
        [
            (it.az_deg, it.el_deg, it.cn0_dbhz, it.residual_m or 0.0, it.residual_step_m, it.direction_age_s)
            for it in rows
        ],
        dtype=float,
    ).T
    az_rad, el_rad = np.radians(az_deg), np.radians(el_deg)
    magnetic, _ = pierce_points(math.radians(geodetic[0]), math.radians(geodetic[1]), az_rad, el_rad)
    quality = Quality(
        noise_gain=1.0,
        cn0_dbhz=cn0_dbhz,
        unsmoothed=1.0,
        extra_var_m2=klobuchar_sigma_m(el_rad, magnetic) ** 2 + FILTER_SIGMA_M**2 + steps_m**2 / 12,
        # An error in the fix as written passes for the same error, at most, in each range.
        extra_bias_m=steps_m + step_m,
    )
    codes = np.array([SATELLITE_CODES[it.satellite] for it in rows])
    model = sky_model(assumptions, codes, az_rad, el_rad, residuals_m, quality)
    at_fix = Linearised(fix_ecef_m(geodetic), codes, az_rad, el_rad, cn0_dbhz, model)
    return FixModel(at_fix, _TRUNCATION_RAD + _DRIFT_RAD_S * ages_s)
