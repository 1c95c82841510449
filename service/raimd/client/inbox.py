"""The events that wait for the user. Each is judged when it is taken, not when it came."""

from collections import deque

from raimd.client.tracker import Continuity, Received
from raimd.client.values import Event, State
from raimd_protocols.wire import Message

CAPACITY = 1000


def _keys(state: State) -> Message:
    return {"status": state.status, "reasons": list(state.reasons), "valid_for_s": state.valid_for_s}


class Inbox:
    """When it is full the oldest go, and are reported as missed."""

    def __init__(self) -> None:
        self._waiting: deque[Received | Event] = deque()
        self._continuity = Continuity()
        self._dropped: dict[tuple[str, str], int] = {}
        self._dropped_restart = False

    def add(self, received: Received) -> None:
        self._put(received)

    def add_expiry(self, receiver: str, state: State) -> None:
        self._put(Event("expired", receiver, state, {"receiver": receiver, **_keys(state)}))

    def take(self, now_s: float) -> Event | None:
        if not self._waiting:
            return None
        item = self._waiting.popleft()
        if isinstance(item, Event):
            return item
        receiver, state = item.message["receiver"], item.state(now_s, "delayed")
        missed, restarted = self._continuity.follow(item)
        missed += self._dropped.pop((item.kind, receiver), 0)
        restarted, self._dropped_restart = restarted or self._dropped_restart, False
        message = item.message | _keys(state)
        return Event(item.kind, receiver, state, message, now_s - item.sent_at_s, missed, restarted)

    def _put(self, item: Received | Event) -> None:
        self._waiting.append(item)
        if len(self._waiting) > CAPACITY and isinstance(oldest := self._waiting.popleft(), Received):
            topic = oldest.kind, oldest.message["receiver"]
            missed, restarted = self._continuity.follow(oldest)
            self._dropped[topic] = self._dropped.get(topic, 0) + missed + 1
            self._dropped_restart |= restarted
