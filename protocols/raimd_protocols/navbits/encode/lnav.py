"""GPS LNAV subframes (IS-GPS-200, 20.3.2 to 20.3.5)."""

from functools import lru_cache

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.navbits.encode.bits import BitWriter, Words, ura_index
from raimd_protocols.records import KeplerEphemeris, Klobuchar

_PREAMBLE = 0x8B
_SUBFRAME_S = 6
_IONOSPHERE_PAGE_ID = 56

# Table 20-XIV: for D25 to D30, which of the previous word's last bits enters, and which data bits.
_PARITY_TERMS = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
_PARITY_MASKS = tuple(1 << 54 - last | sum(1 << 24 - bit for bit in bits) for last, bits in _PARITY_TERMS)


def lnav_frame(ephemeris: KeplerEphemeris, ionosphere: Klobuchar, leap_s: int, start: GpsTime) -> list[Words]:
    """Subframes 1 to 3 and page 18 of subframe 4, of the frame that begins at `start`."""
    subframes = [_header(number, start) for number in (1, 2, 3, 4)]
    _clock(subframes[0], ephemeris, start.week)
    _orbit_shape(subframes[1], ephemeris)
    _orbit_plane(subframes[2], ephemeris)
    _ionosphere_and_utc(subframes[3], ionosphere, leap_s, start.week)
    return [with_parity(bits.spare(2).split(*[24] * 10)) for bits in subframes]


def with_parity(data: list[int]) -> Words:
    """Ten words of 24 data bits as u-blox gives them: D29*, D30*, data and parity, with the data upright."""
    words, tail = [], 0
    for index, bits in enumerate(data):
        if index in (1, 9):  # their last two data bits are chosen so that the word ends in two zeros
            bits = next(bits & ~3 | free for free in range(4) if not _parity(tail, bits & ~3 | free) & 3)
        parity = _parity(tail, bits)
        # After a D30* of 1 the data is sent inverted, and the receiver inverts the whole word back.
        words.append((tail << 30 | bits << 6 | parity) ^ (0xC000003F if tail & 1 else 0))
        tail = parity & 3
    return words


@lru_cache(maxsize=2048)
def _parity(tail: int, data: int) -> int:
    parity = 0
    for mask in _PARITY_MASKS:
        parity = parity << 1 | ((tail << 24 | data) & mask).bit_count() & 1
    return parity


def _header(number: int, start: GpsTime) -> BitWriter:
    next_subframe = start.plus(number * _SUBFRAME_S)
    bits = BitWriter().unsigned(8, _PREAMBLE).spare(16)
    return bits.unsigned(17, next_subframe.tow_s / _SUBFRAME_S).spare(2).unsigned(3, number).spare(2)


def _clock(bits: BitWriter, eph: KeplerEphemeris, week: int) -> None:
    bits.unsigned(10, week % 1024).unsigned(2, 1).unsigned(4, ura_index(eph.accuracy_m))
    bits.unsigned(6, eph.health).spare(2 + 1 + 87).signed(8, eph.tgd_s, -31).unsigned(8, eph.issue)
    bits.unsigned(16, eph.toc.tow_s, 4)
    bits.signed(8, eph.af2_s_s2, -55).signed(16, eph.af1_s_s, -43).signed(22, eph.af0_s, -31)


def _orbit_shape(bits: BitWriter, eph: KeplerEphemeris) -> None:
    bits.unsigned(8, eph.issue).signed(16, eph.crs_m, -5).angle_rate(16, eph.delta_n_rad_s).angle(eph.m0)
    bits.signed(16, eph.cuc, -29).unsigned(32, eph.eccentricity, -33).signed(16, eph.cus, -29)
    bits.unsigned(32, eph.sqrt_a, -19).unsigned(16, eph.toe.tow_s, 4).spare(1 + 5)


def _orbit_plane(bits: BitWriter, eph: KeplerEphemeris) -> None:
    bits.signed(16, eph.cic, -29).angle(eph.omega0).signed(16, eph.cis, -29).angle(eph.i0)
    bits.signed(16, eph.crc_m, -5).angle(eph.perigee).angle_rate(24, eph.omega_dot_rad_s)
    bits.unsigned(8, eph.issue).angle_rate(14, eph.i_dot_rad_s)


def _ionosphere_and_utc(bits: BitWriter, ionosphere: Klobuchar, leap_s: int, week: int) -> None:
    bits.unsigned(2, 1).unsigned(6, _IONOSPHERE_PAGE_ID).klobuchar(ionosphere)
    bits.spare(24 + 32 + 8).unsigned(8, week % 256).signed(8, leap_s)
    bits.unsigned(8, (week - 1) % 256).unsigned(8, 7).signed(8, leap_s).spare(14)  # no leap second ahead
