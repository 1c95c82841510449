"""What to do about epochs that stay late: reopen their source, and bear a delay that outlasts that."""

from raimd.monitor.watchdog import is_late, lifetime_s

FIRST_PATIENCE_S = 4.0
_LONGEST_PATIENCE_S = 64.0


class Backlog:
    """Delays count from the promptest epoch, however often the source has been reopened since."""

    def __init__(self, time_to_alert_s: float) -> None:
        self._time_to_alert_s = time_to_alert_s
        self._patience_s = FIRST_PATIENCE_S
        self._late_since_s: float | None = None
        self.excused_s = 0.0  # comes off every epoch's delay

    @property
    def is_pending(self) -> bool:
        """Whether a delay has been seen that has not gone again."""
        return self._late_since_s is not None or self.excused_s > 0

    def has_lasted(self, delay_s: float, now_s: float) -> bool:
        """Takes an epoch's whole delay, and tells whether it is time to reopen the source."""
        if self._is_prompt(delay_s):
            self._patience_s, self.excused_s = FIRST_PATIENCE_S, 0.0
        if self._is_prompt(delay_s - self.excused_s):
            self._late_since_s = None
        if not is_late(delay_s - self.excused_s, self._time_to_alert_s):
            return False
        if self._late_since_s is None:
            self._late_since_s = now_s
        return now_s - self._late_since_s >= self._patience_s

    def reopened(self) -> None:
        """From now on an epoch is late only past its lifetime. Reopening again excuses no more."""
        self.excused_s = lifetime_s(self._time_to_alert_s) - self._time_to_alert_s / 2
        self._late_since_s = None
        self._patience_s = min(2 * self._patience_s, _LONGEST_PATIENCE_S)

    def _is_prompt(self, delay_s: float) -> bool:
        """Well short of late, so that jitter about that limit does not pass for recovery."""
        return not is_late(2 * delay_s, self._time_to_alert_s)
