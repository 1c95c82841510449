"""Broadcast navigation data: RXM-SFRBX, and RXM-SFRB of u-blox 4 to 7."""

import struct
from collections import deque
from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple, TypeAlias, TypeVar

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.navbits import bcnav, beidou, cnav, galileo, glonass, lnav
from raimd_protocols.navbits.assembly import Broadcast
from raimd_protocols.records import Record
from raimd_protocols.signals import SATELLITE_NAMES, is_beidou_geo
from raimd_protocols.ubx.ids import SATELLITES, UNKNOWN, legacy_ids

MAX_HELD_SUBFRAMES = 8192  # while no time is known: some minutes of an open sky

_HEADER = struct.Struct("<5BxBx")
_LEGACY = struct.Struct("<xB10I")
_MAX_WORDS = 32
_NO_PARITY = -1  # stands for the sigId of RXM-SFRB
_CNAV_PREAMBLE = 0x8B
_CNAV_SIGNALS = range(3, 10)  # the sigIds of L2C and L5

Words: TypeAlias = tuple[int, ...]
_B = TypeVar("_B", bound=Broadcast)


class _Subframe(NamedTuple):
    satellite: str
    signal_id: int
    frequency_slot: int
    words: Words


def _leading_bits(words: Words, count: int) -> int:
    return int.from_bytes(struct.pack(f">{len(words)}I", *words)) >> (32 * len(words) - count)


def _lnav_parity_failures(words: Words) -> list[bool]:
    """u-blox undoes each word's polarity, parity included, and puts the two bits that went before on top.

    Where the top bits are only padding, they are taken from the word before, its parity upright or not.
    """

    def failures(previous: Iterable[int]) -> list[bool]:
        pairs = zip(previous, words, strict=True)
        return [lnav.parity(bits, word >> 6 & 0xFFFFFF) != word & 63 for bits, word in pairs]

    on_top = failures(word >> 30 for word in words)
    if not any(on_top):
        return on_top
    before = [word & 3 for word in (0, *words[:-1])]
    return min(on_top, failures(before), failures((bits ^ bits << 1) & 2 for bits in before), key=sum)


