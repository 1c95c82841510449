"""Which observation messages make up an epoch, when packets can be lost and encoders can be wrong.

Messages gather in a burst, which ends with the one that says no more follow, or when a kind of message comes
again with a new time. The burst's time is the one that most systems give. Times are compared within the day,
since GLONASS states no day or an unreliable one.
"""

import math
from collections import deque
from typing import NamedTuple

from raimd_protocols.gpstime import DAY_S
from raimd_protocols.rtcm.batch import Batch
from raimd_protocols.rtcm.omissions import Omissions
from raimd_protocols.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS

_DAY_MS = 1000 * DAY_S
_MAX_BATCHES = 64
_MAX_GAP_MS = 10_000  # under the 14 s by which a faulty encoder confuses BeiDou time with GPS time
_PROBATION_EPOCHS = 5
# The last two have time scales of their own, which encoders get wrong.
_MOST_TRUSTED_FIRST = (GPS, GALILEO, QZSS, SBAS, NAVIC, BEIDOU, GLONASS)


class Group(NamedTuple):
    day_ms: int  # in GPS time
    batches: list[Batch]

    @property
    def kinds(self) -> set[int]:
        return {batch.number for batch in self.batches}

    @property
    def systems(self) -> set[int]:
        return {batch.system for batch in self.batches}


def _after_ms(later_ms: int, earlier_ms: int) -> float:
    return math.remainder(later_ms - earlier_ms, _DAY_MS)


class Grouper:
    def __init__(self, omissions: Omissions) -> None:
        self._omissions = omissions
        self._burst: list[tuple[int, Batch]] = []
        self._last: Group | None = None
        self._steps_ms: deque[float] = deque(maxlen=8)
        self._in_step: set[int] = set()  # kinds of message whose time last agreed with another kind's
        self._outvoted: set[int] = set()  # in the latest burst
        self._astray: set[int] = set()  # kinds that were outvoted in a burst whose end was certain
        # Kinds that said none followed when one did, and how often each must be right to be believed again.
        self._not_final: dict[int, int] = {}

    def add(self, day_ms: int | None, batch: Batch) -> list[Group]:
        """`day_ms` is None where the message's time is out of range."""
        done = []
        if day_ms is None:
            self._omissions.mistimed(batch.system, None)
        else:
            if (cut := self._next_epoch_begins(day_ms, batch)) is not None:
                done = self._settle(cut, closed=False)
            if self._burst and batch.station != self._burst[0][1].station:
                self._omissions.other_station(batch.station, self._burst[0][1].station)
            else:
                self._burst.append((day_ms, batch))
        if (not batch.more and batch.number not in self._not_final) or len(self._burst) >= _MAX_BATCHES:
            done += self._settle(len(self._burst), closed=True)
        return done

    def close(self) -> list[Group]:
        return self._settle(len(self._burst), closed=False)

    def _next_epoch_begins(self, day_ms: int, batch: Batch) -> int | None:
        """Where in the burst, if this message shows that one has."""
        own = [time for time, each in self._burst if each.number == batch.number]
        if not own or own[-1] == day_ms:
            return None
        old_ends = max(place for place, (time, _) in enumerate(self._burst) if time == own[-1])
        for place, (time, each) in enumerate(self._burst):
            if place > old_ends and time == day_ms and each.number not in self._astray:
                return place
        # Where the others differ among themselves, this kind may be the wrong one: let another decide.
        others = {time for time, each in self._burst if each.number != batch.number}
        return None if len(others) > 1 and len(set(own)) == 1 else len(self._burst)

    def _settle(self, cut: int, closed: bool) -> list[Group]:
        burst, self._burst = self._burst[:cut], self._burst[cut:]
        if not burst:
            return []
        times = [time for time, _ in burst]
        groups = [Group(it, [each for time, each in burst if time == it]) for it in dict.fromkeys(times)]
        outvoted, self._outvoted = self._outvoted, set()
        if len(groups) == 1 and groups[0].kinds <= outvoted:  # no better for having lost its company
            self._omissions.doubted(groups[0].batches)
            return []
        winner = self._vote(groups)
        kept = [group for group in groups if group is winner or self._is_neighbour(group, winner, times)]
        for group in groups:
            if group not in kept:
                self._outvoted |= group.kinds
                self._in_step -= group.kinds
                self._astray |= group.kinds if closed else set()
                for system in group.systems - winner.systems:
                    self._omissions.mistimed(system, _after_ms(group.day_ms, winner.day_ms) / 1000)
        if (last_kind := burst[-1][1].number) in self._not_final:
            self._not_final[last_kind] -= 1
        self._not_final.update((it.number, _PROBATION_EPOCHS) for _, it in burst[:-1] if not it.more)
        self._not_final = {kind: left for kind, left in self._not_final.items() if left}
        kept.sort(key=lambda group: _after_ms(group.day_ms, winner.day_ms))
        return [group for group in kept if self._admit(group, alone=closed and len(groups) == 1)]

    def _vote(self, groups: list[Group]) -> Group:
        # The past breaks a tie only if all agreed on it, or a wrong start would last.
        agreed = self._last and len(self._last.kinds) > 1 and all(it.kinds <= self._in_step for it in groups)
        last = self._last if agreed else None

        def rank(group: Group) -> tuple[int, float, int]:
            lag_ms = (group.day_ms - last.day_ms - 1) % _DAY_MS if last else 0
            return -len(group.systems), lag_ms, min(map(_MOST_TRUSTED_FIRST.index, group.systems))

        return min(groups, key=rank)

    def _is_neighbour(self, group: Group, winner: Group, times: list[int]) -> bool:
        """Whether this is an epoch of its own, with the messages between the two lost."""
        gap_ms = _after_ms(group.day_ms, winner.day_ms)
        first, second = (winner, group) if gap_ms > 0 else (group, winner)
        if first.day_ms in times[times.index(second.day_ms) :]:
            return False
        if self._last and _after_ms(first.day_ms, self._last.day_ms) <= 0:
            return False
        if len(group.systems) > 1 or group.kinds & winner.kinds:
            return True
        return group.kinds <= self._in_step and min(self._steps_ms, default=0) <= abs(gap_ms) <= _MAX_GAP_MS

    def _admit(self, group: Group, alone: bool) -> bool:
        """Refuses what belongs to the epoch that has gone out, which a message closed too soon."""
        if len(group.kinds) > 1:
            self._in_step |= group.kinds
            self._astray -= group.kinds
        if last := self._last:
            step_ms = _after_ms(group.day_ms, last.day_ms)
            continues = group.batches[0].station == last.batches[0].station and not group.kinds & last.kinds
            stranger = alone and len(group.systems) == 1 and not group.systems & last.systems
            unproven = stranger and not group.kinds & self._in_step
            if not step_ms or (continues and unproven):
                self._omissions.late(group.batches, last.batches[0].station)
                if continues:
                    self._not_final[last.batches[-1].number] = _PROBATION_EPOCHS
                    self._last = Group(last.day_ms, last.batches + group.batches)
                return False
            if step_ms > 0:
                self._steps_ms.append(step_ms)
        self._last = group
        return True
