"""What one observation message holds, and the header that all of them share."""

from dataclasses import dataclass
from typing import NamedTuple

from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S, DAY_S, GLONASS_AHEAD_OF_UTC_S, WEEK_S
from raimd_protocols.signals import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS

MSM_SYSTEMS = {107: GPS, 108: GLONASS, 109: GALILEO, 110: SBAS, 111: QZSS, 112: BEIDOU, 113: NAVIC}
SYSTEM_OF_MESSAGE = {
    **dict.fromkeys(range(1001, 1005), GPS),
    **dict.fromkeys(range(1009, 1013), GLONASS),
    **{10 * tens + level: system for tens, system in MSM_SYSTEMS.items() for level in range(1, 8)},
}
FIRST_MSM = 1071
GLONASS_CHANNELS = dict(enumerate(range(-7, 7)))  # by the number sent; the others mean unknown

_UNKNOWN_WEEKDAY = 7


class Signal(NamedTuple):
    """One signal's measurements; NaN where absent."""

    satellite: int
    signal: int
    pseudorange_m: float
    phaserange_m: float
    range_rate_m_s: float
    cn0_dbhz: float
    lock_from_s: float  # the carrier has been tracked at least this long,
    lock_below_s: float  # and less than this


class Tag(NamedTuple):
    """A time within the week, or within the day."""

    seconds: float
    period_s: int
    utc: bool


@dataclass(frozen=True, slots=True)
class Batch:
    number: int
    station: int
    tag: Tag | None  # None if out of range
    more: bool  # further messages of this epoch follow
    signals: list[Signal] | None  # None for a kind that gives no whole pseudoranges

    @property
    def system(self) -> int:
        return SYSTEM_OF_MESSAGE[self.number]


class Bits:
    """Reads a payload from its first bit on. Raises ValueError at its end."""

    def __init__(self, payload: bytes) -> None:
        self._value = int.from_bytes(payload)
        self._left = 8 * len(payload)

    def take(self, width: int) -> int:
        self._left -= width
        if self._left < 0:
            raise ValueError("the message is shorter than its content")
        return self._value >> self._left & (1 << width) - 1

    def column(self, count: int, width: int) -> list[int]:
        run, mask = self.take(count * width), (1 << width) - 1
        return [run >> shift & mask for shift in range((count - 1) * width, -1, -width)]

    def flags(self, width: int) -> list[int]:
        """The positions, from 0, of the bits that are set."""
        return [index for index, bit in enumerate(f"{self.take(width):0{width}b}") if bit == "1"]


def read_start(bits: Bits) -> tuple[int, int, Tag | None, bool]:
    """The message's number, its station, its time, and whether more follow."""
    number, station = bits.take(12), bits.take(12)
    system = SYSTEM_OF_MESSAGE[number]
    if system == GLONASS:
        weekday = bits.take(3) if number >= FIRST_MSM else _UNKNOWN_WEEKDAY
        tag = _glonass_tag(weekday, bits.take(27) / 1000)
    else:
        tow_s = bits.take(30) / 1000
        tag = Tag(tow_s + BEIDOU_BEHIND_GPS_S * (system == BEIDOU), WEEK_S, False) if tow_s < WEEK_S else None
    return number, station, tag, bool(bits.take(1))


def _glonass_tag(weekday: int, moscow_s: float) -> Tag | None:
    if moscow_s >= DAY_S + 1:  # a leap second is the 86,401st
        return None
    if weekday in (0, _UNKNOWN_WEEKDAY):  # some encoders send Sunday all week
        return Tag(moscow_s - GLONASS_AHEAD_OF_UTC_S, DAY_S, True)
    return Tag(weekday * DAY_S + moscow_s - GLONASS_AHEAD_OF_UTC_S, WEEK_S, True)
