"""Gathers sentences into epochs."""

from typing import TypeGuard

from raimd_protocols.context import StreamContext
from raimd_protocols.nmea.calendar import Calendar, seconds_ahead
from raimd_protocols.nmea.cycle import MAX_SENTENCES, Cycle, kind_of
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
from raimd_protocols.schedule import Schedule, undated_epochs

_ROUNDS_ALLOWED = 2
_LONGEST_INTERVAL_S = 60.0
_COURSE_AGE_S = 1.5


class NmeaDecoder:
    """An epoch ends with the last sentence that earlier epochs lead us to expect, or else with the next."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._schedule: Schedule[tuple[str, int]] = Schedule()
        self._calendar = Calendar(context)
        self._builder = EpochBuilder(context)
        self._cycle = self._previous = Cycle(None, None, [])
        self._rounds_published = 1
        self._frame = b""
        self._ended: list[Cycle] = []  # held only while there is no date
        self._last: FixEpoch | None = None
        self._interval_s = 0.0
        self._after_gga = False
        self._course: Course | None = None  # it goes with the next sentence that has a time

    def decode(self, frame: bytes) -> list[Record]:
        if frame == self._frame:
            return []
        self._frame = frame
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
        records = self._begin(sentence) if self._begins_epoch(sentence) else []
        if isinstance(sentence, Active | Course) or self._cycle.holds(sentence):
            records += self._add(sentence)
        if isinstance(sentence, Position):
            self._context.has_own_fix = True
            records += self._take_date(sentence)
        if self._cycle.complete:
            records += self._end()
        return records

    def flush(self) -> list[Record]:
        return self._end() + self._publish()

    def _take_date(self, sentence: Day | Position) -> list[Record]:
        if sentence.day is None or sentence.stamp is None:
            return []
        self._calendar.state(sentence.day, sentence.stamp.time_s)
        return self._publish()

    def _begins_epoch(self, sentence: Timed | Active | Course) -> TypeGuard[Timed]:
        cycle, stamp = self._cycle, None if isinstance(sentence, Active | Course) else sentence.stamp
        if isinstance(sentence, Position):
            if stamp is None:
                return cycle.stamp is not None or (sentence.kind, sentence.talker) in cycle.positions
            is_late_repeat = self._previous.positions.get((sentence.kind, sentence.talker)) == sentence
            return not cycle.holds(sentence) and not is_late_repeat
        if stamp is None or isinstance(sentence, Active | Course) or cycle.holds(sentence):
            return False
        # Some receivers send GST or GBS an epoch late.
        return (
            cycle.stamp is None or 0 < seconds_ahead(stamp.time_s, cycle.stamp.time_s) <= _LONGEST_INTERVAL_S
        )

    def _begin(self, sentence: Timed) -> list[Record]:
        records, old, stamp = self._end(), self._cycle, sentence.stamp
        if stamp and old.stamp and abs(seconds_ahead(stamp.time_s, old.stamp.time_s)) > _COURSE_AGE_S:
            self._course = None
        awaited = self._schedule.begin_epoch(stamp.time_s if stamp else None, kind_of(sentence))
        self._previous, self._cycle = old, Cycle(stamp, awaited, old.active or old.earlier_active)
        self._rounds_published = 1
        if old.time is not None:
            self._builder.sky.update(old.views, old.time)
        elif old.stamp is None and not old.positions:
            self._cycle.views = old.views  # those that opened the stream
        return records

    def _add(self, sentence: Timed | Active | Course) -> list[Record]:
        cycle = self._cycle
        if key := cycle.add(sentence):
            if self._course and isinstance(sentence, Timed):
                cycle.course, self._course = self._course, None
            if cycle.positions or cycle.stamp is not None:
                self._schedule.note(key)
            if cycle.awaited:
                cycle.awaited.discard(key)
        return self._frozen() if isinstance(sentence, Position) else []

    def _frozen(self) -> list[Record]:
        """A time that comes round far more often than the last is handed on again, to be called stale."""
        cycle = self._cycle
        if cycle.rounds <= _ROUNDS_ALLOWED * max(self._previous.rounds, 1):
            return []
        records = self._end() + self._publish()
        owed, self._rounds_published = cycle.rounds - self._rounds_published, cycle.rounds
        return records + [FixEpoch(cycle.time, "nmea", None)] * owed if cycle.time else records

    def _end(self) -> list[Record]:
        cycle = self._cycle
        if cycle.ended or not cycle.positions:
            return []
        cycle.ended = True
        # A receiver that has not found itself yet is not worth a guess at the date.
        if cycle.stamp is None or not (self._calendar.has_date or cycle.position.lat_lon_deg):
            self._context.counts["epochs_without_time"] += 1
            return self._loss_of_fix()
        self._ended.append(cycle)
        if self._calendar.has_date or len(self._ended) > undated_epochs(self._context):
            return self._publish()
        return []

    def _publish(self) -> list[Record]:
        records: list[Record] = []
        for cycle in self._ended:
            cycle.time = self._calendar.gps_time(cycle.stamp.time_s if cycle.stamp else 0.0)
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
