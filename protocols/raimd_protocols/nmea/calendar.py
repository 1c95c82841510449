"""Puts a date to a time of day."""

from datetime import date, datetime, time, timedelta

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import DAY_S, GpsTime

_LONGEST_STEP_BACK_S = 3600  # a time of day further back than this belongs to the next day
_NO_DATE, _LAST_DATE = date(1980, 1, 6), date(2200, 1, 1)
_ERA = timedelta(weeks=1024)  # GPS's broadcast week number then starts again
_NEAR = timedelta(days=366)


def seconds_ahead(time_s: float, since_s: float) -> float:
    """From one time of day to another, the shorter way round."""
    return (time_s - since_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _day_of(time_s: float, known_day: date, known_s: float) -> date:
    return known_day - timedelta(days=(time_s - known_s + _LONGEST_STEP_BACK_S) // DAY_S)


def _eras_behind(day: date, reference: date, within: timedelta) -> int:
    """Zero unless a whole number of them brings the day near the reference."""
    eras = round((reference - day) / _ERA)
    return eras if abs(reference - day - eras * _ERA) <= within else 0


class Calendar:
    """Believes RMC and ZDA first, then the stream's other protocols, then the user, then the host."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._latest: tuple[date, float] | None = None
        self.stated = False

    @property
    def has_date(self) -> bool:
        return bool(self._latest or self._context.time)

    def state(self, day: date, time_s: float) -> None:
        day = self._without_rollover(day)
        # Some receivers change the date a moment after the time.
        if self.stated and self._latest and time_s < 1 and (_day_of(time_s, *self._latest) - day).days == 1:
            return
        self._latest, self.stated = (day, time_s), True

    def _without_rollover(self, day: date) -> date:
        """Only the user may overrule the receiver. The host's date is good for a warning."""
        given, host = self._context.date_given, self._context.date_of_host
        if given and (eras := _eras_behind(day, given, _NEAR)) and _NO_DATE + _NEAR < given < _LAST_DATE:
            meant = day + eras * _ERA
            self._context.notify(
                "week_rollover",
                f"the receiver's date, {day}, is {1024 * abs(eras)} weeks from --date, as after a "
                f"rollover of GPS's week number: it is read as {meant}",
            )
            return meant
        if host and not given and _eras_behind(day, host, timedelta(days=7)) > 0:
            self._context.notify(
                "week_rollover",
                f"the receiver's date, {day}, may be 1024 weeks old by a week rollover: if so, give --date",
            )
        return day

    def gps_time(self, time_s: float) -> GpsTime:
        context = self._context
        if context.time and not self.stated:
            moment = context.time.utc(context.leap_s)
            self._latest = moment.date(), (moment - datetime.combine(moment, time())).total_seconds()
        if self._latest:
            day = _day_of(time_s, *self._latest)
        else:
            day = context.date_given or context.date_of_host or _NO_DATE
            if context.date_given is None:
                context.counts["nmea_date_assumed"] += 1
        self._latest = day, time_s
        return GpsTime.from_utc(day, time_s, context.leap_s)
