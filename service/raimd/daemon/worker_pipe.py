"""The pipes between a worker and the daemon.

Up goes a stream of msgpack arrays, each a tag and its arguments.
Down goes a byte for each order to clear the held alerts.
"""

import logging
import os
import threading
import time
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import msgpack

PULSE_S = 0.2

Tag: TypeAlias = Literal[
    "epoch", "bytes", "base_bytes", "base_record", "seed", "navigation",
    "clearing", "cleared", "pulse", "log", "lost", "end",
]  # fmt: skip


class Uplink:
    """The worker's end. Once the daemon is gone, sending ends the worker."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._pulsed_s = 0.0
        self._sending = threading.Lock()  # any thread may log

    def send(self, tag: Tag, *arguments: object) -> None:
        data = memoryview(msgpack.packb((tag, *arguments)))
        try:
            with self._sending:
                while data:
                    data = data[os.write(self._descriptor, data) :]
        except BrokenPipeError:
            raise SystemExit from None

    def pulse(self, then_busy_s: float = 0.0) -> None:
        """Shows that the worker's loop turns, and warns of a call that may rightly block for long."""
        if then_busy_s or time.monotonic() - self._pulsed_s >= PULSE_S:
            self._pulsed_s = 0.0 if then_busy_s else time.monotonic()
            self.send("pulse", then_busy_s)

    def info(self, event: str, text: str) -> None:
        self.send("log", logging.INFO, event, text)

    def warn(self, event: str, text: str) -> None:
        self.send("log", logging.WARNING, event, text)


class Downlink:
    """The daemon's end. A worker that stops in the middle of a message cannot block it."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._unpacker = msgpack.Unpacker()

    def receive(self) -> list[list[Any]] | None:
        """Call it when the descriptor is readable. None once the worker has gone."""
        data = os.read(self.descriptor, 1 << 16)
        self._unpacker.feed(data)
        return list(self._unpacker) if data else None


class ClearOrders:
    """Either end of the pipe down. Neither blocks."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        os.set_blocking(descriptor, False)

    def give(self) -> None:
        with suppress(BlockingIOError, BrokenPipeError):  # such a worker is about to be replaced
            os.write(self.descriptor, b"c")

    def take(self) -> bool:
        try:
            return bool(os.read(self.descriptor, 1))
        except BlockingIOError:
            return False
