"""Times and places, as `simulate` and `predict` take them."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, time
from typing import Any

import click

from raimd_protocols.gpstime import DAY_S, GpsTime

_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": DAY_S}
_SPAN = re.compile(r"(\d+\.?\d*|\.\d+)\s*(s|m|min|h|d|)")
_YEARS = range(1981, 2200)


def parse_span_s(text: str) -> float:
    """Reads `90`, `15m`, `2.5h` or `1d`."""
    if not (match := _SPAN.fullmatch(text.strip())):
        raise ValueError(f"{text!r} is not a length of time such as 90, 15m, 2.5h or 1d")
    return float(match[1]) * _UNITS_S[match[2]]


def parse_moment(text: str) -> GpsTime:
    """ISO 8601: GPS time, unless it has a Z or an offset from UTC."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"{text!r} is not a time such as 2025-01-15T12:00, or with Z for UTC") from None
    if moment.year not in _YEARS:
        raise ValueError(f"{text!r} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    plain = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    seconds_of_day = (plain - datetime.combine(plain, time())).total_seconds()
    return (GpsTime.from_utc if moment.tzinfo else GpsTime.from_calendar)(plain.date(), seconds_of_day)


def parse_interval_s(text: str) -> tuple[float, float]:
    """Reads `30-45`, `1h-2h`, or `30` for one that does not end."""
    since, dash, until = text.partition("-")
    since_s, until_s = parse_span_s(since), parse_span_s(until) if dash else math.inf
    if until_s <= since_s:
        raise ValueError(f"{text!r} must end after it starts")
    return since_s, until_s


def _parse_duration_s(text: str) -> float:
    if not 0 < (span_s := parse_span_s(text)) < math.inf:
        raise ValueError(f"{text!r} must be longer than 0")
    return span_s


def _parse_place(text: str) -> tuple[float, float, float]:
    try:
        lat_deg, lon_deg, height_m = map(float, text.split(",") + ["0"] * (text.count(",") == 1))
    except ValueError:
        raise ValueError(f"{text!r} is not LAT,LON or LAT,LON,HEIGHT, in degrees and metres") from None
    if not (abs(lat_deg) <= 90 and -180 <= lon_deg <= 360 and -1000 <= height_m <= 100_000):
        raise ValueError(f"{text!r} is not a latitude, a longitude and a height from -1 to 100 km")
    return lat_deg, lon_deg, height_m


class Parsed(click.ParamType):  # type: ignore[type-arg]  # generic only in newer clicks
    """A value read by a function whose ValueError says what is wrong."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)


DURATION = Parsed("length", _parse_duration_s)
MOMENT = Parsed("time", parse_moment)
PLACE = Parsed("lat,lon[,height]", _parse_place)

frequencies_option = click.option(
    "--frequencies", type=click.IntRange(1, 2), default=2, help="How many the receiver tracks."
)
