"""Once other systems have contradicted GPS, their silence does not clear it."""

import numpy as np

from raimd.monitor.checks.check import Context
from raimd.monitor.rivals import systems_confirm, voices_of
from raimd.monitor.solution import Solution
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch
from raimd_protocols.signals import GPS

_AGREE_S = 10.0  # in a street, a few epochs can agree by chance


class SilencedWitnesses:
    def __init__(self, context: Context) -> None:
        self._context = context

    def reasons(self, epoch: Epoch, solution: Solution) -> tuple[Reason, ...]:
        memory, step_s = self._context.memory, self._context.step_s or 0.0
        memory.doubt_s, memory.quarrel_s = (
            max(memory.doubt_s - step_s, 0.0),
            max(memory.quarrel_s - step_s, 0.0),
        )
        sky, verdict = solution.linearised, solution.verdict
        if sky is None or verdict is None or not (solution.gps_doubted or memory.doubt_s):
            return ()
        others, kept = voices_of(sky.satellites) != GPS, np.ones(len(sky.satellites), dtype=bool)
        kept[list(verdict.excluded_rows)] = False
        if solution.gps_doubted:
            dissenting = others & ~kept if (others & ~kept).any() else others
            memory.witnesses = tuple(sorted({*memory.witnesses, *sky.satellites[dissenting].tolist()}))
            memory.doubt_s = self._context.settings.alert_hold_s
            if Reason.GPS_UNCONFIRMED in solution.reasons:
                memory.quarrel_s = min(_AGREE_S, memory.doubt_s)
        if verdict.levels is None:
            return ()
        if memory.quarrel_s:
            return (Reason.GPS_UNCONFIRMED,)
        if solution.gps_doubted:
            return ()  # its levels cover a false GPS
        if systems_confirm(sky.satellites[kept]) or set(memory.witnesses) <= set(
            sky.satellites[kept].tolist()
        ):
            memory.doubt_s, memory.witnesses = 0.0, ()
            return ()
        return (Reason.GPS_UNCONFIRMED,)
