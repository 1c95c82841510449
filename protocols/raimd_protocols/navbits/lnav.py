"""GPS and QZSS LNAV (IS-GPS-200, 20.3), with its alarms (SPS Performance Standard 2020, 2.3.4)."""

from collections.abc import Sequence

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.navbits.assembly import Broadcast, full_week, ura_m
from raimd_protocols.navbits.fields import KLOBUCHAR, Layout, bits_at, semicircles, signed, spare, unsigned
from raimd_protocols.records import Record

_BITS = 240
_PREAMBLE = 0x8B
_IONOSPHERE_PAGE = 56  # QZSS's page 61 is for Japan alone
_DATA_BAD = 0b100000  # the health bit that stands in for the alert flag, which RINEX has no place for
_FAILED_WORDS_ALARM = 5  # in a row
_ISSUE_AT = {1: 168, 2: 48, 3: 216}
# All zeros, all ones, and the default data's alternating bits. A word's last two may serve its parity.
_FILLERS = {0, 0x3FFFFF, 0x2AAAAA, 0x155555}

# Table 20-XIV: the bits that each parity bit covers, of D29* and D30* followed by the 24 of the data.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)

_SUBFRAMES = {
    1: Layout(
        _BITS, spare(24), unsigned("tow_s", 17, 6), spare(7), unsigned("week", 10), spare(2),
        unsigned("ura", 4), spare(96), signed("tgd_s", 8, 2**-31), unsigned("issue", 8),
        unsigned("toc_s", 16, 16), signed("af2_s_s2", 8, 2**-55), signed("af1_s_s", 16, 2**-43),
        signed("af0_s", 22, 2**-31),
    ),
    2: Layout(
        _BITS, spare(48), unsigned("issue2", 8), signed("crs_m", 16, 2**-5),
        semicircles("delta_n_rad_s", 16, 2**-43), semicircles("m0", 32, 2**-31), signed("cuc", 16, 2**-29),
        unsigned("eccentricity", 32, 2**-33), signed("cus", 16, 2**-29), unsigned("sqrt_a", 32, 2**-19),
        unsigned("toe_s", 16, 16),
    ),
    3: Layout(
        _BITS, spare(48), signed("cic", 16, 2**-29), semicircles("omega0", 32, 2**-31),
        signed("cis", 16, 2**-29), semicircles("i0", 32, 2**-31), signed("crc_m", 16, 2**-5),
        semicircles("perigee", 32, 2**-31), semicircles("omega_dot_rad_s", 24, 2**-43), unsigned("issue3", 8),
        semicircles("i_dot_rad_s", 14, 2**-43),
    ),
}  # fmt: skip
_IONOSPHERE_AND_UTC = Layout(
    _BITS, spare(56), *KLOBUCHAR, spare(72), signed("leap_s", 8), unsigned("leap_week", 8),
    unsigned("leap_day", 8), signed("future_leap_s", 8),
)  # fmt: skip


def parity(previous: int, data: int) -> int:
    """The six parity bits of 24 data bits, after a word whose last two bits are `previous`."""
    covered, result = previous << 24 | data, 0
    for mask in _PARITY_MASKS:
        result = result << 1 | (covered & mask).bit_count() & 1
    return result


def without_parity(data_words: Sequence[int]) -> int:
    """Ten words of 24 data bits, as `Lnav.accept` takes them."""
    return int.from_bytes(b"".join((word & 0xFFFFFF).to_bytes(3) for word in data_words))


class Lnav(Broadcast):
    """Takes subframes without their parity, which not every receiver passes on."""

    message = "LNAV"
    parts_needed = tuple(_SUBFRAMES)
    _stated_health = 0
    _failed_words = 0
    _frame: tuple[int, frozenset[int]] = (-1, frozenset())  # its time, and the issues of data seen in it

    def fail_parity(self, failed: Sequence[bool]) -> list[Record]:
        """Takes a subframe of which these words are damaged."""
        longest = 0
        for word_failed in failed:
            self._failed_words = self._failed_words + 1 if word_failed else 0
            longest = max(longest, self._failed_words)
        return self.reject() + (self.alarm() if longest >= _FAILED_WORDS_ALARM else [])

    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        self._failed_words = 0
        number = bits_at(bits, _BITS, 43, 3)
        if bits_at(bits, _BITS, 0, 8) != _PREAMBLE or (number in _SUBFRAMES and self._is_void(number, bits)):
            return self.reject() + self.alarm()
        if not 1 <= number <= 5:
            return self.reject()
        records = self.heard()
        if number == 1:
            self._stated_health = bits_at(bits, _BITS, 64, 6)
            records += self.note_accuracy(ura_m(bits_at(bits, _BITS, 60, 4)))
        records += self.note_health(self._stated_health | _DATA_BAD * bits_at(bits, _BITS, 41, 1))
        if number in _SUBFRAMES:
            return records + self._assemble(self.collect(number, bits, now), now)
        if bits_at(bits, _BITS, 50, 6) == _IONOSPHERE_PAGE and (number == 4 or self.satellite[0] == "J"):
            terms = _IONOSPHERE_AND_UTC.read(bits)
            self.note_leap_seconds(terms, now)
            records += self.klobuchar(terms)
        return records

    def _is_void(self, number: int, bits: int) -> bool:
        """Holds filler, or another issue of data than the rest of its frame: cutovers fall between frames."""
        if all(bits_at(bits, _BITS, start, 22) in _FILLERS for start in range(48, _BITS, 24)):
            return True
        frame = bits_at(bits, _BITS, 24, 17) - number
        issues = frozenset([bits_at(bits, _BITS, _ISSUE_AT[number], 8)])
        if frame == self._frame[0]:
            issues |= self._frame[1]
        self._frame = frame, issues
        return len(issues) > 1

    def _assemble(self, parts: dict[int, int], now: GpsTime) -> list[Record]:
        terms = {name: value for key in parts for name, value in _SUBFRAMES[key].read(parts[key]).items()}
        if not terms or not terms["issue"] == terms["issue2"] == terms["issue3"]:
            return []
        terms["accuracy_m"] = ura_m(terms["ura"])
        return self.adopt_kepler(terms, GpsTime(full_week(terms["week"], now), terms["tow_s"]))
