"""How late an epoch is, from the receiver's time against a clock of the host's that nothing steers."""

from raimd_protocols.gpstime import GpsTime

# How fast the two clocks may part: ten times a poor crystal's error.
MAX_DRIFT = 500e-6


class Freshness:
    """The promptest epoch so far ties the two clocks together, and any other is late by comparison.

    A delay that has been constant since the first epoch cannot be seen.
    """

    def __init__(self) -> None:
        self._latest: tuple[GpsTime, float] | None = None

    def arrived(self, time: GpsTime, arrived_s: float) -> None:
        """Notes an epoch as soon as it is read. It may show that the ones waiting before it are old."""
        # A receiver that sets its clock back (on learning the leap seconds, say) breaks the tie.
        if self._latest is not None and time >= self._latest[0]:
            latest_time, latest_s = self._latest
            arrived_s = min(arrived_s, latest_s + (time - latest_time) * (1 + MAX_DRIFT))
        self._latest = time, arrived_s

    def current_at_s(self, time: GpsTime, arrived_s: float) -> float:
        """When an epoch would have arrived had nothing delayed it."""
        if self._latest is None:
            return arrived_s
        latest_time, latest_s = self._latest
        return min(arrived_s, latest_s - abs(latest_time - time))
