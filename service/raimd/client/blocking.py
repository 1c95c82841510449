"""The client for threads and plain loops."""

import threading
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

from raimd.client.link import now_s
from raimd.client.subscription import Subscription
from raimd.client.values import Event, Position

Found = TypeVar("Found")


class Client(Subscription):
    """A subscriber whose status expires by itself. It may be shared between threads."""

    def receive(self, timeout_s: float | None = None) -> Event | None:
        """The next event; None once the time is up or the client is closed."""
        return self._wait(self._take, timeout_s)

    def wait_for_position(
        self, timeout_s: float | None = None, receiver: str | None = None
    ) -> Position | None:
        """As `position`, but waits until there is one."""
        return self._wait(lambda: self.position(receiver), timeout_s)

    def __iter__(self) -> Iterator[Event]:
        return iter(self.receive, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wait(self, find: Callable[[], Found | None], timeout_s: float | None) -> Found | None:
        began_s, news = now_s(), threading.Event()
        with self._waking(news.set):
            while (found := find()) is None and not self._closed:
                left_s = None if timeout_s is None else began_s + timeout_s - now_s()
                if left_s is not None and left_s <= 0:
                    break
                news.wait(left_s and min(left_s, threading.TIMEOUT_MAX))
                news.clear()
        return found
