"""From a receiver's own fix, with or without residuals, to a judged position."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.from_fix import USUAL_REACH_M, FixModel, Unbounded, build_fix
from raimd.gnss.geodesy import local_frame
from raimd.gnss.linearised import Linearised
from raimd.integrity.decide import predicted_levels
from raimd.integrity.model import Budget, LinearModel, Verdict
from raimd.monitor.message import position_keys
from raimd.monitor.solution import Judge, Solution
from raimd_protocols.messages import Remarks
from raimd_protocols.reasons import Reason
from raimd_protocols.records import FixEpoch

_REACH_GROWTH = 1.3
_PASSES = 4
_WAITING_HINT = (
    "raw measurements are on, and are waiting for ephemerides: "
    "if that takes over a minute, check that the receiver sends them, or give --nav"
)


def solve_fix(
    fix: FixEpoch,
    assumptions: Assumptions,
    budget: Budget,
    judge: Judge,
    injected_m: Mapping[str, float],
    raw_is_waiting: bool = False,
) -> Solution:
    """`injected_m` lengthens the ranges of the satellites it names; the receiver's fix stays as it was."""
    built = build_fix(fix, assumptions, injected_m)
    solution = _bound(built, judge) if isinstance(built, FixModel) else _pass_on(built, budget)
    if fix.geodetic is None and not (solution.verdict and solution.verdict.levels):
        solution = solution._replace(position_ecef_m=None)  # no level covers its unknown separation
    if raw_is_waiting and Reason.NO_RESIDUALS in solution.reasons:
        others = (reason for reason in solution.reasons if reason is not Reason.NO_RESIDUALS)
        solution = solution._replace(reasons=(Reason.NO_EPHEMERIS, *others))
    return solution._replace(remarks={**solution.remarks, **_remarks(fix, solution)})


def _remarks(fix: FixEpoch, solution: Solution) -> Remarks:
    remarks: Remarks = {}
    if Reason.NO_EPHEMERIS in solution.reasons:
        remarks["hint"] = _WAITING_HINT
    elif hint := next(filter(None, (reason.hint(fix.source) for reason in solution.reasons)), None):
        remarks["hint"] = hint
    if fix.lat_lon_deg:
        place = position_keys(solution.position_ecef_m)
        lat_deg, lon_deg = (place["lat_deg"], place["lon_deg"]) if place else fix.lat_lon_deg
        remarks["position_2d"] = {"lat_deg": lat_deg, "lon_deg": lon_deg}
    if fix.suspects:
        remarks["suspected_by_receiver"] = list(fix.suspects)
    if fix.sigma_enu_m:
        remarks["receiver_sigma_enu_m"] = list(fix.sigma_enu_m)
    return remarks


def _pass_on(fix: Unbounded, budget: Budget) -> Solution:
    remarks = {} if Reason.TOO_FEW_SATELLITES in fix.reasons else _predicted(fix.usual_sky, budget)
    return Solution(fix.position_ecef_m, unused=fix.unused, reasons=fix.reasons, remarks=remarks)


@lru_cache(maxsize=64)
def _predicted(sky: LinearModel | None, budget: Budget) -> Remarks:
    levels = predicted_levels(sky, budget) if sky else None
    hpl_m, vpl_m = (levels.hpl_m, levels.vpl_m) if levels else (None, None)
    return {"predicted_hpl_m": hpl_m and round(hpl_m, 3), "predicted_vpl_m": vpl_m and round(vpl_m, 3)}


def _bound(model: FixModel, judge: Judge) -> Solution:
    linearised, verdict, settled = _judge_within_reach(model, judge)
    position_m = linearised.origin_ecef_m
    if verdict.levels is None or verdict.state_m is None:
        return Solution(position_m, linearised, verdict, model.unused)
    if reason := _doubt(model, verdict, settled):
        return Solution(position_m, linearised, verdict.with_levels(None), model.unused, (reason,))
    correction_m = verdict.state_m[:3]
    offset_enu_m = np.array([0.0, 0.0, model.height_doubt_m])
    if model.correctable:
        position_m = position_m + correction_m @ local_frame(position_m)
    else:
        # The tests come out the same for either sign, so the levels need only the correction's size.
        offset_enu_m += np.abs(correction_m) + model.own_step_m
    verdict = replace(
        verdict, levels=verdict.levels.widened(math.hypot(*offset_enu_m[:2]), float(offset_enu_m[2]))
    )
    return Solution(
        position_m, linearised, verdict, model.unused, remarks={"fix_corrected": model.correctable}
    )


def _judge_within_reach(model: FixModel, judge: Judge) -> tuple[Linearised, Verdict, bool]:
    """Widens the model until it holds at every place that its own verdict allows; False if it never does."""
    reach_m = USUAL_REACH_M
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


def _doubt(model: FixModel, verdict: Verdict, settled: bool) -> Reason | None:
    if not model.clipped_rows.issubset(verdict.excluded_rows):
        return Reason.RESIDUAL_CLIPPED  # ranges cut off at one limit agree with each other whatever they were
    if model.incomplete:
        return Reason.RESIDUALS_INCOMPLETE
    return None if settled else Reason.DIRECTIONS_TOO_COARSE
