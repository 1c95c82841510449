"""A receiver's residuals and directions as a linear model around its own fix.

The residuals are ranges less those from the fix, so solving them again gives the offset of the antenna from
the fix whatever filter produced it.
"""

import math
from collections.abc import Mapping
from dataclasses import field, replace
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.atmosphere import klobuchar_sigma_m, pierce_points
from raimd.gnss.errors.sky_model import Quality, sky_model
from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.gnss.linearised import Linearised, Unused
from raimd.integrity.model import LinearModel
from raimd_protocols.arrays import Vector
from raimd_protocols.reasons import Reason
from raimd_protocols.records import FixEpoch, FixSatellite, Triple
from raimd_protocols.signals import SATELLITE_CODES

FILTER_SIGMA_M = 1.0  # the receiver's smoothing and corrections, which we cannot see
USUAL_REACH_M = 150.0  # enough for most skies with several systems
GEOID_REACH_M = 110.0  # sea level lies between 107 m below the ellipsoid and 86 m above it

_MINIMUM_SATELLITES = 4
_WEIGHTING_MARGIN = 2.0  # the receiver weights its ranges in its own way
_ROUNDING_SIGMA_RAD = math.radians(1 / math.sqrt(12))
_TRUNCATION_RAD = math.radians(math.hypot(0.5, 0.5))  # for a receiver that cuts off where it should round
_DRIFT_RAD_S = math.radians(0.012)  # a satellite overhead, seen from an airliner


class Unbounded(NamedTuple):
    """A fix that nothing can test."""

    position_ecef_m: Vector | None
    unused: list[Unused]
    reasons: tuple[Reason, ...]
    usual_sky: LinearModel | None = None  # its geometry, with signals of the usual strength


class FixModel(NamedTuple):
    """A wrong direction costs nothing at the fix, and a range error in proportion to the distance from it."""

    at_fix: Linearised
    direction_bias_rad: Vector
    unused: list[Unused] = field(default_factory=list)
    correctable: bool = False  # the residuals say which way the antenna lies from the fix
    clipped_rows: frozenset[int] = frozenset()
    incomplete: bool = False  # a satellite outside the model may have moved the fix by any amount
    own_step_m: Vector | float = 0.0  # how far the fix may have moved since its residuals were taken
    height_doubt_m: float = 0.0  # how far its height as written may be from the one that the receiver solved

    def within(self, reach_m: float) -> Linearised:
        """The model that holds while the antenna is within `reach_m` of the fix."""
        model, variance_m2 = self.at_fix.model, (_ROUNDING_SIGMA_RAD * reach_m) ** 2
        widened = replace(
            model,
            var_integrity_m2=model.var_integrity_m2 + variance_m2,
            var_accuracy_m2=model.var_accuracy_m2 + variance_m2,
            bias_m=model.bias_m + self.direction_bias_rad * reach_m,
        )
        return self.at_fix._replace(model=widened)


def build_fix(
    fix: FixEpoch, assumptions: Assumptions, injected_m: Mapping[str, float]
) -> FixModel | Unbounded:
    """`injected_m` lengthens the ranges of the satellites it names."""
    obstacles = _obstacles(fix)
    rows, unused = _choose_satellites(fix, assumptions, need_residual=not obstacles)
    geodetic = _best_geodetic(fix)
    if geodetic is None or obstacles or len(rows) < _MINIMUM_SATELLITES:
        return _unbounded(fix, rows, unused, obstacles or (Reason.TOO_FEW_SATELLITES,), assumptions)
    rows = [
        replace(it, residual_m=(it.residual_m or 0.0) + injected_m[it.satellite])
        if it.satellite in injected_m
        else it
        for it in rows
    ]
    model, before = _model(geodetic, fix.position_step_m, rows, assumptions), fix.residuals_before_fix
    return model._replace(
        unused=unused,
        # A corrected fix is usually far better than its residuals, which may be of uncorrected ranges.
        correctable=fix.residual_sign_known and not before and fix.kind == "standalone",
        clipped_rows=frozenset(row for row, it in enumerate(rows) if it.residual_clipped),
        incomplete=before and len(rows) < sum(it.used for it in fix.satellites),
        own_step_m=_own_step_m(model.at_fix.model) if before else 0.0,
        height_doubt_m=0.0 if _height_is_known(fix) else GEOID_REACH_M,
    )


def _best_geodetic(fix: FixEpoch) -> Triple | None:
    """Without a geoid separation, the altitude stands in for the height."""
    if fix.lat_lon_deg and fix.altitude_m is not None:
        return (*fix.lat_lon_deg, fix.altitude_m)
    return fix.geodetic


def _height_is_known(fix: FixEpoch) -> bool:
    """Receivers with no geoid model also write a separation of zero, beside either kind of height."""
    return fix.geodetic is not None and not (fix.source == "nmea" and fix.geoid_separation_m == 0)


def _obstacles(fix: FixEpoch) -> tuple[Reason, ...]:
    if fix.geodetic is None and fix.lat_lon_deg is None:
        return (Reason.NO_FIX,)
    reasons = [fix.problem]
    if not has_residuals(fix):
        reasons.append(Reason.NO_RESIDUALS)
    elif all(it.el_deg is None for it in fix.satellites if it.residual_m is not None):
        reasons.append(Reason.NO_DIRECTIONS)
    return tuple(filter(None, [*reasons, None if _best_geodetic(fix) else Reason.NO_HEIGHT]))


def _unbounded(
    fix: FixEpoch,
    rows: list[FixSatellite],
    unused: list[Unused],
    reasons: tuple[Reason, ...],
    assumptions: Assumptions,
) -> Unbounded:
    unused = unused + [Unused(it.satellite, "unchecked", it.az_deg, it.el_deg) for it in rows]
    if fix.geodetic is None:
        return Unbounded(None, unused, reasons)
    place = round(fix.geodetic[0]), round(fix.geodetic[1]), 0.0
    sky = tuple((it.satellite, it.az_deg, it.el_deg) for it in rows)
    usual = _usual_sky(place, sky, assumptions) if len(rows) > _MINIMUM_SATELLITES else None
    return Unbounded(fix_ecef_m(fix.geodetic), unused, reasons, usual)


@lru_cache(maxsize=64)  # whole degrees change seldom
def _usual_sky(
    place: Triple, sky: tuple[tuple[str, float | None, float | None], ...], assumptions: Assumptions
) -> LinearModel:
    rows = [FixSatellite(satellite, True, az_deg, el_deg) for satellite, az_deg, el_deg in sky]
    return _model(place, 0.0, rows, assumptions).within(USUAL_REACH_M).model


def _own_step_m(model: LinearModel) -> Vector:
    """How far residuals taken before the fix can have moved it, were each to pull the worst way."""
    clocks = model.geometry[:, 3:]
    medians_m = [median(model.residuals_m[column > 0].tolist()) for column in clocks.T]
    step_m: Vector = np.abs(np.linalg.pinv(model.geometry)[:3]) @ np.abs(
        model.residuals_m - clocks @ medians_m
    )
    return _WEIGHTING_MARGIN * step_m


def fix_ecef_m(geodetic: Triple) -> Vector:
    return geodetic_to_ecef(math.radians(geodetic[0]), math.radians(geodetic[1]), geodetic[2])


def has_residuals(fix: FixEpoch) -> bool:
    return any(satellite.residual_m is not None for satellite in fix.satellites)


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


def _choose_satellites(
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


def _model(geodetic: Triple, step_m: float, rows: list[FixSatellite], assumptions: Assumptions) -> FixModel:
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
