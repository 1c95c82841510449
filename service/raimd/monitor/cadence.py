"""The rhythm of a receiver's own time: its interval, its gaps, and whether it still runs forward."""

from collections import deque

from raimd_protocols.gpstime import DAY_S, GpsTime

_RECOVERY_S = 10.0  # of steady progress after a step back, before the new time is believed
GAP_INTERVALS = 1.5


class Cadence:
    def __init__(self) -> None:
        self._steps_s: deque[float] = deque(maxlen=5)
        self._trusted_after: GpsTime | None = None
        self.latest: GpsTime | None = None
        self.interval_s = 1.0  # until two epochs have shown it
        self.step_s: float | None = None  # since the previous epoch; None after a gap or a step back

    def advance(self, time: GpsTime) -> bool:
        """Takes the next epoch's time, and tells whether it is fresh."""
        previous, self.latest, self.step_s = self.latest, time, None
        if previous is None:
            return True
        step_s = time - previous
        if step_s < -DAY_S:  # a receiver that has learnt the date
            self._trusted_after = None
            return False
        if step_s <= 0:
            self._trusted_after = min(max(previous, self._trusted_after or previous), time.plus(_RECOVERY_S))
            return False
        self._steps_s.append(step_s)
        self.interval_s = sorted(self._steps_s)[(len(self._steps_s) - 1) // 2]
        if step_s < GAP_INTERVALS * self.interval_s:
            self.step_s = step_s
        return self._trusted_after is None or time > self._trusted_after
