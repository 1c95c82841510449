"""Epochs on standard output, where a reader that stalls loses lines and delays nothing."""

import logging
from collections.abc import Callable
from threading import Event

from raimd.daemon.background import Background
from raimd.daemon.logs import log
from raimd_protocols.wire import Kind, Message


class Console:
    def __init__(self, write: Callable[[Message], None], stop: Event) -> None:
        self._write, self._stop = write, stop
        self._epochs = Background(self._print, capacity=500)
        self.broken = False

    def __call__(self, kind: Kind, message: Message) -> None:
        if kind == "epoch" and not self._epochs.offer(message):
            log(
                logging.WARNING,
                "output_dropped",
                "standard output is not being read: dropping epochs from it",
            )

    def close(self) -> bool:
        """Whether everything got out. At the end of the input it waits for the reader, as any filter does."""
        while not self._epochs.close():
            if self._stop.is_set():
                return False
        return not self.broken

    def _print(self, message: Message) -> None:
        try:
            self._write(message)
        except BrokenPipeError:
            self.broken = True
            self._stop.set()
        except OSError as error:
            self.broken = True
            log(logging.WARNING, "output_dropped", f"cannot write to standard output: {error.strerror}")
