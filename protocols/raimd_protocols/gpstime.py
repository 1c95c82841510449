"""GPS time, and its relation to the calendar and to UTC."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, timedelta

DAY_S = 86400
WEEK_S = 7 * DAY_S
BEIDOU_BEHIND_GPS_S = 14
BEIDOU_FIRST_WEEK = 1356
GALILEO_FIRST_WEEK = 1024
GLONASS_AHEAD_OF_UTC_S = 3 * 3600

_ORIGIN = datetime(1980, 1, 6)
_LEAP_DAYS = tuple(
    date(year, month, 1)
    for year, month in (
        (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
        (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
    )
)  # fmt: skip


def leap_seconds_on(day: date) -> int:
    """GPS minus UTC, for streams that do not state it."""
    return bisect_right(_LEAP_DAYS, day)


@dataclass(frozen=True, slots=True, order=True)
class GpsTime:
    """A full week number and a time of week in [0, 604800)."""

    week: int
    tow_s: float

    def __sub__(self, other: GpsTime) -> float:
        return (self.week - other.week) * WEEK_S + (self.tow_s - other.tow_s)

    def plus(self, seconds: float) -> GpsTime:
        weeks, tow_s = divmod(self.tow_s + seconds, WEEK_S)
        if tow_s == WEEK_S:  # what a hair under zero rounds to
            weeks, tow_s = weeks + 1, 0.0
        return GpsTime(self.week + int(weeks), tow_s)

    def nearest(self, tow_s: float) -> GpsTime:
        """The moment with this time of week that lies within half a week."""
        return GpsTime(self.week + round((self.tow_s - tow_s) / WEEK_S), 0.0).plus(tow_s)

    @classmethod
    def from_calendar(cls, day: date, seconds_of_day: float) -> GpsTime:
        """From a date and time written in the GPS time scale."""
        week, weekday = divmod(day.toordinal() - _ORIGIN.toordinal(), 7)
        tow_s = float(weekday * DAY_S) + seconds_of_day
        return cls(week, tow_s) if 0 <= tow_s < WEEK_S else cls(week, 0.0).plus(tow_s)

    @classmethod
    def from_utc(cls, day: date, seconds_of_day: float, leap_s: int | None = None) -> GpsTime:
        return cls.from_calendar(day, seconds_of_day + (leap_seconds_on(day) if leap_s is None else leap_s))

    def calendar(self) -> datetime:
        """The date and time in the GPS time scale."""
        return _ORIGIN + timedelta(weeks=self.week, seconds=self.tow_s)

    def utc(self, leap_s: int | None = None) -> datetime:
        moment = self.calendar()
        if leap_s is None:
            leap_s = leap_seconds_on((moment - timedelta(seconds=leap_seconds_on(moment.date()))).date())
        return moment - timedelta(seconds=leap_s)
