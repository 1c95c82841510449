"""Alerts that outlast their cause, since a counterfeit shows only as it takes over."""

import numpy as np

from raimd.monitor.checks.check import Context
from raimd.monitor.checks.track import Bounded, Track
from raimd.monitor.rivals import FEWEST_TO_CONFIRM, voices_of
from raimd.monitor.solution import Solution
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch

HELD = (Reason.SPOOFING, Reason.CONSTELLATIONS_DISAGREE, Reason.DISCONTINUITY)


def with_held(
    context: Context, found: list[Reason], epoch: Epoch, solution: Solution, earlier: Track | None
) -> list[Reason]:
    """What the checks have found, and the alerts that still hold. `earlier` is the last epoch's track."""
    memory, settings = context.memory, context.settings
    raised = [reason for reason in HELD if reason in found or reason in solution.reasons]
    if not (raised or memory.held_s):
        return found
    if not memory.held_s:
        memory.before, memory.strayed = earlier, False
    if Reason.STALE not in solution.reasons and _has_rejoined(context, raised, epoch, solution):
        memory.held_s.clear()
        memory.before = None
        raised = [reason for reason in raised if reason is not Reason.DISCONTINUITY]  # the jump back
    # Only time that has been watched counts, or a counterfeit could skip ahead.
    left_s = {reason: each_s - (context.step_s or 0.0) for reason, each_s in memory.held_s.items()}
    memory.held_s = {reason: each_s for reason, each_s in left_s.items() if each_s > 0}
    memory.held_s |= dict.fromkeys(raised, settings.alert_hold_s)
    held = [reason for reason in HELD if reason in memory.held_s]
    return [*held, *(reason for reason in found if reason not in HELD)]


def _has_rejoined(context: Context, raised: list[Reason], epoch: Epoch, solution: Solution) -> bool:
    """Carries the track from before forward. A position that never left it proves nothing by being there."""
    memory, now = context.memory, Bounded.of(solution)
    if memory.before is None:
        return False
    before = memory.before.at(epoch.time, context.settings.top_speed_m_s)
    memory.before = before if Reason.DISCONTINUITY in raised else before.steered(solution.velocity)
    had_strayed = memory.strayed
    memory.strayed |= Reason.CONSTELLATIONS_DISAGREE in raised or bool(
        now and not before.allows(now, slack=False)
    )
    if now is None or not had_strayed:
        return False
    if Reason.CONSTELLATIONS_DISAGREE in memory.held_s:
        # A drag takes the velocity along, so the place where it began counts too.
        near = any(before.allows(now, slack=False, carried=carried) for carried in (True, False))
        return near and _systems_confirm(solution)
    across_m, up_m = before.offset_m(now)
    heights_m = [level_m for level_m in (before.anchor.vpl_m, now.vpl_m) if level_m is not None]
    return across_m <= min(before.anchor.hpl_m, now.hpl_m) / 2 and up_m <= min(heights_m, default=np.inf) / 2


def _systems_confirm(solution: Solution) -> bool:
    """Whether two systems agree again: that one has gone silent proves nothing."""
    if solution.linearised is None or solution.verdict is None:
        return False
    kept = np.delete(solution.linearised.satellites, solution.verdict.excluded_rows)
    return int((np.bincount(voices_of(kept)) >= FEWEST_TO_CONFIRM).sum()) > 1
