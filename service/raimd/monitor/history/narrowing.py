"""When the position from memory replaces the epoch's own."""

import math
from dataclasses import replace

import numpy as np

from raimd.gnss.errors.assumptions import CONTESTED_P_CONST
from raimd.gnss.geodesy import local_frame
from raimd.gnss.velocity import Velocity
from raimd.integrity.model import Verdict
from raimd.monitor.history.recollection import Recollection
from raimd.monitor.history.trajectory import Step, Trajectory
from raimd.monitor.judge import Judge, Judgement
from raimd.monitor.rivals import systems_confirm, weigh_rivals
from raimd.monitor.solution import Solution
from raimd_protocols.gpstime import GpsTime

_LONGEST_STEP_S = 3.0
_MOST_GAIN = 3.0  # the epoch's own levels over those from memory
_VELOCITY_SIGMAS, _VELOCITY_M_S = 4.0, 2.0
_ASTRAY_S = 3.0  # at odds with the epochs' own bounds or velocities, after which the filter starts again


class History:
    def __init__(self) -> None:
        self._kept: tuple[Trajectory, Recollection] | None = None
        self._time = GpsTime(0, 0.0)
        self._astray_s = 0.0

    def narrow(self, time: GpsTime, solution: Solution, judge: Judge) -> Solution:
        """The solution from memory, if that passes the validator and lies within the epoch's own bound."""
        last, position_m, own = judge.last, solution.position_ecef_m, solution.verdict
        if last is None or position_m is None or own is None or solution.rates_m_s is None:
            return solution
        step_s, self._time = time - self._time, time
        if not (last.estimate.street and last.reflection_m and 0 < step_s <= _LONGEST_STEP_S):
            self._kept = None
            return solution
        if self._kept is None or self._astray_s > _ASTRAY_S:
            self._kept, self._astray_s = (Trajectory(position_m), Recollection()), 0.0
        trajectory, recollection = self._kept
        step = trajectory.advance(last.plain, last.shape, solution.rates_m_s, own.excluded_rows, step_s)
        sky = recollection.add(last.plain, step, last.reflection_m * last.shape, step_s)
        if _contradicts(step, solution.velocity):
            self._astray_s += step_s
            return solution
        if (
            not _can_carry(last, own)
            or own.levels is None
            or own.levels.hpl_m is None
            or own.levels.vpl_m is None
        ):
            return solution
        verdict = weigh_rivals(sky, judge.decide(sky.model, ()), judge.decide, last.estimate).verdict
        levels = verdict.levels
        if verdict.state_m is None or own.state_m is None or not (levels and levels.hpl_m and levels.vpl_m):
            return solution
        east_m, north_m, up_m = (verdict.state_m[:3] - own.state_m[:3]).tolist()
        across_m = math.hypot(east_m, north_m)
        if across_m > own.levels.hpl_m or abs(up_m) > own.levels.vpl_m:
            self._astray_s += step_s
            return solution
        self._astray_s = 0.0
        hpl_m = min(max(levels.hpl_m, own.levels.hpl_m / _MOST_GAIN), own.levels.hpl_m + across_m)
        vpl_m = min(max(levels.vpl_m, own.levels.vpl_m / _MOST_GAIN), own.levels.vpl_m + abs(up_m))
        if hpl_m >= own.levels.hpl_m:
            return solution
        position_m = sky.origin_ecef_m + verdict.state_m[:3] @ local_frame(sky.origin_ecef_m)
        verdict = replace(
            verdict,
            levels=replace(levels, hpl_m=hpl_m, vpl_m=vpl_m),
            excluded_rows=tuple(sorted({*own.excluded_rows, *verdict.excluded_rows})),
            shared=None if verdict.shared is None else verdict.shared[:-3],
        )
        return solution._replace(position_ecef_m=position_m, verdict=verdict, snapshot=own)


def _contradicts(step: Step, own: Velocity | None) -> bool:
    if own is None:
        return True
    apart_m_s = math.dist(step.velocity_m_s[:2], (own.east_m_s, own.north_m_s))
    return apart_m_s > _VELOCITY_M_S + _VELOCITY_SIGMAS * own.horizontal_sigma_m_s


def _can_carry(last: Judgement, own: Verdict) -> bool:
    """The track is taken as free of faults, so no one satellite or system may be able to steer it."""
    if last.gps_doubted or last.plain.model.p_const.min() >= CONTESTED_P_CONST:
        return False
    satellites = last.plain.satellites
    return systems_confirm(np.delete(satellites, own.excluded_rows) if own.excluded_rows else satellites)
