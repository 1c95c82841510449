"""From a receiver's own fix, with or without residuals, to a judged position."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from statistics import median

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.from_fix import FixModel, choose_satellites, fix_ecef_m, fix_model, has_residuals
from raimd.gnss.geodesy import local_frame
from raimd.gnss.linearised import Linearised, Unused
from raimd.integrity.decide import predicted_levels
from raimd.integrity.model import Budget, Levels, LinearModel, Verdict
from raimd.monitor.solution import Judge, Solution
from raimd_protocols.arrays import Vector
from raimd_protocols.records import FixEpoch, FixSatellite, Triple

_FIRST_REACH_M = 150.0  # enough for most skies with several systems, so that one pass does
_REACH_GROWTH = 1.3
_PASSES = 4
_MINIMUM_SATELLITES = 4
_WEIGHTING_MARGIN = 2.0  # the receiver weights its ranges in its own way

HINTS = {
    ("nmea", "no_residuals"): "turn on GRS, GSA and GSV in every epoch, or raw measurements",
    ("nmea", "no_height"): "a bound needs a 3D fix in GGA or GNS, with its geoid separation",
    ("nmea", "no_directions"): "turn on GSV, or send it more often",
    ("nmea", "residuals_unmatched"): "turn on GSA in every epoch with GRS, and NMEA 4.10 for several systems",
    ("nmea", "datum_not_wgs84"): "set the receiver's datum to WGS 84",
    ("ubx-nav", "no_residuals"): "turn on UBX-NAV-SAT in every epoch, or RXM-RAWX and RXM-SFRBX",
    ("ubx-nav", "no_directions"): "turn on UBX-NAV-SAT or NMEA GSV",
}


def solve_fix(
    fix: FixEpoch, assumptions: Assumptions, budget: Budget, judge: Judge, injected_m: Mapping[str, float]
) -> Solution:
    """`injected_m` lengthens the ranges of the satellites it names; the receiver's fix stays as it was."""
    obstacles = _obstacles(fix)
    if fix.geodetic is None or obstacles:
        solution = _pass_on(fix, assumptions, budget, obstacles)
    else:
        solution = _bound(fix, fix.geodetic, assumptions, judge, injected_m)
    return replace(solution, extra={**solution.extra, **_remarks(fix, solution.reasons)})


def _obstacles(fix: FixEpoch) -> tuple[str, ...]:
    if fix.geodetic is None and fix.lat_lon_deg is None:
        return ("no_fix",)
    reasons: list[str | None] = [fix.problem]
    if not has_residuals(fix):
        reasons.append("no_residuals")
    elif all(it.el_deg is None for it in fix.satellites if it.residual_m is not None):
        reasons.append("no_directions")
    return tuple(filter(None, [*reasons, None if fix.geodetic else "no_height"]))


def _remarks(fix: FixEpoch, reasons: tuple[str, ...]) -> dict[str, object]:
    remarks = {
        "hint": next(filter(None, (HINTS.get((fix.source, reason)) for reason in reasons)), None),
        "position_2d": fix.lat_lon_deg and dict(zip(("lat_deg", "lon_deg"), fix.lat_lon_deg, strict=True)),
        "suspected_by_receiver": list(fix.suspects),
        "receiver_sigma_enu_m": list(fix.sigma_enu_m or ()),
    }
    return {key: value for key, value in remarks.items() if value}


def _pass_on(fix: FixEpoch, assumptions: Assumptions, budget: Budget, reasons: tuple[str, ...]) -> Solution:
    rows, unused = choose_satellites(fix, assumptions, need_residual=False)
    hpl_m = vpl_m = None
    if fix.geodetic and len(rows) > _MINIMUM_SATELLITES:
        place = round(fix.geodetic[0]), round(fix.geodetic[1]), 0.0
        sky = tuple((it.satellite, it.az_deg, it.el_deg) for it in rows)
        hpl_m, vpl_m = _predicted_m(place, sky, assumptions, budget)
    return Solution(
        fix_ecef_m(fix.geodetic) if fix.geodetic else None,
        unused=unused + _unchecked(rows),
        reasons=reasons,
        extra={"predicted_hpl_m": hpl_m, "predicted_vpl_m": vpl_m},
    )


