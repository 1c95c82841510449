"""What `raimd watch` remembers: each receiver's latest epoch, and the changes worth a line."""

import time
from collections import deque
from dataclasses import dataclass

from raimd.client import Event
from raimd_protocols.reasons import Status
from raimd_protocols.wire import Message

_KEPT = 50


@dataclass(frozen=True, slots=True)
class Note:
    clock: str  # the host's
    receiver: str
    text: str
    status: Status | None


class History:
    def __init__(self) -> None:
        self.began_s = time.monotonic()
        self.epochs: dict[str, Message] = {}
        self.notes: deque[Note] = deque(maxlen=_KEPT)
        self._said: dict[tuple[str, str], str] = {}

    def add(self, event: Event) -> list[Note]:
        """The notes that this event gives rise to."""
        news: list[tuple[str, Status | None]] = []
        if event.restarted:
            self.epochs.clear()
            self._said.clear()
            news.append(("the daemon has restarted", None))
        if event.missed:
            news.append((f"missed {event.missed} of its {event.kind} messages", None))
        if self._changed(event, "status", str(event.state)):
            news.append((str(event.state), event.state.status))
        if event.kind == "epoch":
            self.epochs[event.receiver] = event.message
            if self._changed(event, "excluded", excluded := " ".join(event.message["excluded"])):
                news.append((f"excluded: {excluded or 'none'}", None))
        warnings = " ".join(event.message.get("warnings", ()))
        if event.kind == "heartbeat" and self._changed(event, "warnings", warnings):
            news.append((f"warnings: {warnings or 'none'}", None))
        notes = [Note(time.strftime("%H:%M:%S"), event.receiver, *item) for item in news]
        self.notes.extend(notes)
        return notes

    def _changed(self, event: Event, subject: str, text: str) -> bool:
        before, self._said[event.receiver, subject] = self._said.get((event.receiver, subject), ""), text
        return text != before
