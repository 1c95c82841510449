"""The week, which observation messages lack, from the rest of the stream or the ephemerides at hand."""

import math
from collections import Counter, deque
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import DAY_S, WEEK_S, GpsTime, leap_seconds_on
from raimd_protocols.navbits.assembly import full_week
from raimd_protocols.rtcm.batch import Tag

_FRESH_S = 4 * 3600  # how far a current ephemeris's toe can be from now
_DISSENTERS = 4  # clues in a row that it takes to overturn a date
_WEEK_CYCLE = 1024
_LAST_KNOWN_DAY = date(2019, 4, 7)  # with no date at all, 10-bit weeks count from the rollover on this day


class Trust(IntEnum):
    NONE = 0  # the host's date, at best
    AT_HAND = 1  # ephemerides from outside the stream suit this time of week
    ROUGH = 2  # may be out by 1,024 weeks, or by one
    FIRM = 3
    GIVEN = 4


@dataclass(frozen=True, slots=True)
class Clue:
    time: GpsTime
    week_truncated: bool = False
    week_of_transmission: bool = False  # which near the week's end need not be the week of `time`


def _near_week_end(time: GpsTime) -> bool:
    return abs(math.remainder(time.tow_s, WEEK_S)) <= _FRESH_S


class Clock:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self.trust = Trust.GIVEN if context.date_given else Trust.NONE
        self._now = GpsTime.from_calendar(
            context.date_given or context.date_of_host or _LAST_KNOWN_DAY, DAY_S / 2
        )
        self._host = self._now
        self._anchor = self._now  # gives the week; unlike `_now`, one wild epoch does not move it
        self._steady = False  # two epochs in a row have been close
        self._previous: GpsTime | None = None  # the latest epoch's time
        self.knows_weekday = False  # from a system other than GLONASS
        self._looked_up: tuple[int, bool, int] | None = None
        # A 10-bit week is taken to be the latest that is not in the host's future.
        self._era = self._host_era = self._now.plus(
            (2 - _WEEK_CYCLE / 2 if context.date_of_host else _WEEK_CYCLE / 2) * WEEK_S
        )
        self._tag: Tag | None = None  # the latest observation's
        self._unchecked: deque[Clue] = deque(maxlen=64)  # those that came before any observation
        self._dissent: list[GpsTime] = []
        self._shared: GpsTime | None = None  # what this clock last put in the context
        self._adopted: GpsTime | None = None  # what it last took from there

    @property
    def overridden(self) -> bool:
        return self.trust is Trust.GIVEN

    @property
    def running(self) -> bool:
        """Whether an observation has given the time of day."""
        return self._tag is not None

    def place(self, tag: Tag) -> GpsTime:
        """The moment nearest now that has this tag."""
        if tag.utc and self.knows_weekday:
            tag = tag._replace(period_s=DAY_S)
        return self._nearest(self._anchor if tag.period_s == WEEK_S else self._now, tag)

    def place_epoch(self, tags: list[Tag]) -> GpsTime:
        """From tags that agree on the time of day. GLONASS has a say in the day only when it is alone."""
        votes = Counter(map(self.place, [tag for tag in tags if not tag.utc] or tags))
        return min(votes, key=lambda time: (-votes[time], abs(time - self._now), time))

    def _nearest(self, near: GpsTime, tag: Tag) -> GpsTime:
        seconds = tag.seconds + (self._leap_s(near) if tag.utc else 0)
        seconds += tag.period_s * round((near.tow_s - seconds) / tag.period_s)
        # In whole milliseconds, so that one epoch's time is the same number from every system's tag.
        weeks, tow_ms = divmod(round(1000 * seconds), 1000 * WEEK_S)
        return GpsTime(near.week + weeks, tow_ms / 1000)

    def _leap_s(self, near: GpsTime) -> int:
        """A sender may state an old count, which shows once the date is known."""
        known, stated = leap_seconds_on(near.utc().date()), self._context.leap_s
        if stated is None:
            return known
        return stated if self.trust is Trust.NONE else max(stated, known)

    def place_toe(self, stated: GpsTime) -> GpsTime:
        """Keeps the stated week, so that last week's ephemeris does not pass for this week's."""
        nearest = self._now.nearest(stated.tow_s)
        week = full_week(stated.week, self._now)
        other_side = -1 if stated.tow_s < WEEK_S / 2 else 1
        if self.overridden or (_near_week_end(stated) and week == nearest.week + other_side):
            return nearest
        return GpsTime(week, stated.tow_s)

    def notice(self, tag: Tag) -> None:
        """Takes an observation's time, against which clues are checked."""
        first_weekday = not (tag.utc or self.knows_weekday)
        self.knows_weekday |= first_weekday
        if not (tag.utc and self.knows_weekday):
            self._tag = tag
            if self.trust is Trust.AT_HAND and first_weekday:  # the time of day alone may have misled
                self._anchor, self._era, self.trust, self._steady = (
                    self._host,
                    self._host_era,
                    Trust.NONE,
                    False,
                )
            # Live, old ephemerides must not take over days later, when their hour comes round.
            if self.trust is Trust.NONE and (self._context.recorded or not self._steady):
                self._look_up(tag)
        if first_weekday:
            self._now = self.place(tag)
        other = self._context.time
        if other and other not in (self._shared, self._adopted) and not self.overridden:
            self._now = self._anchor = self._adopted = (
                other  # from the receiver's own messages, in a mixed stream
            )
            self.trust = Trust.FIRM
        while self._unchecked:
            self.hear(self._unchecked.popleft())

    def _look_up(self, tag: Tag) -> None:
        """Finds the week in which the ephemerides at hand are current at this tag."""
        toes = self._context.toes_at_hand
        if self._looked_up == (question := (int(tag.seconds // 3600), tag.utc, len(toes))):
            return
        self._looked_up = question
        votes: Counter[GpsTime] = Counter()
        for toe, count in toes.items():
            if abs((time := self._nearest(toe, tag)) - toe) <= _FRESH_S:
                votes[time] += count
        # Files hold a few stale ephemerides. Where several weeks are covered in earnest, the host's decides.
        if suited := [time for time, count in votes.items() if 2 * count >= max(votes.values())]:
            self._now = self._anchor = self._era = min(suited, key=lambda time: abs(time - self._host))
            self.trust = Trust.AT_HAND
            if len(suited) > 1 and tag.period_s == WEEK_S:
                self._context.notify(
                    "rtcm_week_unsure",
                    f"the navigation data suits several weeks, and {self._now.calendar().date()} is taken "
                    "until the stream tells its date: give --date if that is wrong",
                )

    def advance(self, time: GpsTime) -> None:
        if self._previous and abs(time - self._previous) < DAY_S / 2:
            self._anchor, self._steady = time, True
        self._now = self._previous = time
        if self.knows_weekday:
            self._tag = Tag(time.tow_s, WEEK_S, False)
        if self.trust > Trust.NONE and self._context.time is self._shared:
            self._context.time = self._shared = time

    def hear(self, clue: Clue) -> None:
        if self._tag is None:
            self._unchecked.append(clue)
            return
        time, trust = self._weigh(clue)
        now = self._nearest(time, self._tag)
        if abs(now - time) > _FRESH_S or time.week < 0 or trust < self.trust:
            return  # an old ephemeris, or an encoder that does not know the date
        if trust > self.trust or abs(now - self._now) < DAY_S / 2:
            self._dissent.clear()
        else:
            self._dissent = [*(each for each in self._dissent if abs(each - now) < DAY_S / 2), now]
            if len(self._dissent) < _DISSENTERS:
                return
        self._now = self._anchor = now
        self.trust = trust

    def follow(self, clue: Clue) -> None:
        """For a stream of ephemerides alone, where there is nothing to check them against."""
        time, trust = self._weigh(clue)
        if time.week >= 0 and not self.overridden:
            self._now = self._anchor = time
            self.trust = max(trust, self.trust)

    def _weigh(self, clue: Clue) -> tuple[GpsTime, Trust]:
        if clue.week_truncated:
            near = self._now if self.trust >= Trust.FIRM else self._era
            return GpsTime(full_week(clue.time.week, near), clue.time.tow_s), Trust.ROUGH
        unsure = clue.week_of_transmission and _near_week_end(clue.time)
        return clue.time, Trust.ROUGH if unsure else Trust.FIRM