class Subframes:
    """Weeks and days are truncated in the broadcast, so subframes wait here until the stream gives a time."""

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._held: deque[_Subframe] = deque(maxlen=MAX_HELD_SUBFRAMES)
        self._broadcasts: dict[tuple[type, str], Broadcast] = {}
        self._systems: dict[str, Callable[[_Subframe, GpsTime], list[Record] | None]] = {
            "G": self._gps,
            "J": self._gps,
            "E": self._galileo,
            "C": self._beidou,
            "R": self._glonass,
        }

    def sfrbx(self, payload: bytes) -> list[Record]:
        gnss, sv, signal_id, slot, count, version = _HEADER.unpack_from(payload)
        if count > _MAX_WORDS:
            raise struct.error("too many words")
        words = struct.unpack(f"<{count}I", payload[_HEADER.size :])
        return self._take(int(SATELLITES[gnss, sv]), signal_id if version > 1 else 0, slot, words)

    def sfrb(self, payload: bytes) -> list[Record]:
        sv, *words = _LEGACY.unpack(payload)
        return self._take(int(SATELLITES[legacy_ids(sv)]), _NO_PARITY, 0, tuple(words))

    def release(self, now: GpsTime | None) -> list[Record]:
        """Decodes what has been waiting for a time."""
        records: list[Record] = []
        while now is not None and self._held:
            subframe = self._held.popleft()
            reader = self._systems.get(subframe.satellite[0])
            decoded = reader(subframe, now) if reader else None
            if decoded is None:
                self._context.counts["unused_subframes"] += 1
            else:
                records += decoded
        return records

    def flush(self) -> list[Record]:
        """A stream of subframes alone never gives a time. Any date within ten years settles a week number,
        but GLONASS needs the very day, which the host's cannot be trusted to be."""
        context = self._context
        day = context.date_given or context.date_of_host
        now = context.time or (GpsTime.from_calendar(day, DAY_S / 2) if day else None)
        knows_day = context.time or context.date_given
        placed = [held for held in self._held if now and (knows_day or held.satellite[0] != "R")]
        if lost := len(self._held) - len(placed):
            context.counts["subframes_without_time"] += lost
        self._held = deque(placed, MAX_HELD_SUBFRAMES)
        return self.release(now)

    def _take(self, satellite: int, signal_id: int, slot: int, words: Words) -> list[Record]:
        if satellite == UNKNOWN:
            self._context.counts["subframes_of_unknown_satellites"] += 1
            return []
        if len(self._held) == MAX_HELD_SUBFRAMES:
            self._context.counts["subframes_without_time"] += 1
        self._held.append(_Subframe(SATELLITE_NAMES[satellite], signal_id, slot, words))
        return self.release(self._context.time)

    def _broadcast(self, kind: type[_B], satellite: str) -> _B:
        broadcast = self._broadcasts.get((kind, satellite))
        if not isinstance(broadcast, kind):
            broadcast = self._broadcasts[kind, satellite] = kind(satellite, self._context)
        return broadcast

    def _gps(self, subframe: _Subframe, now: GpsTime) -> list[Record] | None:
        satellite, signal_id, _, words = subframe
        if len(words) != 10 or signal_id == 1:  # QZSS L1S
            return None
        if signal_id == _NO_PARITY:
            return self._broadcast(lnav.Lnav, satellite).accept(lnav.without_parity(words), now)
        if signal_id in _CNAV_SIGNALS or words[0] >> 24 == _CNAV_PREAMBLE:  # early F9s leave sigId at 0
            return self._broadcast(cnav.Cnav, satellite).accept(_leading_bits(words, cnav.BITS), now)
        broadcast = self._broadcast(lnav.Lnav, satellite)
        if any(failed := _lnav_parity_failures(words)):
            return broadcast.fail_parity(failed)
        return broadcast.accept(lnav.without_parity([word >> 6 for word in words]), now)

    def _galileo(self, subframe: _Subframe, now: GpsTime) -> list[Record] | None:
        satellite, signal_id, _, words = subframe
        if len(words) not in (8, 9):
            return None
        if signal_id in (3, 4):
            return self._broadcast(galileo.Fnav, satellite).accept(
                _leading_bits(words, galileo.FNAV_BITS), now
            )
        if signal_id in (0, 1, 5, 6):
            page = _leading_bits(words[:4], 114) << 106 | _leading_bits(words[4:8], 106)
            return self._broadcast(galileo.Inav, satellite).accept(page, now)
        return None

    def _beidou(self, subframe: _Subframe, now: GpsTime) -> list[Record] | None:
        satellite, signal_id, _, words = subframe
        if len(words) == 10 and signal_id in (0, 1, 2, 3, 4, 10):
            bits = reduce(lambda before, word: before << 30 | word & 0x3FFFFFFF, words, 0)
            kind: type[Broadcast] = beidou.D2 if is_beidou_geo(satellite) else beidou.D1
            return self._broadcast(kind, satellite).accept(bits, now)
        if (signal_id, len(words)) == (6, 19):
            return self._broadcast(bcnav.Bcnav1, satellite).accept(
                _leading_bits(words, bcnav.BCNAV1_BITS), now
            )
        if (signal_id, len(words)) == (8, 9):
            return self._broadcast(bcnav.Bcnav2, satellite).accept(
                _leading_bits(words, bcnav.BCNAV2_BITS), now
            )
        return None

    def _glonass(self, subframe: _Subframe, now: GpsTime) -> list[Record] | None:
        satellite, _, slot, words = subframe
        if len(words) != 4 or slot > 13:
            return None
        broadcast = self._broadcast(glonass.Glonass, satellite)
        broadcast.tune(channel=slot - 7, frame=words[3])
        return broadcast.accept(_leading_bits(words, glonass.BITS), now)
