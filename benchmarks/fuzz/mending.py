"""Puts right the checksums and parity of mutated frames, so that their content reaches the decoders."""

import re
import struct

from raimd_protocols.checksums import crc24q, nmea_checksum, ubx_checksum
from raimd_protocols.framing import MAX_FRAME_BYTES
from raimd_protocols.navbits.beidou import BCH_PARITY
from raimd_protocols.navbits.glonass import hamming_code
from raimd_protocols.navbits.lnav import parity

_START = re.compile(rb"\xb5\x62....|\xd3[\x00-\x03].|\$([^$*\r\n]*)\*..", re.DOTALL)
_SFRBX = b"\x02\x13"
# By gnssId and number of words: how many bits a CRC covers. Galileo's are F/NAV's.
_CRC_COVERS = {(0, 10): 276, (5, 10): 276, (2, 8): 214, (3, 9): 264, (3, 19): 576}


def mended(data: bytes) -> bytes:
    stream, place = bytearray(data), 0
    while match := _START.search(data, place):
        start, head = match.start(), match[0]
        if head[0] == 0xB5:
            end = start + 8 + int.from_bytes(head[4:], "little")
        else:
            end = start + 6 + int.from_bytes(head[1:]) if head[0] == 0xD3 else match.end()
        if end <= min(len(data), start + MAX_FRAME_BYTES):
            stream[start:end], place = _frame(data[start:end]), end
        else:
            place = start + 1
    return bytes(stream)


def _frame(frame: bytes) -> bytes:
    if frame[0] == 0xD3:
        return frame[:-3] + crc24q(int.from_bytes(frame[:-3])).to_bytes(3)
    if frame.startswith(b"$"):
        return b"%b%02X" % (frame[:-2], nmea_checksum(frame[1:-3]))
    body = frame[2:-2]
    if body.startswith(_SFRBX) and len(body) > 12 and len(body) == 12 + 4 * body[8]:
        layout = f"<{body[8]}I"
        body = body[:12] + struct.pack(layout, *_words(body[4], body[6], struct.unpack(layout, body[12:])))
    return frame[:2] + body + ubx_checksum(body)


def _words(gnss: int, signal: int, words: tuple[int, ...]) -> tuple[int, ...]:
    if gnss in (0, 5) and len(words) == 10 and words[0] >> 24 != 0x8B:
        return tuple(word & ~63 | parity(word >> 30, word >> 6 & 0xFFFFFF) for word in words)
    if (gnss, len(words)) == (3, 10):
        rest = (w & ~0xFF | BCH_PARITY[w >> 19 & 0x7FF] << 4 | BCH_PARITY[w >> 8 & 0x7FF] for w in words[1:])
        return words[0] & ~15 | BCH_PARITY[words[0] >> 4 & 0x7FF], *rest
    layout = f">{len(words)}I"
    bits = f"{int.from_bytes(struct.pack(layout, *words)):0{32 * len(words)}b}"
    if (gnss, len(words)) == (6, 4):
        bits = f"{bits[:77]}{hamming_code(int(bits[:77], 2)):08b}{bits[85:]}"
    elif gnss == 2 and signal != 3 and len(words) in (8, 9):
        bits = f"{bits[:210]}{crc24q(int(bits[:114] + bits[128:210], 2)):024b}{bits[234:]}"
    elif covered := _CRC_COVERS.get((gnss, len(words))):
        bits = f"{bits[:covered]}{crc24q(int(bits[:covered], 2)):024b}{bits[covered + 24 :]}"
    return struct.unpack(layout, int(bits, 2).to_bytes(4 * len(words)))
