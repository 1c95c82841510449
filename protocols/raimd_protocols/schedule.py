"""Learns which messages a receiver sends in an epoch, so that an epoch can end with its last message."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from raimd_protocols.context import StreamContext

Key = TypeVar("Key", bound=Hashable)

_HISTORY = 3
_PATIENCE_EPOCHS = 10  # for the second coming of a message, before its period is known
_CHANCES = 2  # a message that misses its turn this often has been switched off
_UNDATED_RECORDED, _UNDATED_LIVE = 50, 2


def undated_epochs(context: StreamContext) -> int:
    """How many may wait for the first message with a date, since a stream is often joined between two."""
    return _UNDATED_RECORDED if context.recorded else _UNDATED_LIVE


@dataclass(slots=True)
class _Habit:
    tick: int  # when it last came
    epochs_since: int = 0
    periods: deque[int] = field(default_factory=lambda: deque(maxlen=_HISTORY))

    def is_due(self, tick: int) -> bool:
        if not self.periods:
            return self.epochs_since <= _PATIENCE_EPOCHS
        return any((tick - self.tick) % n == 0 and self.epochs_since <= _CHANCES * n for n in self.periods)


class Schedule(Generic[Key]):
    """Receivers send a message in every nth epoch. Ticks count epochs, with those that were lost."""

    def __init__(self) -> None:
        self._tick = self._epochs = 0
        self._time_s: float | None = None
        self._steps_s: deque[float] = deque(maxlen=_HISTORY)
        self._habits: dict[Key, _Habit] = {}
        self._first_opener: str | None = None

    def begin_epoch(self, time_s: float | None, opener: str) -> set[Key] | None:
        """The messages to wait for in the epoch that `opener` begins; None while nothing is known."""
        if time_s is None or self._time_s is None or time_s < self._time_s:
            self._tick += 1
        elif time_s > self._time_s:
            self._steps_s.append(time_s - self._time_s)
            self._tick += round(self._steps_s[-1] / min(self._steps_s))
        self._time_s = time_s
        for habit in self._habits.values():
            habit.epochs_since += 1
        self._first_opener = self._first_opener or opener
        joined_midway = self._epochs == 1 and opener != self._first_opener
        self._epochs += 1
        if joined_midway or not self._habits:
            return None
        return {key for key, habit in self._habits.items() if habit.is_due(self._tick)}

    def note(self, key: Key) -> None:
        """Takes a message of the current epoch. The caller keeps the set of keys bounded."""
        habit = self._habits.get(key) or self._habits.setdefault(key, _Habit(self._tick))
        if habit.tick < self._tick:
            habit.periods.append(self._tick - habit.tick)
        habit.tick, habit.epochs_since = self._tick, 0
