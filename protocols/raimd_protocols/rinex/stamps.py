"""The satellite and the time with which a record begins."""

from datetime import date
from functools import lru_cache

from raimd_protocols.signals import SATELLITE_CODES

# A leading zero may be blank, and in RINEX 2 so may the letter of GPS.
SATELLITES = {name.encode(): code for name, code in SATELLITE_CODES.items()}
SATELLITES |= {name[:1] + b" " + name[2:]: code for name, code in SATELLITES.items() if name[1:2] == b"0"}
SATELLITES |= {b" " + name[1:]: code for name, code in SATELLITES.items() if name[:1] == b"G"}


@lru_cache(maxsize=512)
def read_stamp(text: bytes) -> tuple[date, float]:
    """The day and the seconds into it, from six numbers. Raises ValueError."""
    *whole, last = text.split()
    year, month, day, hour, minute = map(int, whole)
    second = float(last)
    if year < 100:
        year += 2000 if year < 80 else 1900
    if not (1980 <= year < 2200 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61):
        raise ValueError
    try:
        return date(year, month, day), 3600 * hour + 60 * minute + second
    except OverflowError:
        raise ValueError from None
