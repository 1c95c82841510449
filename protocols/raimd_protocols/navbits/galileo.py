"""Galileo I/NAV and F/NAV, which carry the same orbit in different orders (OS SIS ICD, 4.2 and 4.3)."""

from typing import ClassVar

from raimd_protocols.checksums import crc24q_holds
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.navbits.assembly import Broadcast, full_week
from raimd_protocols.navbits.fields import Layout, bits_at, semicircles, signed, spare, unsigned
from raimd_protocols.records import Record

INAV_BITS = 220  # the even part's 114 bits, then the odd part's as far as the end of the CRC
FNAV_BITS = 238

_WORD_BITS = 128
_DUMMY = 63  # sent when the satellite has no valid data
_E1B_INVALID, _E5A_INVALID = 0b1, 0b1000  # data validity, where RINEX puts it

_TYPE = spare(6)
_ISSUE = unsigned("issue", 10)
_TOE = unsigned("toe_s", 14, 60)
_M0 = semicircles("m0", 32, 2**-31)
_SHAPE = unsigned("eccentricity", 32, 2**-33), unsigned("sqrt_a", 32, 2**-19)
_NODE = semicircles("omega0", 32, 2**-31)
_NODE_RATE = semicircles("omega_dot_rad_s", 24, 2**-43)
_PLANE = semicircles("i0", 32, 2**-31), semicircles("perigee", 32, 2**-31)
_TILT_RATE = semicircles("i_dot_rad_s", 14, 2**-43)
_IN_PLANE = (
    semicircles("delta_n_rad_s", 16, 2**-43), signed("cuc", 16, 2**-29), signed("cus", 16, 2**-29),
    signed("crc_m", 16, 2**-5), signed("crs_m", 16, 2**-5),
)  # fmt: skip
_OUT_OF_PLANE = signed("cic", 16, 2**-29), signed("cis", 16, 2**-29)
_CLOCK = (
    unsigned("toc_s", 14, 60), signed("af0_s", 31, 2**-34), signed("af1_s_s", 21, 2**-46),
    signed("af2_s_s2", 6, 2**-59),
)  # fmt: skip
_NEQUICK = spare(41)
_BGD_E5A = signed("tgd_s", 10, 2**-32)
_TIME = unsigned("week", 12), unsigned("tow_s", 20)
_NUMBER, _SISA = unsigned("number", 6), unsigned("sisa", 8)
_UTC = Layout(
    _WORD_BITS, spare(62), signed("leap_s", 8), spare(16), unsigned("leap_week", 8), unsigned("leap_day", 3),
    signed("future_leap_s", 8),
)  # fmt: skip


def sisa_m(index: float) -> float:
    """Negative for "no accuracy prediction available" and the spare values."""
    if index > 125:
        return -1.0
    steps_cm = index + max(index - 50, 0) + 2 * max(index - 75, 0) + 12 * max(index - 100, 0)
    return steps_cm / 100


class _Galileo(Broadcast):
    layouts: ClassVar[dict[int, Layout]]

    def _assemble(self, number: int, bits: int, now: GpsTime) -> list[Record]:
        parts = [self.layouts[key].read(part) for key, part in self.collect(number, bits, now).items()]
        if len({part["issue"] for part in parts if "issue" in part}) != 1:
            return []
        terms = {name: value for part in parts for name, value in part.items()}
        if terms["number"] != int(self.satellite[1:]):
            return self.reject()
        terms["accuracy_m"] = sisa_m(terms["sisa"])
        return self.adopt_kepler(terms, GpsTime(full_week(terms["week"], now), terms["tow_s"]))


class Inav(_Galileo):
    message = "INAV"
    layouts: ClassVar = {
        1: Layout(_WORD_BITS, _TYPE, _ISSUE, _TOE, _M0, *_SHAPE),
        2: Layout(_WORD_BITS, _TYPE, _ISSUE, _NODE, *_PLANE, _TILT_RATE),
        3: Layout(_WORD_BITS, _TYPE, _ISSUE, _NODE_RATE, *_IN_PLANE, _SISA),
        4: Layout(_WORD_BITS, _TYPE, _ISSUE, _NUMBER, *_OUT_OF_PLANE, *_CLOCK),
        5: Layout(_WORD_BITS, _TYPE, _NEQUICK, _BGD_E5A, signed("tgd2_s", 10, 2**-32), spare(6), *_TIME),
    }
    parts_needed = tuple(layouts)

    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        number, is_alert_page = bits_at(bits, INAV_BITS, 2, 6), bits_at(bits, INAV_BITS, 1, 1)
        if is_alert_page or not (1 <= number <= 6 or number == _DUMMY):
            return []
        if not crc24q_holds(bits) or bits_at(bits, INAV_BITS, 0, 2) or bits_at(bits, INAV_BITS, 114, 2) != 2:
            return self.reject()
        word = bits_at(bits, INAV_BITS, 2, 112) << 16 | bits_at(bits, INAV_BITS, 116, 16)
        if number == _DUMMY:
            self.forget_parts()
            return self.note_health(_E1B_INVALID)
        if number == 6:
            self.note_leap_seconds(_UTC.read(word), now)
            return []
        records = self.note_accuracy(sisa_m(bits_at(word, _WORD_BITS, 120, 8))) if number == 3 else []
        if number == 5:
            flags = bits_at(word, _WORD_BITS, 67, 6)  # health of E5b and E1-B, then validity of each
            e5b, e1b = flags >> 4 << 1 | flags >> 1 & 1, (flags >> 2 & 3) << 1 | flags & 1
            records = self.note_health(e5b << 6 | e1b)
        return records + self._assemble(number, word, now)


class Fnav(_Galileo):
    message = "FNAV"
    layouts: ClassVar = {
        1: Layout(FNAV_BITS, _TYPE, _NUMBER, _ISSUE, *_CLOCK, _SISA, _NEQUICK, _BGD_E5A, spare(2), *_TIME),
        2: Layout(FNAV_BITS, _TYPE, _ISSUE, _M0, _NODE_RATE, *_SHAPE, _NODE, _TILT_RATE),
        3: Layout(FNAV_BITS, _TYPE, _ISSUE, *_PLANE, *_IN_PLANE, _TOE),
        4: Layout(FNAV_BITS, _TYPE, _ISSUE, *_OUT_OF_PLANE),
    }
    parts_needed = tuple(layouts)

    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        number = bits_at(bits, FNAV_BITS, 0, 6)
        if number not in self.layouts and number != _DUMMY:
            return []
        if not crc24q_holds(bits):
            return self.reject()
        if number == _DUMMY:
            self.forget_parts()
            return self.note_health(_E5A_INVALID)
        records = []
        if number == 1:
            records = self.note_health(
                bits_at(bits, FNAV_BITS, 153, 2) << 4 | bits_at(bits, FNAV_BITS, 187, 1) << 3
            )
            records += self.note_accuracy(sisa_m(bits_at(bits, FNAV_BITS, 94, 8)))
        return records + self._assemble(number, bits, now)
