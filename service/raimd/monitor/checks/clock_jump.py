"""A receiver's clock drifts smoothly, or steps by whole milliseconds. A counterfeit brings its own time."""

import math
from bisect import bisect_left
from typing import NamedTuple

from raimd.monitor.checks.check import Context
from raimd.monitor.checks.track import Bounded
from raimd.monitor.solution import Solution
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch
from raimd_protocols.signals import LIGHT_MILLISECOND_M, PER_SYSTEM

_WANDER_M_S2 = 10.0  # 30 ppb a second: a crystal in a draught
_LONGEST_GAP_S = 35.0  # beyond it the receiver may have been restarted
_BAND_DELAY_M = 30.0  # a change of signals, or of base, moves a clock by about this
_FEWEST = 3  # satellites, for a clock that one fault cannot take along


class _Reading(NamedTuple):
    time: GpsTime
    clocks_m: dict[int, float]  # by system
    level_m: float  # a clock is about as good as the height
    drift_m_s: float | None = None
    drift_level_m_s: float = 0.0


class ClockJump:
    def __init__(self, context: Context) -> None:
        self._last: dict[str, _Reading] = {}  # by source: a receiver steers its RTCM's clock, and not RAWX's

    def reasons(self, epoch: Epoch, solution: Solution) -> tuple[Reason, ...]:
        solution = solution._replace(verdict=solution.snapshot) if solution.snapshot else solution
        bounded, clocks_m, last = Bounded.of(solution), _clocks_m(solution), self._last.get(epoch.source)
        if solution.linearised is None:  # a receiver that has lost the sky sets its clock afresh
            self._last.clear()
        if bounded is None or bounded.vpl_m is None or not clocks_m:
            return ()
        level_m = max(bounded.vpl_m, _BAND_DELAY_M)
        self._last[epoch.source] = _Reading(epoch.time, clocks_m, level_m)
        if last is None or not 0 < (step_s := epoch.time - last.time) <= _LONGEST_GAP_S:
            return ()
        expected_m, levels_m = (last.drift_m_s or 0.0) * step_s, last.level_m + level_m
        surprises_m = [
            math.remainder(clock_m - last.clocks_m[system] - expected_m, LIGHT_MILLISECOND_M)
            for system, clock_m in clocks_m.items()
            if system in last.clocks_m
        ]
        if not surprises_m:
            return ()
        surprise_m = min(surprises_m, key=abs)  # a system's own clock may jump; the receiver's moves them all
        allowed_m = levels_m + last.drift_level_m_s * step_s + _WANDER_M_S2 * step_s**2 / 2
        if last.drift_m_s is not None and abs(surprise_m) > allowed_m:
            return (Reason.DISCONTINUITY,)
        self._last[epoch.source] = _Reading(
            epoch.time, clocks_m, level_m, (expected_m + surprise_m) / step_s, levels_m / step_s
        )
        return ()


def _clocks_m(solution: Solution) -> dict[int, float]:
    sky, verdict = solution.linearised, solution.verdict
    if sky is None or sky.clock_m is None or verdict is None or verdict.state_m is None:
        return {}
    codes, clocks_m, states_m, start = sky.satellites.tolist(), {}, verdict.state_m.tolist(), 0
    for state_m in states_m[3:]:  # a clock for each system, whose rows follow one another
        system = codes[start] // PER_SYSTEM
        end = bisect_left(codes, (system + 1) * PER_SYSTEM)
        if end - start - sum([start <= row < end for row in verdict.excluded_rows]) >= _FEWEST:
            clocks_m[system] = sky.clock_m + state_m
        start = end
    return clocks_m
