"""What the blocking and the asyncio client share: a thread that listens, and answers that never wait."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from raimd.client.inbox import Inbox
from raimd.client.link import KeyFile, Link, now_s
from raimd.client.tracker import Received, Tracker
from raimd.client.values import Event, Position, State
from raimd_protocols.wire import DEFAULT_ENDPOINT

_POLL_S = 0.05

_log = logging.getLogger("raimd.client")


class Subscription:
    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        receiver: str | None = None,
        *,
        key: KeyFile = None,
        server_key: KeyFile = None,
        on_change: Callable[[State], object] | None = None,
    ) -> None:
        """Connects in the background, and again whenever it must: the daemon need not be running yet.

        `receiver` limits it to one receiver. `key` is this client's secret CURVE certificate, and
        `server_key` the daemon's public one. `on_change` is called, on the client's own thread, whenever a
        receiver's status or reasons change, be it by a message or by the lack of one.
        """
        self.endpoint = endpoint
        self._receiver = receiver
        self._on_change = on_change
        self._link = Link(endpoint, receiver, key, server_key)
        self._tracker, self._inbox = Tracker(), Inbox()
        self._announced: dict[str, State] = {}
        self._lock = threading.Lock()
        self._waiters: set[Callable[[], object]] = set()
        self._closed = False
        self._thread = threading.Thread(target=self._listen, name="raimd-client", daemon=True)
        self._thread.start()

    def position(self, receiver: str | None = None) -> Position | None:
        """The position that may be used now, or None. Name the receiver if there are several."""
        with self._lock:
            return self._tracker.position(receiver or self._receiver, now_s())

    def state(self, receiver: str | None = None) -> State:
        """The status now. Name the receiver if there are several."""
        with self._lock:
            return self._tracker.state(receiver or self._receiver, now_s())

    @property
    def receivers(self) -> list[str]:
        """Those heard from in the daemon's present run."""
        with self._lock:
            return self._tracker.receivers

    @property
    def missed(self) -> int:
        """How many messages have been lost on the way here."""
        return self._tracker.missed

    @property
    def restarts(self) -> int:
        """How many times the daemon has been seen to start anew."""
        return self._tracker.restarts

    @property
    def problem(self) -> str | None:
        """Why no messages come, in words for a person; None if there is no known cause."""
        return self._link.problem

    def close(self) -> None:
        self._closed = True
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _take(self) -> Event | None:
        with self._lock:
            return self._inbox.take(now_s())

    @contextmanager
    def _waking(self, wake: Callable[[], object]) -> Iterator[None]:
        with self._lock:
            self._waiters.add(wake)
        try:
            yield
        finally:
            with self._lock:
                self._waiters.remove(wake)

    def _listen(self) -> None:
        try:
            while not self._closed:
                at_s = now_s()
                self._digest(
                    self._link.receive(min(_POLL_S, self._tracker.next_expiry_s(at_s) - at_s + 1e-3))
                )
        finally:
            self._closed = True
            self._link.close()
            self._wake()

    def _digest(self, batch: list[Received]) -> None:
        changes: list[State] = []
        with self._lock:
            at_s = now_s()
            for received in batch:
                self._tracker.accept(received)
                self._inbox.add(received)
                changes += self._change(received.message["receiver"], at_s)
            for receiver in list(self._announced):
                for state in self._change(receiver, at_s):
                    self._inbox.add_expiry(receiver, state)
                    changes.append(state)
        if batch or changes:
            self._wake()
        for state in changes:
            self._tell(state)

    def _change(self, receiver: str, at_s: float) -> list[State]:
        state, before = self._tracker.state(receiver, at_s), self._announced.get(receiver)
        self._announced[receiver] = state
        same = before is not None and (before.status, before.reasons) == (state.status, state.reasons)
        return [] if same else [state]

    def _tell(self, state: State) -> None:
        # An earlier call may have taken so long that this news is no longer good.
        if self._on_change is None or (state.ok and not self.state(state.receiver).ok):
            return
        try:
            self._on_change(state)
        except Exception:
            _log.exception("on_change failed")

    def _wake(self) -> None:
        with self._lock:
            for wake in self._waiters:
                wake()
