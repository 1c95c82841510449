"""The checksums of UBX, NMEA and RTCM 3. Galileo and GPS CNAV share RTCM's."""

from functools import cache, reduce
from operator import xor

import numpy as np

MAX_FLETCHER_BYTES = 8196
MAX_CRC_BITS = 8 * 1029

_CRC24Q = 0x1864CFB
# Fletcher's first sum takes each byte once, and his second once for each byte from there to the end.
_FLETCHER_WEIGHTS = np.stack(
    [np.ones(MAX_FLETCHER_BYTES), np.arange(MAX_FLETCHER_BYTES, 0, -1) % 256]
).astype(np.uint8)


def ubx_checksum(body: bytes) -> bytes:
    """The two bytes that follow a frame's class, id, length and payload."""
    sums = _FLETCHER_WEIGHTS[:, MAX_FLETCHER_BYTES - len(body) :] @ np.frombuffer(body, np.uint8)
    return bytes(sums.data)


def nmea_checksum(body: bytes) -> int:
    """Of the characters between the dollar sign and the asterisk."""
    return reduce(xor, body, 0)


def crc24q(message: int) -> int:
    """The CRC-24Q of a message given as one big-endian number."""
    shifted = message << 24
    return sum(((shifted & mask).bit_count() & 1) << bit for bit, mask in enumerate(_crc_masks()))


def crc24q_holds(codeword: int) -> bool:
    """Whether a message followed by its CRC is intact. Noise fails after two of the 24 checks on average."""
    return not any((codeword & mask).bit_count() & 1 for mask in _crc_masks())


@cache
def _crc_masks() -> tuple[int, ...]:
    """A CRC is linear: each bit of the remainder is the parity of the codeword under one mask."""
    powers = [1]
    for _ in range(MAX_CRC_BITS - 1):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _CRC24Q if doubled >> 24 else doubled)
    bits = np.array(powers) >> np.arange(24)[:, None] & 1
    return tuple(int.from_bytes(row, "little") for row in np.packbits(bits, axis=1, bitorder="little"))
