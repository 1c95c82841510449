"""What satellites have said of their health and accuracy, and when, apart from any ephemeris."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from operator import attrgetter
from typing import NamedTuple

from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import Health, Heard, Status
from raimd_protocols.signals import PER_SYSTEM

_LIFE_S = 4 * 3600.0  # by then, every ephemeris that was on the air with a status has expired
_STAMP_DOUBT_S = 0.5  # between the stream's time on a status and that of the epoch that follows it

# SPS Performance Standard 2020: a receiver is taken to notice an alarm within five minutes (2.3.4), and
# unscheduled outages, which are what alarms announce, begin at up to 2e-4 an hour (3.6.1).
_ALARM_LAG_S = 300.0
_OUTAGES_PER_HOUR = 2e-4
_HOUR_S = 3600.0


def seconds(time: GpsTime) -> float:
    """One number for ordering and ageing. It is too coarse for orbits."""
    return time.week * WEEK_S + time.tow_s


class _Said(NamedTuple):
    after_s: float  # it bears on later epochs only
    status: Status


_AFTER = attrgetter("after_s")


class _Series:
    """One kind of status, from one message of one satellite."""

    def __init__(self) -> None:
        self.live: _Said | None = None  # holds even if the stream's time steps back
        self.filed: list[_Said] = []  # from files, which may run ahead of the stream

    def at(self, now_s: float, reach_s: float) -> tuple[list[Status], float]:
        """What stands, and when a filed status next takes over."""
        count = bisect_left(self.filed, now_s, key=_AFTER)
        said = [self.live] if self.live else []
        if count and (self.live is None or self.filed[count - 1].after_s > self.live.after_s):
            said.append(self.filed[count - 1])
        if not said:
            said = [first for first in self.filed[:1] if first.after_s < reach_s]
        return [each.status for each in said], self.filed[count].after_s if count < len(
            self.filed
        ) else math.inf


class Statuses:
    def __init__(self) -> None:
        self._series: defaultdict[str, defaultdict[tuple[type, str], _Series]] = defaultdict(
            lambda: defaultdict(_Series)
        )
        self._heard_s: dict[str, float] = {}
        self._first_heard_s: float | None = None

    def add(self, status: Status, after: GpsTime | None, live: bool) -> None:
        """`after` is the epoch that came before it in the stream, where that is known."""
        series = self._series[status.satellite][type(status), status.message]
        stamp_s = seconds(status.time) - _STAMP_DOUBT_S if status.time else -math.inf
        said = _Said(seconds(after) if after else stamp_s, status)
        if live:
            series.live = said
        else:
            insort(series.filed, said, key=_AFTER)

    def at(self, satellite: str, now_s: float, reach_s: float = -math.inf) -> tuple[list[Status], float]:
        """Those in force, and until when. A series that begins before `reach_s` gives its first already."""
        found, until_s = [], math.inf
        for series in self._series[satellite].values():
            statuses, next_s = series.at(now_s, reach_s)
            until_s = min(until_s, next_s)
            for status in statuses:
                lapses_s = seconds(status.time) + _LIFE_S if status.time else math.inf
                if now_s < lapses_s:
                    found.append(status)
                    until_s = min(until_s, lapses_s)
        return found, until_s

    def hear(self, heard: Heard) -> list[str]:
        """Gives the satellites whose `unheard_prior` may have changed sooner than it said."""
        now_s, before_s = seconds(heard.time), self._heard_s.get(heard.satellite, math.inf)
        self._heard_s[heard.satellite] = now_s
        if self._first_heard_s is None:
            self._first_heard_s = now_s
            return [f"G{number:02d}" for number in range(1, PER_SYSTEM)]
        return [heard.satellite] if abs(now_s - before_s) > _ALARM_LAG_S / 2 else []

    def unheard_prior(self, satellite: str, now_s: float) -> tuple[float, float]:
        """The chance that a GPS satellite has raised an alarm that the stream missed, and until when.

        It grows with each hour of silence that has begun, until an ephemeris would have had to be renewed.
        """
        if satellite[0] != "G" or self._first_heard_s is None:
            return 0.0, math.inf
        last_s = self._heard_s.get(satellite)
        if last_s is None:
            earlier = (s.time for s in self.at(satellite, now_s)[0] if isinstance(s, Health) and s.time)
            last_s = max(map(seconds, earlier), default=self._first_heard_s)
        silent_s = abs(now_s - last_s)
        if silent_s < _ALARM_LAG_S:
            return 0.0, last_s + _ALARM_LAG_S
        hours = silent_s // _HOUR_S + 1
        return _OUTAGES_PER_HOUR * min(hours, _LIFE_S / _HOUR_S), last_s + hours * _HOUR_S
