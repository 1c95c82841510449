"""Publishes a replay as the daemon would publish a receiver: the same messages, through the same watchdog."""

import signal
import sys
import time

from raimd.daemon.main.publisher import Publisher
from raimd.daemon.main.watchdogs import Watchdogs
from raimd_protocols.messages import EpochBody
from raimd_protocols.reasons import Reason

_POLL_S = 0.02
_SETTLE_S = 0.3  # for others that were waiting: ZeroMQ tries to connect every 0.1 to 0.2 s


def wait_for_subscriber(publisher: Publisher, timeout_s: float) -> bool:
    """A subscription takes a moment to arrive, in which a replay could be over."""
    until_s = time.monotonic() + timeout_s
    while time.monotonic() < until_s:
        if publisher.take_subscriptions():
            time.sleep(_SETTLE_S)
            return True
        time.sleep(_POLL_S)
    return False


class ReplayPublisher:
    """A context: however it is left, the last status is not `ok`."""

    def __init__(self, publisher: Publisher, receiver: str, time_to_alert_s: float) -> None:
        self._publisher, self._receiver = publisher, receiver
        self._watchdogs = Watchdogs(publisher, [receiver], time_to_alert_s)
        self.run_id = self._watchdogs.run_id

    def __enter__(self) -> "ReplayPublisher":
        self._on_term = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        self._tick()  # the first epoch may be long in coming, and a client distrusts a mute connection
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        signal.signal(signal.SIGTERM, self._on_term)
        self._watchdogs.finish(self._receiver, Reason.SHUTDOWN if failure else Reason.END_OF_INPUT)

    def sleep(self, seconds: float) -> None:
        """Heartbeats go on meanwhile, and a gap in the recording brings its alert."""
        until_s = time.monotonic() + seconds
        while (left_s := until_s - time.monotonic()) > 0:
            self._tick()
            time.sleep(min(left_s, self._watchdogs.idle_s()))

    def epoch(self, body: EpochBody) -> None:
        self._watchdogs.epoch(self._receiver, body, time.monotonic())
        self._tick()

    def _tick(self) -> None:
        self._watchdogs.tick()
        self._publisher.take_subscriptions()
