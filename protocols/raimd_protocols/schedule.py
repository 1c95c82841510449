"""Learns which messages a receiver sends in an epoch, so that an epoch can end with its last message."""

from collections import deque
from collections.abc import Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)

_GAPS_KEPT = 3
_PATIENCE_EPOCHS = 10  # for the second coming of a message, before its period is known


class Schedule(Generic[Key]):
    """Counts epochs, not seconds: receivers send a message in every epoch, or in every nth."""

    def __init__(self) -> None:
        self._epoch = 0
        self._seen: dict[Key, tuple[int, deque[int]]] = {}

    def begin_epoch(self) -> set[Key] | None:
        """The messages to wait for in the epoch that begins; None while nothing is known."""
        self._epoch += 1
        if not self._seen:
            return None
        return {key for key, (last, gaps) in self._seen.items() if _is_due(self._epoch - last, gaps)}

    def note(self, key: Key) -> None:
        """Takes a message of the current epoch. The caller keeps the set of keys bounded."""
        last, gaps = self._seen.get(key) or (self._epoch, deque(maxlen=_GAPS_KEPT))
        if last < self._epoch:
            gaps.append(self._epoch - last)
        self._seen[key] = self._epoch, gaps


def _is_due(age: int, gaps: deque[int]) -> bool:
    if not gaps:
        return age <= _PATIENCE_EPOCHS
    return age in gaps or age / 2 in gaps  # one may have been lost
