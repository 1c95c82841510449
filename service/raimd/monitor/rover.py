"""A monitor, with what else its receiver's stream may hold: a relayed base, and the receiver's own fix."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from raimd.monitor.base.relayed import RelayedBase
from raimd.monitor.budget import Clock
from raimd.monitor.fix_schedule import SAME_EPOCH_S, FixSchedule
from raimd.monitor.monitor import Monitor
from raimd.monitor.receiver_fix import as_receivers, with_receiver_fix
from raimd.monitor.settings import Settings
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody
from raimd_protocols.records import Epoch, FixEpoch, Record
from raimd_protocols.relayed import RELAYED

NO_BASE = "none"  # as --base: not even a relayed one

# From the measurements' arrival. A verdict waits longer for a fix that is to be its position.
_LONGEST_WAIT_S = {"own": 0.1, "receiver": 0.4}
_SHARE_OF_BUDGET = 0.8
_WAITS_IN_VAIN = 5


class Answer(NamedTuple):
    body: EpochBody
    epoch: Epoch
    arrived_s: float | None


class Rover:
    """An epoch is judged at once. Its message is held only while the receiver's fix of that epoch is due.

    Live, the caller calls `release` at `due_s`. Otherwise the stream's next epoch ends the wait.
    """

    def __init__(self, monitor: Monitor, settings: Settings, relayed: bool, clock: Clock) -> None:
        self._monitor, self._settings, self._clock = monitor, settings, clock
        self._relayed = RelayedBase() if relayed else None
        self._fixes = FixSchedule()
        self._held: Answer | None = None
        self._held_at_s = 0.0
        self._awaited: tuple[GpsTime, float] | None = None  # the latest epoch to want a fix, and by when
        self._in_time = deque([True], maxlen=_WAITS_IN_VAIN)
        self.due_s: float | None = None

    def accept(self, record: Record, arrived_s: float | None = None) -> Iterator[Answer]:
        """The messages that are now complete. While one is yielded, `monitor.solution` is still its own."""
        if isinstance(record, FixEpoch):
            self._fixes.add(record)
            self._note_arrival(arrived_s)
        if self._held and self._ends_the_wait(self._held.epoch.time, record):
            yield from self.release()
        for relayed in self._relayed.take(record) if self._relayed else ():
            self._monitor.accept_base(relayed)
        body = self._monitor.accept(record, arrived_s)
        if body is None or not isinstance(record, Epoch):
            return
        yield from self.release()
        self._held, self._held_at_s = Answer(body, record, arrived_s), self._clock()
        if isinstance(record, FixEpoch) or not self._waits(self._held):
            yield from self.release()

    def release(self) -> Iterator[Answer]:
        """The message that is being held, with whatever fix has come."""
        held, self._held, self.due_s = self._held, None, None
        if held is None:
            return
        epoch, settings = held.epoch, self._settings
        fix = epoch if isinstance(epoch, FixEpoch) else self._fixes.at(epoch.time)
        if settings.position == "receiver":
            body = as_receivers(held.body, fix, settings.operation)
        else:
            body = with_receiver_fix(held.body, fix)
        if held.arrived_s is not None:
            timing, waited_ms = body["timing"], 1e3 * (self._clock() - self._held_at_s)
            timing["input_ms"] = round(timing["input_ms"] + waited_ms, 3)
            timing["total_ms"] = round(timing["total_ms"] + waited_ms, 3)
        yield Answer(body, epoch, held.arrived_s)

    def _lacks_fix(self, time: GpsTime) -> bool:
        needed = self._settings.position == "receiver" and not self._fixes.has_spoken(time)
        return needed or self._fixes.expects(time)

    def _ends_the_wait(self, time: GpsTime, record: Record) -> bool:
        if isinstance(record, FixEpoch):
            return record.time - time > SAME_EPOCH_S or not self._lacks_fix(time)
        return isinstance(record, Epoch) and record.source != RELAYED

    def _waits(self, held: Answer) -> bool:
        if self._awaited:  # its fix never came
            self._in_time.append(False)
        self._awaited = None
        if held.body["status"] == "alert" and self._settings.position == "own":
            return False
        if not self._lacks_fix(held.epoch.time):
            return False
        if held.arrived_s is None:
            return True
        wait_s = _LONGEST_WAIT_S[self._settings.position]
        if (budget_ms := held.body["timing"]["budget_ms"]) is not None:
            wait_s = min(wait_s, _SHARE_OF_BUDGET * budget_ms / 1e3)
        self.due_s = held.arrived_s + wait_s
        self._awaited = held.epoch.time, self.due_s
        return any(self._in_time)

    def _note_arrival(self, arrived_s: float | None) -> None:
        """A fix that is always too late is not waited for, until one would have been in time."""
        if self._awaited and arrived_s is not None and not self._lacks_fix(self._awaited[0]):
            self._in_time.append(arrived_s <= self._awaited[1])
            self._awaited = None
