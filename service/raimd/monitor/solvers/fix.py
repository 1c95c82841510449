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
from raimd.integrity.model import Budget, Levels, LinearModel, Verdict
from raimd.monitor.solution import Judge, Solution
from raimd_protocols.arrays import Vector
from raimd_protocols.messages import Remarks
from raimd_protocols.reasons import Reason
from raimd_protocols.records import FixEpoch

_REACH_GROWTH = 1.3
_PASSES = 4


def solve_fix(
    fix: FixEpoch, assumptions: Assumptions, budget: Budget, judge: Judge, injected_m: Mapping[str, float]
) -> Solution:
    """`injected_m` lengthens the ranges of the satellites it names; the receiver's fix stays as it was."""
    built = build_fix(fix, assumptions, injected_m)
    solution = _bound(built, judge) if isinstance(built, FixModel) else _pass_on(built, budget)
    return replace(solution, remarks={**solution.remarks, **_remarks(fix, solution.reasons)})


def _remarks(fix: FixEpoch, reasons: tuple[Reason, ...]) -> Remarks:
    remarks: Remarks = {}
    if hint := next(filter(None, (reason.hint(fix.source) for reason in reasons)), None):
        remarks["hint"] = hint
    if fix.lat_lon_deg:
        remarks["position_2d"] = {"lat_deg": fix.lat_lon_deg[0], "lon_deg": fix.lat_lon_deg[1]}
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
        return Solution(position_m, linearised, replace(verdict, levels=None), model.unused, (reason,))
    correction_m = verdict.state_m[:3]
    if model.correctable:
        position_m = position_m + correction_m @ local_frame(position_m)
    else:
        # The tests come out the same for either sign. Only the direction of the correction is in doubt.
        verdict = replace(verdict, levels=_widened(verdict.levels, np.abs(correction_m) + model.own_step_m))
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


def _widened(levels: Levels, offset_enu_m: Vector) -> Levels:
    east_m, north_m, up_m = offset_enu_m.tolist()
    return replace(
        levels,
        hpl_m=None if levels.hpl_m is None else levels.hpl_m + math.hypot(east_m, north_m),
        vpl_m=None if levels.vpl_m is None else levels.vpl_m + up_m,
        emt_m=None if levels.emt_m is None else levels.emt_m + up_m,
        sigma_acc_m=None if levels.sigma_acc_m is None else math.hypot(levels.sigma_acc_m, up_m),
    )
