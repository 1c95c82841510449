"""Turns signals into flags, for the main loop to act on in its own time."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Event


@contextmanager
def stop_on_signals() -> Iterator[Event]:
    """Poll the event with `is_set`: to wait on it would take a lock that the handler needs."""
    stop = Event()
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    with _handled(numbers, stop.set):
        yield stop


@contextmanager
def clear_on_signal() -> Iterator[list[None]]:
    """The list gains an item for each SIGUSR1. To reset an event would take that same lock."""
    orders: list[None] = []
    with _handled([signal.SIGUSR1], lambda: orders.append(None)):
        yield orders


@contextmanager
def _handled(numbers: Sequence[int], act: Callable[[], None]) -> Iterator[None]:
    previous = {number: signal.signal(number, lambda *_: act()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
