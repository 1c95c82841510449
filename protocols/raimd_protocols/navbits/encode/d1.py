"""BeiDou D1 subframes (BDS-SIS-ICD-B1I, 5.1 and 5.2)."""

from functools import cache

from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S, BEIDOU_FIRST_WEEK, GpsTime
from raimd_protocols.navbits.encode.bits import BitWriter, Words, check_bits, ura_index
from raimd_protocols.records import KeplerEphemeris, Klobuchar

_PREAMBLE = 0b11100010010
_SUBFRAME_S = 6
_BCH_15_11 = 0b10011
_TGD_UNIT_S = 1e-10


def d1_frame(eph: KeplerEphemeris, ionosphere: Klobuchar, start: GpsTime) -> list[Words]:
    """Subframes 1 to 3 of the frame that begins at `start`."""
    start, toe, toc = (time.plus(-BEIDOU_BEHIND_GPS_S) for time in (start, eph.toe, eph.toc))
    toe_high, toe_low = divmod(round(toe.tow_s / 8), 1 << 15)
    one, two, three = (_header(number, start) for number in (1, 2, 3))

    one.unsigned(1, eph.health).unsigned(5, eph.issue).unsigned(4, ura_index(eph.accuracy_m))
    one.unsigned(13, start.week - BEIDOU_FIRST_WEEK).unsigned(17, toc.tow_s, 3)
    one.signed(10, eph.tgd_s / _TGD_UNIT_S).signed(10, eph.tgd2_s / _TGD_UNIT_S).klobuchar(ionosphere)
    one.signed(11, eph.af2_s_s2, -66).signed(24, eph.af0_s, -33).signed(22, eph.af1_s_s, -50)
    one.unsigned(5, eph.issue)

    two.angle_rate(16, eph.delta_n_rad_s).signed(18, eph.cuc, -31).angle(eph.m0)
    two.unsigned(32, eph.eccentricity, -33).signed(18, eph.cus, -31)
    two.signed(18, eph.crc_m, -6).signed(18, eph.crs_m, -6).unsigned(32, eph.sqrt_a, -19)
    two.unsigned(2, toe_high)

    three.unsigned(15, toe_low).angle(eph.i0).signed(18, eph.cic, -31).angle_rate(24, eph.omega_dot_rad_s)
    three.signed(18, eph.cis, -31).angle_rate(14, eph.i_dot_rad_s).angle(eph.omega0).angle(eph.perigee)
    three.spare(1)
    return [with_bch(bits.split(26, *[22] * 9)) for bits in (one, two, three)]


def with_bch(data: list[int]) -> Words:
    """A word of 26 data bits and nine of 22, each followed by its check bits and not interleaved."""
    first, *others = data
    return [
        first << 4 | _bch(first & 0x7FF),
        *(bits << 8 | _bch(bits >> 11) << 4 | _bch(bits & 0x7FF) for bits in others),
    ]


@cache
def _bch(eleven_bits: int) -> int:
    return check_bits(eleven_bits, _BCH_15_11)


def _header(number: int, start: GpsTime) -> BitWriter:
    sent_s = start.tow_s + (number - 1) * _SUBFRAME_S
    return BitWriter().unsigned(11, _PREAMBLE).spare(4).unsigned(3, number).unsigned(20, sent_s)
