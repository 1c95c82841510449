"""Gathers sentences into epochs."""

from typing import TypeGuard

from raimd_protocols.context import StreamContext
from raimd_protocols.nmea.calendar import Calendar, seconds_ahead
from raimd_protocols.nmea.cycle import MAX_SENTENCES, Cycle
from raimd_protocols.nmea.epochs import EpochBuilder
from raimd_protocols.nmea.sentences import (
    Active,
    Course,
    Datum,
    Day,
    Position,
    Text,
    Timed,
    View,
    read_sentence,
)
from raimd_protocols.records import FixEpoch, Record
from raimd_protocols.schedule import Schedule

# A stream is often joined between one RMC and the next. So many epochs may wait for the date.
_UNDATED_RECORDED, _UNDATED_LIVE = 50, 2
_LONGEST_INTERVAL_S = 60.0
_COURSE_AGE_S = 1.5


class NmeaDecoder:
    """An epoch ends with the last sentence that earlier epochs lead us to expect, or else with the next."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._schedule: Schedule[tuple[str, int]] = Schedule()
        self._calendar = Calendar(context)
        self._builder = EpochBuilder(context)
        self._cycle = Cycle(None, None, [])
        self._ended: list[Cycle] = []  # held only while there is no date
        self._last: FixEpoch | None = None
        self._interval_s = 0.0
        self._after_gga = False
        self._course: Course | None = None  # it goes with the next sentence that has a time

    def decode(self, frame: bytes) -> list[Record]:
        try:
            sentence = read_sentence(frame)
        except ValueError:
            self._context.counts["malformed_messages"] += 1
            return []
        after_gga = self._after_gga
        self._after_gga = isinstance(sentence, Position) and sentence.kind in ("GGA", "GNS")
        match sentence:
            case None:
                return []
            case Course() if not after_gga:  # it may open the next epoch, so it cannot be awaited
                self._course = sentence
                return []
            case View():
                if len(self._cycle.views) < MAX_SENTENCES:
                    self._cycle.views.append(sentence)
                return []
            case Datum() | Text():
                self._builder.note(sentence)
                return []
            case Day():
                return self._take_date(sentence)
        records = self._begin(sentence.time_s) if self._begins_epoch(sentence) else []
        if isinstance(sentence, Active | Course) or self._is_current(sentence):
            self._add(sentence)
        if isinstance(sentence, Position):
            self._context.has_own_fix = True
            records += self._take_date(sentence)
        if self._cycle.complete:
            records += self._end()
        return records

    def flush(self) -> list[Record]:
        return self._end() + self._publish()

    def _take_date(self, sentence: Day | Position) -> list[Record]:
        if sentence.day is None or sentence.time_s is None:
            return []
        self._calendar.state(sentence.day, sentence.time_s)
        return self._publish()

    def _is_current(self, sentence: Timed) -> bool:
        if sentence.time_s is None:
            return self._cycle.time_s is None and isinstance(sentence, Position)
        return sentence.time_s == self._cycle.time_s

    def _begins_epoch(self, sentence: Timed | Active | Course) -> TypeGuard[Timed]:
        cycle = self._cycle
        if isinstance(sentence, Position):
            return sentence.time_s != cycle.time_s or (sentence.kind, sentence.talker) in cycle.positions
        if isinstance(sentence, Active | Course) or sentence.time_s is None:
            return False
        # Some receivers send GST or GBS an epoch late.
        return cycle.time_s is None or 0 < seconds_ahead(sentence.time_s, cycle.time_s) <= _LONGEST_INTERVAL_S

    def _begin(self, time_s: float | None) -> list[Record]:
        records, old = self._end(), self._cycle
        if (
            None not in (time_s, old.time_s)
            and abs(seconds_ahead(time_s or 0, old.time_s or 0)) > _COURSE_AGE_S
        ):
            self._course = None
        awaited = self._schedule.begin_epoch(time_s)
        self._cycle = Cycle(time_s, awaited, old.active or old.earlier_active)
        if old.time is not None:
            self._builder.sky.update(old.views, old.time)
        elif old.time_s is None and not old.positions:
            self._cycle.views = old.views  # those that opened the stream
        return records

    def _add(self, sentence: Timed | Active | Course) -> None:
        key = self._cycle.add(sentence)
        if self._course and isinstance(sentence, Timed):
            self._cycle.course, self._course = self._course, None
        if self._cycle.positions or self._cycle.time_s is not None:
            self._schedule.note(key)
        if self._cycle.awaited:
            self._cycle.awaited.discard(key)

    def _end(self) -> list[Record]:
        cycle = self._cycle
        if cycle.ended or not cycle.positions:
            return []
        cycle.ended = True
        # A receiver that has not found itself yet is not worth a guess at the date.
        if cycle.time_s is None or not (self._calendar.has_date or cycle.position.lat_lon_deg):
            self._context.counts["epochs_without_time"] += 1
            return self._loss_of_fix()
        self._ended.append(cycle)
        may_wait = _UNDATED_RECORDED if self._context.recorded else _UNDATED_LIVE
        if self._calendar.has_date or len(self._ended) > may_wait:
            return self._publish()
        return []

    def _publish(self) -> list[Record]:
        records: list[Record] = []
        for cycle in self._ended:
            cycle.time = self._calendar.gps_time(cycle.time_s or 0.0)
            epoch = self._builder.build(cycle, cycle.time)
            self._remember(epoch)
            records.append(epoch)
        self._ended.clear()
        return records

    def _remember(self, epoch: FixEpoch) -> None:
        if self._last and (interval_s := epoch.time - self._last.time) > 0:
            self._interval_s = min(interval_s, self._interval_s or interval_s)
        self._last = epoch if epoch.geodetic or epoch.lat_lon_deg else None
        if self._last and self._calendar.stated:  # without a fix, the date may be the firmware's default
            self._context.time = epoch.time

    def _loss_of_fix(self) -> list[Record]:
        """Some receivers drop the time with the fix. The first such epoch's time is known all the same."""
        last, self._last = self._last, None
        if last is None or not self._interval_s:
            return []
        return [FixEpoch(last.time.plus(self._interval_s), "nmea", None)]