@lru_cache(maxsize=64)  # whole degrees change seldom
def _predicted_m(
    place: Triple,
    sky: tuple[tuple[str, float | None, float | None], ...],
    assumptions: Assumptions,
    budget: Budget,
) -> tuple[float | None, float | None]:
    """The horizontal and vertical levels of this geometry, with signals of the usual strength."""
    rows = [FixSatellite(satellite, True, az_deg, el_deg) for satellite, az_deg, el_deg in sky]
    levels = predicted_levels(fix_model(place, 0.0, rows, assumptions).within(_FIRST_REACH_M).model, budget)
    return levels.hpl_m and round(levels.hpl_m, 3), levels.vpl_m and round(levels.vpl_m, 3)


def _unchecked(rows: list[FixSatellite]) -> list[Unused]:
    return [Unused(it.satellite, "unchecked", it.az_deg, it.el_deg) for it in rows]


def _bound(
    fix: FixEpoch, geodetic: Triple, assumptions: Assumptions, judge: Judge, injected_m: Mapping[str, float]
) -> Solution:
    rows, unused = choose_satellites(fix, assumptions, need_residual=True)
    position_m = fix_ecef_m(geodetic)
    if len(rows) < _MINIMUM_SATELLITES:
        return Solution(position_m, unused=unused + _unchecked(rows), reasons=("too_few_satellites",))
    rows = [
        replace(it, residual_m=(it.residual_m or 0.0) + injected_m[it.satellite])
        if it.satellite in injected_m
        else it
        for it in rows
    ]
    linearised, verdict, settled = _judge_within_reach(
        fix_model(geodetic, fix.position_step_m, rows, assumptions), judge
    )
    if verdict.levels is None or verdict.state_m is None:
        return Solution(position_m, linearised, verdict, unused)
    if reason := _doubt(fix, rows, verdict) or (None if settled else "directions_too_coarse"):
        return Solution(position_m, linearised, replace(verdict, levels=None), unused, (reason,))
    correction_m = verdict.state_m[:3]
    corrected = fix.residual_sign_known and not fix.residuals_before_fix
    if corrected:
        position_m = position_m + correction_m @ local_frame(position_m)
    else:
        # The tests come out the same for either sign. Only the direction of the correction is in doubt.
        doubt_m = np.abs(correction_m) + (_own_step_m(linearised.model) if fix.residuals_before_fix else 0.0)
        verdict = replace(verdict, levels=_widened(verdict.levels, doubt_m))
    return Solution(position_m, linearised, verdict, unused, extra={"fix_corrected": corrected})


def _judge_within_reach(model: FixModel, judge: Judge) -> tuple[Linearised, Verdict, bool]:
    """Widens the model until it holds at every place that its own verdict allows; False if it never does."""
    reach_m = _FIRST_REACH_M
    for _ in range(_PASSES):
        linearised = model.within(reach_m)
        verdict = judge(linearised)
        needed_m = 0.0 if verdict.state_m is None else math.hypot(*verdict.state_m[:3])
        if verdict.levels:
            needed_m += math.hypot(verdict.levels.hpl_m or 0.0, verdict.levels.vpl_m or 0.0)
        if needed_m <= reach_m:
            return linearised, verdict, True
        reach_m = _REACH_GROWTH * needed_m
    return linearised, verdict, False


def _doubt(fix: FixEpoch, rows: list[FixSatellite], verdict: Verdict) -> str | None:
    if any(it.residual_clipped and row not in verdict.excluded_rows for row, it in enumerate(rows)):
        return "residual_clipped"  # ranges cut off at one limit agree with each other whatever they were
    if fix.residuals_before_fix and len(rows) < sum(it.used for it in fix.satellites):
        return "residuals_incomplete"  # a satellite outside the model may have moved the fix by any amount
    return None


def _own_step_m(model: LinearModel) -> Vector:
    """How far residuals taken before the fix can have moved it, were each to pull the worst way."""
    clocks = model.geometry[:, 3:]
    medians_m = [median(model.residuals_m[column > 0].tolist()) for column in clocks.T]
    step_m: Vector = np.abs(np.linalg.pinv(model.geometry)[:3]) @ np.abs(
        model.residuals_m - clocks @ medians_m
    )
    return _WEIGHTING_MARGIN * step_m


def _widened(levels: Levels, offset_enu_m: Vector) -> Levels:
    east_m, north_m, up_m = offset_enu_m.tolist()
    return replace(
        levels,
        hpl_m=None if levels.hpl_m is None else levels.hpl_m + math.hypot(east_m, north_m),
        vpl_m=None if levels.vpl_m is None else levels.vpl_m + up_m,
        emt_m=None if levels.emt_m is None else levels.emt_m + up_m,
        sigma_acc_m=None if levels.sigma_acc_m is None else math.hypot(levels.sigma_acc_m, up_m),
    )
