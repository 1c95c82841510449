"""Time that has run back, as under a replayed signal, or ahead of the host's clock."""

from raimd.monitor.checks.check import Context
from raimd.monitor.checks.track import Bounded
from raimd.monitor.solution import Solution
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch, ObservationEpoch

_LEAP_S = 20.0  # a receiver's own time steps by up to this when it learns the leap seconds
_ROLLOVER_S = 1024 * 604_800.0  # and by this when it learns the era
_PACED_EPOCHS = 5
_HOST_DRIFT = 1e-3


class TimeJump:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._raw = False
        self._tie: tuple[GpsTime, float] | None = None  # an epoch, and when it came had nothing delayed it
        self._paced = 0

    def reasons(self, epoch: Epoch, solution: Solution) -> tuple[Reason, ...]:
        if Bounded.of(solution) is None:
            return ()
        memory, raw = self._context.memory, isinstance(epoch, ObservationEpoch)
        back_s = memory.bounded_at - epoch.time if memory.bounded_at else 0.0
        # Ranges bear out their own time to a millisecond, and a fix's is only the receiver's word.
        usual = back_s <= (0.0 if raw and self._raw else _LEAP_S) or abs(back_s - _ROLLOVER_S) < _LEAP_S
        memory.bounded_at, self._raw = epoch.time, raw
        return (Reason.DISCONTINUITY,) if self._runs_ahead(epoch.time) or not usual else ()

    def _runs_ahead(self, time: GpsTime) -> bool:
        """Only of a source that has kept pace with the host: a log fed in faster jumps at every gap."""
        arrived_s = self._context.arrived_s
        if arrived_s is None:
            return False
        (tied, tied_s), paced = self._tie or (time, arrived_s), self._paced >= _PACED_EPOCHS
        step_s = time - tied
        due_s = tied_s + step_s * (1 + _HOST_DRIFT) if step_s > 0 else arrived_s
        ahead_s = due_s - arrived_s
        self._paced = self._paced + 1 if ahead_s < step_s / 2 else 0
        self._tie = time, min(arrived_s, due_s)
        return paced and _LEAP_S + _HOST_DRIFT * step_s < ahead_s < _ROLLOVER_S - _LEAP_S
