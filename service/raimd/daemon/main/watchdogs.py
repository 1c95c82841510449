"""Verdicts in, messages out: each receiver's watchdog, on the real clock, in front of the publisher."""

import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from raimd.daemon.main.publisher import Publisher
from raimd.monitor.watchdog import Outgoing, Watchdog
from raimd_protocols.messages import EpochBody
from raimd_protocols.reasons import Reason
from raimd_protocols.wire import Envelope, Kind, Message, pack, with_sent_stamp

Listener: TypeAlias = Callable[[Kind, Message], None]
"""Sees each message once it has been published. It runs on the watchdog's thread, so it must not block."""


class Watchdogs:
    def __init__(
        self,
        publisher: Publisher,
        receivers: Iterable[str],
        time_to_alert_s: float,
        listeners: Sequence[Listener] = (),
    ) -> None:
        self._publisher = publisher
        self._listeners = listeners
        self.run_id = uuid.uuid4().hex
        self._envelope = Envelope(self.run_id)
        self._started_s = time.monotonic()
        self._by_receiver = {name: Watchdog(time_to_alert_s, time.monotonic()) for name in receivers}

    def warn(self, receiver: str, warnings: list[str]) -> None:
        """Sets what the receiver's heartbeats warn of."""
        self._by_receiver[receiver].warnings = warnings

    def idle_s(self) -> float:
        """How long `tick` can wait."""
        return max(0.0, min(watchdog.due_s for watchdog in self._by_receiver.values()) - time.monotonic())

    def tick(self) -> None:
        for receiver, watchdog in self._by_receiver.items():
            self._send(receiver, watchdog.tick(time.monotonic()))

    def epoch(self, receiver: str, body: EpochBody, current_at_s: float) -> None:
        self._send(receiver, self._by_receiver[receiver].epoch(body, current_at_s, time.monotonic()))

    def fail(self, receiver: str, cause: Reason) -> None:
        self._send(receiver, self._by_receiver[receiver].fail(cause, time.monotonic()))

    def finish(self, receiver: str, cause: Reason) -> None:
        """A last word for those who follow alerts, and for those who follow heartbeats."""
        self.fail(receiver, cause)
        self._send(receiver, self._by_receiver[receiver].heartbeat(time.monotonic()))

    def _send(self, receiver: str, outgoing: Outgoing) -> None:
        for kind, body in outgoing:
            message = self._envelope.stamp(kind, receiver, body)
            message = with_sent_stamp(kind, message, time.monotonic() - self._started_s)
            self._publisher.send(pack(kind, message))
            for listener in self._listeners:
                listener(kind, message)
