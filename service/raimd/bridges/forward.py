"""The bridge's loop. It sends what holds at the moment of sending, and so never works off a backlog."""

import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import Protocol

from raimd.bridges.fix import Fix, FixMaker
from raimd.bridges.outputs import Output
from raimd.client import Client, State
from raimd_protocols.reasons import Reason
from raimd_protocols.wire import Message

NO_FIX_EVERY_S = 0.2  # autopilots take a slower GPS for a failed one
_POLL_S = 0.02
_PATIENCE_S = 1.5


class Encoder(Protocol):
    def fix(self, fix: Fix) -> bytes: ...

    def no_fix(self, state: State, epoch: Message | None) -> bytes:
        """`epoch` is the latest, unless it is stale."""


class Bridge:
    """Each usable position once, and "no fix" at all other times and as the last word."""

    def __init__(
        self, client: Client, maker: FixMaker, encoder: Encoder, output: Output, say: Callable[[str], None]
    ) -> None:
        self._client, self._maker, self._encoder, self._output, self._say = (
            client,
            maker,
            encoder,
            output,
            say,
        )
        self._epoch: Message | None = None
        self._sent: Message | None = None
        self._said = ""
        self._no_fix_due_s = 0.0
        self._patient_until_s = time.monotonic() + _PATIENCE_S

    def run(self, stop: Event) -> None:
        try:
            while not stop.is_set():
                self._epoch = _latest_epoch(self._client) or self._epoch
                if self._output.tend():
                    self._step()
        finally:
            with suppress(OSError):  # the output may be what has failed
                self._output.write(
                    self._encoder.no_fix(State(None, "alert", (Reason.STALE, Reason.SHUTDOWN)), None)
                )

    def _step(self) -> None:
        position = self._client.position()
        if position is None:
            self._no_fix(self._client.problem if time.monotonic() > self._patient_until_s else None)
        elif position.message is not self._sent:
            if fix := self._maker.make(position):
                self._output.write(self._encoder.fix(fix))
                self._sent, self._no_fix_due_s = position.message, 0.0
                self._report("fix")
            else:
                self._no_fix("outside the geoid grid")

    def _no_fix(self, cause: str | None) -> None:
        state = self._client.state()
        if time.monotonic() >= self._no_fix_due_s:
            self._no_fix_due_s = time.monotonic() + NO_FIX_EVERY_S
            self._output.write(
                self._encoder.no_fix(state, None if Reason.STALE in state.reasons else self._epoch)
            )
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
