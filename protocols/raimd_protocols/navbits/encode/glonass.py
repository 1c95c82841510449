"""GLONASS navigation strings (GLONASS ICD edition 5.1, 4.3 to 4.7)."""

from bisect import bisect_left
from datetime import date, datetime, timedelta

from raimd_protocols.gpstime import GLONASS_AHEAD_OF_UTC_S, GpsTime
from raimd_protocols.navbits.encode.bits import BitWriter, Words
from raimd_protocols.navbits.glonass import ACCURACIES_M
from raimd_protocols.records import GlonassEphemeris

_FIRST_YEAR = 1996
_FRAME_S = 30
_FRAMES_IN_SUPERFRAME = 5

# Table 4.13 is a Hamming code: the 77 data bits take the positions that are not powers of two.
_POSITIONS = [position for position in range(1, 85) if position.bit_count() > 1]
_CHECK_MASKS = tuple(
    sum(1 << bit for bit, position in enumerate(_POSITIONS) if position >> check & 1) for check in range(7)
)


def glonass_frame(eph: GlonassEphemeris, leap_s: int, start: GpsTime) -> list[Words]:
    """Strings 1 to 5 of the frame that begins at `start`."""
    sent, toe = _moscow(start, leap_s), _moscow(eph.toe, leap_s)
    tb = (toe.hour * 60 + toe.minute) // 15
    cycle = (sent.year - _FIRST_YEAR) // 4
    day = (sent.date() - date(_FIRST_YEAR + 4 * cycle, 1, 1)).days + 1
    one, two, three, four, five = strings = [BitWriter().unsigned(5, number) for number in range(1, 6)]

    one.spare(2).unsigned(2, 1)  # P1: a new ephemeris every 30 minutes
    one.unsigned(5, sent.hour).unsigned(6, sent.minute).unsigned(1, sent.second // _FRAME_S)
    two.unsigned(1, eph.health != 0).spare(2).unsigned(1, tb % 2).unsigned(7, tb).spare(5)
    three.spare(1).sign_magnitude(11, eph.clock_rate_s_s, -40).spare(3).unsigned(1, eph.health != 0)
    for axis, bits in enumerate((one, two, three)):
        bits.sign_magnitude(24, eph.velocity_m_s[axis] / 1e3, -20)
        bits.sign_magnitude(5, eph.acceleration_m_s2[axis] / 1e3, -30)
        bits.sign_magnitude(27, eph.position_m[axis] / 1e3, -11)
    four.sign_magnitude(22, -eph.clock_bias_s, -30).sign_magnitude(5, eph.delta_tau_s or 0.0, -30)
    four.spare(5 + 14 + 1).unsigned(4, _f_t(eph.accuracy_m)).spare(3)
    four.unsigned(11, day).unsigned(5, int(eph.satellite[1:])).unsigned(2, 1)  # M: GLONASS-M
    five.unsigned(11, day).spare(32 + 1).unsigned(5, cycle + 1).spare(22).unsigned(1, eph.health != 0)

    seconds_of_day = sent.hour * 3600 + sent.minute * 60 + sent.second
    superframe, frame = divmod(seconds_of_day // _FRAME_S, _FRAMES_IN_SUPERFRAME)
    return [[*with_hamming(*bits.split(77)), superframe + 1 << 16 | frame + 1] for bits in strings]


def with_hamming(data: int) -> Words:
    """77 data bits and their 8 check bits, padded to three words."""
    checks = sum(((data & mask).bit_count() & 1) << check for check, mask in enumerate(_CHECK_MASKS))
    overall = (data.bit_count() + checks.bit_count()) & 1
    string = (data << 8 | overall << 7 | checks) << 11
    return [string >> shift & 0xFFFFFFFF for shift in (64, 32, 0)]


def _f_t(accuracy_m: float | None) -> int:
    return len(ACCURACIES_M) if accuracy_m is None else bisect_left(ACCURACIES_M[:-1], accuracy_m)


def _moscow(time: GpsTime, leap_s: int) -> datetime:
    return time.utc(leap_s) + timedelta(seconds=GLONASS_AHEAD_OF_UTC_S)
