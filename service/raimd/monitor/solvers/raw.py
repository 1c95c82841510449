"""From raw measurements to a judged position."""

import math

from raimd.gnss.errors.assumptions import Assumptions, Support
from raimd.gnss.from_raw import linearise
from raimd.gnss.geodesy import moved
from raimd.gnss.linearised import Linearised, Unused
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.base import BaseRanges
from raimd.gnss.ranges.builder import RangeBuilder, Ranges
from raimd.gnss.ranges.locate import locate
from raimd.gnss.ranges.tracked import Tracked
from raimd.gnss.velocity import Speedometer
from raimd.monitor.solution import Judge, Solution
from raimd_protocols.arrays import Vector
from raimd_protocols.reasons import Reason
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import SATELLITE_NAMES

# Within these distances of its origin the model is good to centimetres; the troposphere sets the second.
_LINEAR_HORIZONTAL_M = 500.0
_LINEAR_VERTICAL_M = 30.0
_PASSES = 4
_NEAR_RESIDUAL_M = 1000.0
_MINIMUM_SATELLITES = 4


class RawSolver:
    def __init__(self, support: Support, store: NavigationStore) -> None:
        self._ranges = RangeBuilder(support, store)
        self._speedometer = Speedometer()
        self.last_ecef_m: Vector | None = None

    def solve(
        self,
        epoch: ObservationEpoch,
        assumptions: Assumptions,
        step_s: float | None,
        judge: Judge,
        base: BaseRanges | None,
    ) -> Solution:
        ranges = self._ranges.build(epoch, assumptions.environment, step_s, base)
        solution = self._position(ranges, assumptions, judge)
        if solution.position_ecef_m is None or not (solution.linearised and solution.verdict):
            return solution
        excluded_rows = solution.verdict.excluded_rows
        velocity, rates_m_s = self._speedometer.measure(ranges, solution.linearised, excluded_rows, step_s)
        return solution._replace(velocity=velocity, rates_m_s=rates_m_s)

    def position(
        self, epoch: ObservationEpoch, assumptions: Assumptions, step_s: float | None, judge: Judge
    ) -> tuple[Solution, Tracked]:
        """The same with no base and no velocity, and what each signal is good for."""
        ranges = self._ranges.build(epoch, assumptions.environment, step_s)
        return self._position(ranges, assumptions, judge), ranges.tracked

    def _position(self, ranges: Ranges, assumptions: Assumptions, judge: Judge) -> Solution:
        start = self._start(ranges, assumptions)
        self.last_ecef_m = None
        if start is None:
            return _no_position(ranges)
        linearised, masked = start
        for _ in range(_PASSES):
            if len(linearised.satellites) < _MINIMUM_SATELLITES:
                return _no_position(ranges)
            origin_ecef_m, verdict = linearised.origin_ecef_m, judge(linearised)
            if verdict.state_m is None:
                self.last_ecef_m = origin_ecef_m
                return Solution(None, linearised, verdict, ranges.unused + masked)
            east_m, north_m, up_m = verdict.state_m.tolist()[:3]
            position_m = moved(origin_ecef_m, east_m, north_m, up_m)
            if math.hypot(east_m, north_m) < _LINEAR_HORIZONTAL_M and abs(up_m) < _LINEAR_VERTICAL_M:
                self.last_ecef_m = position_m
                return Solution(position_m, linearised, verdict, ranges.unused + masked)
            linearised, masked = linearise(ranges, position_m, assumptions)
        return _no_position(ranges, Reason.NOT_CONVERGED)

    def _start(self, ranges: Ranges, assumptions: Assumptions) -> tuple[Linearised, list[Unused]] | None:
        """The model around the last position while that fits, or else around a fresh one."""
        if self.last_ecef_m is not None:
            linearised, masked = linearise(ranges, self.last_ecef_m, assumptions)
            # The origin serves if most ranges agree with it; the rest are for the judge.
            near = sum([abs(it) < _NEAR_RESIDUAL_M for it in linearised.model.residuals_m.tolist()])
            if near > max(0.75 * len(linearised.satellites), _MINIMUM_SATELLITES):
                return linearised, masked
        origin_ecef_m = locate(ranges.position_m, ranges.range_m)
        return None if origin_ecef_m is None else linearise(ranges, origin_ecef_m, assumptions)


def _no_position(ranges: Ranges, reason: Reason | None = None) -> Solution:
    if reason is None:
        waiting = sum(unused.reason == "no_ephemeris" for unused in ranges.unused)
        short = len(ranges.range_m) < _MINIMUM_SATELLITES <= len(ranges.range_m) + waiting
        starved = short or (waiting and not len(ranges.range_m))
        reason = Reason.NO_EPHEMERIS if starved else Reason.TOO_FEW_SATELLITES
    stranded = [Unused(SATELLITE_NAMES[code], "no_position") for code in ranges.plan.satellites.tolist()]
    return Solution(unused=ranges.unused + stranded, reasons=(reason,))
