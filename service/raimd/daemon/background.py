"""Work that may block, such as writing to a disk or a terminal, kept off the watchdog's thread."""

import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Background(Generic[Item]):
    """Hands items to `handle` in order, on a thread. Past `capacity` waiting items, new ones are dropped."""

    def __init__(self, handle: Callable[[Item], None], capacity: int) -> None:
        self._handle = handle
        self._capacity = capacity
        self._waiting: queue.SimpleQueue[tuple[Item] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def offer(self, item: Item) -> bool:
        """Never blocks. False if the item was dropped."""
        if self._waiting.qsize() >= self._capacity:
            return False
        self._waiting.put((item,))
        return True

    def close(self, timeout_s: float = 1.0) -> bool:
        """Waits for what is queued. False if the thread is still stuck after the timeout."""
        self._waiting.put(None)
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _work(self) -> None:
        for (item,) in iter(self._waiting.get, None):
            self._handle(item)
