"""Alerts that outlast their cause, since a counterfeit shows only as it takes over."""

import numpy as np

from raimd.monitor.checks.check import Context
from raimd.monitor.checks.track import Bounded, Track
from raimd.monitor.rivals import systems_confirm
from raimd.monitor.solution import Solution
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch

HELD = (Reason.SPOOFING, Reason.CONSTELLATIONS_DISAGREE, Reason.DISCONTINUITY)

# In the levels of the track from before. A drag may have moved it by more than one before it was caught.
_BACK, _AWAY = 0.5, 2.0


def with_held(
    context: Context, found: list[Reason], epoch: Epoch, solution: Solution, earlier: Track | None
) -> list[Reason]:
    """What the checks have found, and the alerts that still hold. `earlier` is the last epoch's track."""
    memory, settings = context.memory, context.settings
    raised = [reason for reason in HELD if reason in found or reason in solution.reasons]
    if not (raised or memory.held_s or memory.doubt_s):
        memory.before = None
        return found
    if memory.before is None and not memory.held_s:  # from the first doubt, as a drag goes on until the alert
        memory.before, memory.strayed, memory.left = earlier, False, False
    if not (raised or memory.held_s):
        return found
    if Reason.STALE not in solution.reasons and _has_rejoined(context, raised, epoch, solution):
        memory.held_s.clear()
        raised = [reason for reason in raised if reason is not Reason.DISCONTINUITY]  # the jump back
    # Only time that has been watched counts, or a counterfeit could skip ahead.
    left_s = {reason: each_s - (context.step_s or 0.0) for reason, each_s in memory.held_s.items()}
    memory.held_s = {reason: each_s for reason, each_s in left_s.items() if each_s > 0}
    memory.held_s |= dict.fromkeys(raised, settings.alert_hold_s)
    if not memory.held_s:
        memory.before = None
    held = [reason for reason in HELD if reason in memory.held_s]
    return [*held, *(reason for reason in found if reason not in HELD)]


def _has_rejoined(context: Context, raised: list[Reason], epoch: Epoch, solution: Solution) -> bool:
    """Carries the track from before forward. A position that never left it proves nothing by being there.

    A drag takes the velocity along, and the track with it. Where that may be so, only the place where the
    track then was counts, or a jump away from the track and back.
    """
    memory, now = context.memory, Bounded.of(solution)
    if memory.before is None or solution.position_ecef_m is None:
        return False
    before = memory.before.at(epoch.time, context.settings.top_speed_m_s)
    memory.before = before = before if Reason.DISCONTINUITY in raised else before.steered(solution.velocity)
    strayed, left = memory.strayed, memory.left
    if now or Reason.CONSTELLATIONS_DISAGREE in raised:
        on_track, on_anchor = (
            before.in_levels(solution.position_ecef_m, carried) for carried in (True, False)
        )
        memory.strayed, memory.left = strayed or on_track > _AWAY, left or on_anchor > 2 * _AWAY
    if now is None or solution.linearised is None or solution.verdict is None:
        return False
    wider = max(before.anchor.hpl_m / now.hpl_m, 1.0)  # a wide track must not let a narrow bound back in
    on_track, on_anchor = on_track * wider, on_anchor * wider
    if Reason.SPOOFING in memory.held_s:
        return left and on_anchor < _BACK and Reason.DISCONTINUITY in raised  # not just driving past
    if Reason.CONSTELLATIONS_DISAGREE not in memory.held_s:
        return strayed and on_track < _BACK
    near = on_anchor < (_AWAY if left else _BACK) or (strayed and on_track < _BACK)
    return near and systems_confirm(np.delete(solution.linearised.satellites, solution.verdict.excluded_rows))
