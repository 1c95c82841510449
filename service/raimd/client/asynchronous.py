"""The client for asyncio."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Self, TypeVar

from raimd.client.subscription import Subscription
from raimd.client.values import Event, Position

Found = TypeVar("Found")


class AsyncClient(Subscription):
    """As `Client`, with waits that are awaited. A busy event loop does not hold up its expiry."""

    async def receive(self, timeout_s: float | None = None) -> Event | None:
        """The next event; None once the time is up or the client is closed."""
        return await self._wait(self._take, timeout_s)

    async def wait_for_position(
        self, timeout_s: float | None = None, receiver: str | None = None
    ) -> Position | None:
        """As `position`, but waits until there is one."""
        return await self._wait(lambda: self.position(receiver), timeout_s)

    async def __aiter__(self) -> AsyncIterator[Event]:
        while (event := await self.receive()) is not None:
            yield event

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self.close)

    async def _wait(self, find: Callable[[], Found | None], timeout_s: float | None) -> Found | None:
        loop, news = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with suppress(RuntimeError):  # the loop has been closed under a waiting task
                loop.call_soon_threadsafe(news.set)

        with self._waking(wake), suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while (found := find()) is None and not self._closed:
                    await news.wait()
                    news.clear()
                return found
        return None
