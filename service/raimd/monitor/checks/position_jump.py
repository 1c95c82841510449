"""Two bounded epochs further apart than their levels and the motion allow cannot both be right."""

import math

from raimd.monitor.checks.check import Context
from raimd.monitor.checks.track import Bounded, Track
from raimd.monitor.solution import Solution
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch

_SPEED_BASE_S = 10.0  # the longest step that says how fast the vehicle is now


class PositionJump:
    def __init__(self, context: Context) -> None:
        self._context = context

    def reasons(self, epoch: Epoch, solution: Solution) -> tuple[Reason, ...]:
        if Reason.STALE in solution.reasons:
            return ()
        memory, now = self._context.memory, Bounded.of(solution)
        earlier = memory.track
        track = earlier and earlier.at(epoch.time, self._context.settings.top_speed_m_s)
        jumped = bool(track and now and not track.allows(now))
        if track and not jumped:
            track = track.steered(solution.velocity)
        if now and not track:
            track = Track(now, epoch.time).steered(solution.velocity)
        elif now and track and earlier:
            step_s = epoch.time - earlier.time
            if not (solution.velocity or jumped) and earlier.slack_m[0] == 0 and 0 < step_s <= _SPEED_BASE_S:
                track = track._replace(speed_m_s=math.dist(earlier.anchor.ecef_m, now.ecef_m) / step_s)
            if (
                jumped or now.hpl_m <= track.anchor.hpl_m + track.slack_m[0]
            ):  # a wide epoch must not hide a jump
                track = Track(now, epoch.time, track.velocity, track.speed_m_s)
        memory.track = track
        return (Reason.DISCONTINUITY,) if jumped else ()
