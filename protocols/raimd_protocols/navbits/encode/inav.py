"""Galileo I/NAV pages on E1-B (OS SIS ICD, 4.3)."""

from functools import lru_cache

from raimd_protocols.gpstime import GALILEO_FIRST_WEEK, GpsTime
from raimd_protocols.navbits.encode.bits import BitWriter, Words, check_bits
from raimd_protocols.records import KeplerEphemeris

_CRC24Q = 0x1864CFB
_WORD_5_AT_S, _WORD_6_AT_S = 25, 5
_SISA_BANDS = ((100, 2.0, 0.16), (75, 1.0, 0.04), (50, 0.5, 0.02), (0, 0.0, 0.01))  # index, metres, step
_NO_SISA = 255


def inav_subframe(eph: KeplerEphemeris, leap_s: int, start: GpsTime) -> list[Words]:
    """Word types 1 to 6, in the order in which the subframe that begins at `start` sends them."""
    one, two, three, four = (BitWriter().unsigned(6, kind).unsigned(10, eph.issue) for kind in (1, 2, 3, 4))
    one.unsigned(14, eph.toe.tow_s / 60).angle(eph.m0).unsigned(32, eph.eccentricity, -33)
    one.unsigned(32, eph.sqrt_a, -19).spare(2)
    two.angle(eph.omega0).angle(eph.i0).angle(eph.perigee).angle_rate(14, eph.i_dot_rad_s).spare(2)
    three.angle_rate(24, eph.omega_dot_rad_s).angle_rate(16, eph.delta_n_rad_s)
    three.signed(16, eph.cuc, -29).signed(16, eph.cus, -29)
    three.signed(16, eph.crc_m, -5).signed(16, eph.crs_m, -5).unsigned(8, _sisa_index(eph.accuracy_m))
    four.unsigned(6, int(eph.satellite[1:])).signed(16, eph.cic, -29).signed(16, eph.cis, -29)
    four.unsigned(14, eph.toc.tow_s / 60)
    four.signed(31, eph.af0_s, -34).signed(21, eph.af1_s_s, -46).signed(6, eph.af2_s_s2, -59).spare(2)
    five = _health_and_time(eph, start.plus(_WORD_5_AT_S))
    six = _utc(leap_s, start.plus(_WORD_6_AT_S))
    return [_page(*word.split(112, 16)) for word in (two, four, six, one, three, five)]


def _health_and_time(eph: KeplerEphemeris, sent: GpsTime) -> BitWriter:
    bits = BitWriter().unsigned(6, 5).spare(41).signed(10, eph.tgd_s, -32).signed(10, eph.tgd2_s, -32)
    bits.unsigned(2, eph.health >> 7 & 3).unsigned(2, eph.health >> 1 & 3)  # E5b and E1-B signal health
    bits.unsigned(1, eph.health >> 6 & 1).unsigned(1, eph.health & 1)  # their data validity
    return bits.unsigned(12, (sent.week - GALILEO_FIRST_WEEK) % 4096).unsigned(20, sent.tow_s).spare(23)


def _utc(leap_s: int, sent: GpsTime) -> BitWriter:
    bits = BitWriter().unsigned(6, 6).spare(32 + 24).signed(8, leap_s).spare(8).unsigned(8, sent.week % 256)
    bits.unsigned(8, (sent.week - 1) % 256).unsigned(3, 7).signed(8, leap_s)  # no leap second ahead
    return bits.unsigned(20, sent.tow_s).spare(3)


def _sisa_index(accuracy_m: float) -> int:
    for first, from_m, step_m in _SISA_BANDS:
        if from_m <= accuracy_m <= 6.0:
            return first + round((accuracy_m - from_m) / step_m)
    return _NO_SISA


@lru_cache(maxsize=256)
def _page(even: int, odd_data: int) -> Words:
    """The 114-bit even and odd parts, each padded to four words, and the ninth word of older firmware."""
    odd = (0b10 << 16 | odd_data) << 64
    crc = check_bits(even << 82 | odd, _CRC24Q)
    page = even << 128 + 14 | (odd << 24 | crc) << 22
    return [page >> shift & 0xFFFFFFFF for shift in range(224, -1, -32)] + [0]
