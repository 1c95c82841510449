"""The bridge's loop. It sends what holds at the moment of sending, and so never works off a backlog."""

import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import Protocol

from raimd.bridges.fix import Fix, Unfit
from raimd.client import Client, State
from raimd_protocols.reasons import Reason
from raimd_protocols.wire import Message

NO_FIX_EVERY_S = 0.2  # autopilots take a slower GPS for a failed one
_POLL_S = 0.02
_PATIENCE_S = 1.5


class Sink(Protocol):
    def tend(self) -> bool:
        """Called often. It tells whether what is sent now would go out at once."""

    def fix(self, fix: Fix) -> None:
        """Raises `Unfit`, and sends nothing, if its readers would take this one wrongly."""

    def no_fix(self, state: State, epoch: Message | None) -> None:
        """`epoch` is the latest, unless it is stale."""


class Bridge:
    """Each usable position once, and "no fix" at all other times and as the last word."""

    def __init__(self, client: Client, sink: Sink, leap_s: int | None, say: Callable[[str], None]) -> None:
        self._client, self._sink, self._leap_s, self._say = client, sink, leap_s, say
        self._epoch: Message | None = None
        self._offered: Message | None = None
        self._unfit: str | None = None  # why the position last offered was not sent
        self._said = ""
        self._no_fix_due_s = 0.0
        self._patient_until_s = time.monotonic() + _PATIENCE_S

    def run(self, stop: Event) -> None:
        try:
            while not stop.is_set():
                self._epoch = _latest_epoch(self._client) or self._epoch
                if self._sink.tend():
                    self._step()
        finally:
            with suppress(OSError):  # the output may be what has failed
                self._sink.no_fix(State(None, "alert", (Reason.STALE, Reason.SHUTDOWN)), None)

    def _step(self) -> None:
        position = self._client.position()
        if position is None:
            self._no_fix(self._client.problem if time.monotonic() > self._patient_until_s else None)
            return
        if position.message is not self._offered:
            self._offered = position.message
            try:
                self._sink.fix(Fix.of(position, self._leap_s))
            except Unfit as cause:
                self._unfit = str(cause)
            else:
                self._unfit, self._no_fix_due_s = None, 0.0
                self._report("fix")
        if self._unfit:
            self._no_fix(self._unfit)

    def _no_fix(self, cause: str | None) -> None:
        state, now_s = self._client.state(), time.monotonic()
        if now_s >= self._no_fix_due_s - _POLL_S / 2:  # the nearest turn of the loop, to keep the mean rate
            self._no_fix_due_s = now_s + NO_FIX_EVERY_S
            self._sink.no_fix(state, None if Reason.STALE in state.reasons else self._epoch)
        if cause or not state.ok:
            self._report(f"no fix: {cause or state}")

    def _report(self, text: str) -> None:
        if text != self._said:
            self._said = text
            self._say(text)


def _latest_epoch(client: Client) -> Message | None:
    epoch, timeout_s = None, _POLL_S
    while (event := client.receive(timeout_s)) is not None:
        epoch, timeout_s = event.message if event.kind == "epoch" else epoch, 0.0
    return epoch
