"""Which observation messages make up an epoch, when packets can be lost and encoders can be wrong."""

import math
from collections import Counter

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.rtcm.batch import Batch

Group = tuple[GpsTime, list[Batch]]

_MAX_BATCHES = 64
_MAX_GAP_S = 10  # under the 14 s by which a faulty encoder confuses BeiDou time with GPS time


class Grouper:
    """An epoch ends with the message that says no more follow, or failing that when the next begins."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._open: Group | None = None
        self._last: Group | None = None
        self._in_step: set[int] = set()  # kinds of message whose time has agreed with another kind's
        self._not_final: set[int] = set()  # kinds that said none followed, when one did

    def add(self, time: GpsTime | None, batch: Batch) -> list[Group]:
        """`time` is None where the message's is out of range."""
        done = []
        if time is None:
            self._counts["rtcm_bad_times"] += 1
        elif self._open is None:
            self._begin(time, batch)
        elif time == self._open[0]:
            self._join(self._open[1], batch)
        else:
            done = self._resolve(self._open, time, batch)
        if self._open and (self._is_final(batch) or len(self._open[1]) >= _MAX_BATCHES):
            done += self.close()
        return done

    def close(self) -> list[Group]:
        if self._open is None:
            return []
        self._last, self._open = self._open, None
        return [self._last]

    def _is_final(self, batch: Batch) -> bool:
        return not batch.more and batch.number not in self._not_final

    def _begin(self, time: GpsTime, batch: Batch) -> None:
        if self._last is None or time != self._last[0]:
            self._open = time, [batch]
            return
        self._counts["rtcm_late_messages"] += 1
        sent = self._last[1]
        if batch.station == sent[0].station and not _has_kind(sent, batch):
            self._not_final.add(sent[-1].number)
            self._last = time, [*sent, batch]

    def _join(self, batches: list[Batch], batch: Batch) -> None:
        if batch.station != batches[0].station:
            self._counts["rtcm_other_stations"] += 1
            return
        if batch.number != batches[0].number:
            self._in_step |= {batch.number, batches[0].number}
        batches.append(batch)

    def _resolve(self, begun: Group, time: GpsTime, batch: Batch) -> list[Group]:
        """Two times: either the end of an epoch was lost, or one of them is wrong."""
        begun_at, batches = begun
        if _has_kind(batches, batch) or (batch.number in self._in_step and 0 < time - begun_at <= _MAX_GAP_S):
            self._not_final.discard(batches[-1].number)
            done = self.close()
            self._begin(time, batch)
            return done
        self._counts["rtcm_bad_times"] += 1
        if len(batches) == 1 and self._last and _lag_s(time, self._last) < _lag_s(begun_at, self._last):
            self._open = time, [batch]
        return []


def _has_kind(batches: list[Batch], batch: Batch) -> bool:
    return any(each.number == batch.number for each in batches)


def _lag_s(time: GpsTime, last: Group) -> float:
    """The time that follows the last epoch most closely is the likelier."""
    return time - last[0] if time > last[0] else math.inf
