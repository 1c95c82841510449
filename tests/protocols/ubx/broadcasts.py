"""Changes navigation bits inside RXM-SFRBX frames, and mends their parity."""

from pyrtcm import calc_crc24q

from raimd_protocols.navbits.glonass import hamming_code
from raimd_protocols.navbits.lnav import parity
from tests.protocols.ubx.frames import sfrbx, words_of


def _put(value, length, start, width, field):
    shift = length - start - width
    return value & ~((1 << width) - 1 << shift) | field << shift


def _join(words, width):
    return sum((word & (1 << width) - 1) << width * place for place, word in enumerate(reversed(words)))


def _split(value, count, width):
    return [value >> width * place & (1 << width) - 1 for place in reversed(range(count))]


def with_words(frame, words):
    return sfrbx(frame[6], frame[7], frame[8], words, frame[9])


def lnav_with(frame, start, width, field):
    """`start` counts data bits only."""
    data = _put(_join([word >> 6 for word in words_of(frame)], 24), 240, start, width, field)
    return with_words(frame, [word << 6 | parity(0, word) for word in _split(data, 10, 24)])


def inav_with(frame, start, width, field):
    """A field lies within the word's first 112 bits, or within its last 16."""
    page = _put(_join(words_of(frame)[:8], 32), 256, start + (2 if start < 112 else 18), width, field)
    covered = page >> 142 << 82 | page >> 46 & (1 << 82) - 1
    return with_words(frame, _split(_put(page, 256, 210, 24, calc_crc24q(covered.to_bytes(25))), 8, 32))


def fnav_with(frame, start, width, field):
    page = _put(_join(words_of(frame), 32), 256, start, width, field)
    return with_words(frame, _split(_put(page, 256, 214, 24, calc_crc24q((page >> 42).to_bytes(27))), 8, 32))


def cnav_with(frame, start, width, field):
    message = _put(_join(words_of(frame), 32), 320, start, width, field)
    crc = calc_crc24q((message >> 44).to_bytes(35))
    return with_words(frame, _split(_put(message, 320, 276, 24, crc), 10, 32))


def glonass_with(frame, start, width, field):
    *string, frame_number = words_of(frame)
    data = _put(_join(string, 32) >> 19, 77, start, width, field)
    return with_words(frame, [*_split((data << 8 | hamming_code(data)) << 11, 3, 32), frame_number])


def _bch(information):
    """The shift register of the BeiDou ICD's figure 5-2."""
    register = 0
    for place in reversed(range(11)):
        feedback = (information >> place ^ register >> 3) & 1
        register = (register << 1 & 15) ^ 0b0011 * feedback
    return register


def _beidou_words(bits):
    first, *rest = _split(bits, 10, 30)
    mended = [word & ~0xFF | _bch(word >> 19) << 4 | _bch(word >> 8 & 0x7FF) for word in rest]
    return [first & ~15 | _bch(first >> 4 & 0x7FF), *mended]


def beidou_with(frame, start, width, field):
    """`start` counts parity bits too, as the ICD does."""
    return with_words(frame, _beidou_words(_put(_join(words_of(frame), 30), 300, start, width, field)))


def beidou_d2_frame(noise, number, week, sow, toe_s):
    """Ten pages of noise, but for the times, the health and the size of the orbit."""
    toe = toe_s // 8
    fixed = {
        1: [(46, 1, 0), (60, 4, 2), (64, 13, week - 1356), (77, 5, toe >> 12), (90, 12, toe & 0xFFF)],
        5: [(124, 4, 0)],
        6: [(76, 6, 6490 >> 7)],
        7: [(80, 2, toe >> 15), (90, 15, toe & 0x7FFF)],
    }
    frames = []
    for page in range(1, 11):
        bits, second = noise.getrandbits(300), sow + 3 * (page - 1)
        header = [(0, 11, 0x712), (15, 3, 1), (18, 8, second >> 12), (30, 12, second & 0xFFF), (42, 4, page)]
        for field in header + fixed.get(page, []):
            bits = _put(bits, 300, *field)
        frames.append(sfrbx(3, number, 1, _beidou_words(bits)))
    return frames
