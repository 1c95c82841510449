"""Finds UBX, NMEA and RTCM 3 frames in a stream that may also hold anything else.

No header is believed. Each is noted with the place where its frame would end; the first to end with a good
checksum is the next frame. So a frame is handed on with its last byte whatever came before it, and the result
cannot depend on how the bytes were split. The price: a frame that wraps another whole frame gives way to it.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from typing import Literal, NamedTuple, TypeAlias

from raimd_protocols.checksums import crc24q_holds, nmea_checksum, ubx_checksum

ProtocolName: TypeAlias = Literal["ubx", "nmea", "rtcm"]

MAX_FRAME_BYTES = 8200  # RXM-RAWX with the 255 signals it can count takes 8,184
MAX_SENTENCE_BYTES = 2048  # the standard allows 82, but vendors' own sentences pass 1,000

_BLOCK_BYTES = 1 << 16
_UBX_SYNC = b"\xb5\x62"
_UBX_HEADER_BYTES = 6
_RTCM_HEADER_BYTES = 3
_RTCM_HEADER = re.compile(rb"\xd3(?=[\x00-\x03].)", re.DOTALL)
_TEXT = rb"[ -#%-)+-~]"  # printable, but neither "$" nor "*"
_SENTENCE = re.compile(
    rb"\$[A-Z][A-Z0-9]{2,11}+(?:,%b{0,%d}+)?\*[0-9A-Fa-f]{2}" % (_TEXT, MAX_SENTENCE_BYTES - 17)
)
_FRAME_START = re.compile(rb"\xb5\x62|\xd3[\x00-\x03]|\$[A-Z]")

_IS_INTACT: dict[ProtocolName, Callable[[bytes], bool]] = {
    "ubx": lambda data: ubx_checksum(data[2:-2]) == data[-2:],
    "nmea": lambda data: nmea_checksum(data[1:-3]) == int(data[-2:], 16),
    "rtcm": lambda data: crc24q_holds(int.from_bytes(data)),
}


class Frame(NamedTuple):
    protocol: ProtocolName
    data: bytes  # from the first sync byte to the checksum; a sentence has no line ending


class Framer:
    """Counts what lies between frames as `skipped_bytes` (line endings apart) and `damaged_frames`."""

    def __init__(
        self, counts: Counter[str] | None = None, on_stray: Callable[[bytes], None] = lambda _: None
    ) -> None:
        self._on_stray = on_stray
        self.counts: Counter[str] = Counter() if counts is None else counts
        self._buffer = bytearray()
        self._origin = 0  # the place in the stream of the buffer's first byte
        self._candidates: list[tuple[int, int, ProtocolName]] = []  # a heap of (end, start), as stream places

    @property
    def held_bytes(self) -> int:
        """At most MAX_FRAME_BYTES."""
        return len(self._buffer)

    @property
    def held(self) -> bytes:
        """The latest bytes since the last frame."""
        return bytes(self._buffer)

    def feed(self, data: bytes) -> list[Frame]:
        """The frames whose last byte is in `data`."""
        frames: list[Frame] = []
        for offset in range(0, len(data), _BLOCK_BYTES):
            searched = len(self._buffer)
            self._buffer += data[offset : offset + _BLOCK_BYTES]
            for end, start, protocol in self._new_candidates(searched):
                heappush(self._candidates, (self._origin + end, self._origin + start, protocol))
            frames += self._complete_frames()
            self._skip(len(self._buffer) - MAX_FRAME_BYTES)
        return frames

    def flush(self) -> None:
        """Counts what is left at the end of a stream. No intact frame is ever among it."""
        self._skip(len(self._buffer))
        self._candidates.clear()

    def _new_candidates(self, searched: int) -> Iterator[tuple[int, int, ProtocolName]]:
        """Headers and sentences that the bytes after `searched` have completed."""
        buffer = self._buffer
        limit = max(len(buffer) - _UBX_HEADER_BYTES + len(_UBX_SYNC), 0)
        start = buffer.find(_UBX_SYNC, max(searched - _UBX_HEADER_BYTES + 1, 0), limit)
        while start >= 0:
            size = _UBX_HEADER_BYTES + (buffer[start + 4] | buffer[start + 5] << 8) + 2
            if size <= MAX_FRAME_BYTES:
                yield start + size, start, "ubx"
            start = buffer.find(_UBX_SYNC, start + 2, limit)
        for match in _RTCM_HEADER.finditer(buffer, max(searched - _RTCM_HEADER_BYTES + 1, 0)):
            start = match.start()
            yield start + _RTCM_HEADER_BYTES + (buffer[start + 1] << 8 | buffer[start + 2]) + 3, start, "rtcm"
        begun = buffer.rfind(b"$", max(searched - MAX_SENTENCE_BYTES, 0), searched)
        for match in _SENTENCE.finditer(buffer, searched if begun < 0 else begun):
            if match.end() > searched:
                yield match.end(), match.start(), "nmea"

    def _complete_frames(self) -> Iterator[Frame]:
        received = self._origin + len(self._buffer)
        while self._candidates and self._candidates[0][0] <= received:
            end, start, protocol = heappop(self._candidates)
            if start < self._origin:
                continue
            data = bytes(self._buffer[start - self._origin : end - self._origin])
            if _IS_INTACT[protocol](data):
                self._skip(start - self._origin)
                del self._buffer[: len(data)]
                self._origin = end
                yield Frame(protocol, data)

    def _skip(self, size: int) -> None:
        if size <= 0:
            return
        if skipped := len(self._buffer[:size].translate(None, b"\r\n")):
            self.counts["skipped_bytes"] += skipped
            self._on_stray(bytes(self._buffer[:size]))
            # One byte further, so that a start which straddles two calls is counted by the first.
            if damaged := len(_FRAME_START.findall(self._buffer, 0, size + 1)):
                self.counts["damaged_frames"] += damaged
        del self._buffer[:size]
        self._origin += size
