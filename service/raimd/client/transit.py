"""When a message was sent, on the subscriber's clock. The two hosts' clocks need not agree."""

import math

MAX_DRIFT = 500e-6  # the most that NTP slews a clock
MAX_FIRST_DELAY_S = 2.0
SETTLING_S = 0.5
_LATE_S = 1.0
_LATE_FOR_S = 2.0


class Transit:
    """The promptest message so far ties the daemon's clock to ours, and any other is late by comparison.

    The first messages have nothing to be compared with. They cannot be older than the connection, so they are
    taken to be that old, until a queue has had the time to drain. The link's least delay cannot be seen.
    """

    def __init__(self, unconnected_at_s: float, stamp_s: float, arrived_s: float) -> None:
        """From a moment before the connection was made, and from the first message on it."""
        self._least_offset_s = unconnected_at_s - stamp_s
        self._offset_s = arrived_s - stamp_s
        self._settled_s = arrived_s + SETTLING_S
        self._latest_s = arrived_s
        self._trusted = arrived_s - unconnected_at_s <= MAX_FIRST_DELAY_S
        self._late_since_s = math.inf

    @property
    def broken(self) -> bool:
        """Whether only a new connection can help: it drops a backlog, and ties the clocks afresh."""
        return not self._trusted or self._latest_s - self._late_since_s > _LATE_FOR_S

    def sent_at_s(self, stamp_s: float, arrived_s: float) -> float:
        waited_s, self._latest_s = arrived_s - self._latest_s, arrived_s
        offset_s = arrived_s - stamp_s
        self._offset_s = min(self._offset_s + MAX_DRIFT * waited_s, offset_s)
        late = offset_s - self._offset_s > _LATE_S
        self._late_since_s = min(self._late_since_s, arrived_s) if late else math.inf
        # On our own clock alone, a stall would pass for the time in which to settle.
        settled = self._trusted and stamp_s + self._offset_s >= self._settled_s
        return stamp_s + (self._offset_s if settled else min(self._least_offset_s, self._offset_s))
