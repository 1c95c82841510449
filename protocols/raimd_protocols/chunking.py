"""Undoes HTTP's chunked transfer coding (RFC 9112, 7.1), in which NTRIP 2 casters send."""

import re

MAX_SIZE_LINE_BYTES = 256

_LINE_END = b"\r\n"
_SIZE = rb"0*+([0-9A-Fa-f]{1,6}+|(?<=0))[ \t]*+(?:;[\t -~]*+)?+"
_MARKER = re.compile(rb"\r\n%b\r\n" % _SIZE)
_MARKER_BEGUN = re.compile(rb"\r(?:\n(?:%b\r?)?)?" % _SIZE)


def _marker_at(data: bytes, place: int) -> re.Match[bytes] | None:
    return _MARKER.match(data, place, place + MAX_SIZE_LINE_BYTES)


class Dechunker:
    """Takes a chunked body from its first byte, in any pieces, and gives its content without delay.

    It stops at the last chunk (`ended`) or at anything that is no chunk (`broken`), and keeps in `rest` what
    that piece held from there on.
    """

    def __init__(self) -> None:
        self.ended = self.broken = False
        self.rest = b""
        self._left = 0  # of the current chunk
        self._held = _LINE_END  # so that the first size line looks like the others

    def feed(self, data: bytes) -> bytes:
        if self.ended or self.broken:
            self.rest = data
            return b""
        data, self._held = self._held + data, b""
        pieces, place = [], 0
        while place < len(data):
            if self._left:
                pieces.append(data[place : place + self._left])
                self._left -= len(pieces[-1])
                place += len(pieces[-1])
            elif marker := _marker_at(data, place):
                self._left, place = int(marker[1] or b"0", 16), marker.end()
                if not self._left:
                    self.ended, self.rest = True, data[place:]
                    break
            elif len(data) - place < MAX_SIZE_LINE_BYTES and _MARKER_BEGUN.fullmatch(data, place):
                self._held = data[place:]
                break
            else:
                self.broken, self.rest = True, data[place:]
                break
        return b"".join(pieces)


class ChunkFilter:
    """For a stream that may be chunked, in whole or in part, and may have been joined anywhere.

    What looks like a size line passes unchanged, and only later ones that stand exactly where it foretold are
    taken out. So a stream that is not chunked loses nothing.
    """

    def __init__(self) -> None:
        self._dechunker: Dechunker | None = None
        self._passed = _LINE_END  # the latest bytes, in which a size line may have begun

    def feed(self, data: bytes) -> bytes:
        pieces = []
        while data:
            if self._dechunker is None:
                end = self._seek(data)
                pieces.append(data[:end])
                data = data[end:]
                continue
            pieces.append(self._dechunker.feed(data))
            data = self._dechunker.rest
            if self._dechunker.ended or self._dechunker.broken:
                self._dechunker, self._passed = None, b""
        return b"".join(pieces)

    def _seek(self, data: bytes) -> int:
        """How much of `data` comes before the content of a chunk."""
        text = self._passed + data
        place = 0
        while marker := _MARKER.search(text, place):
            place = marker.start() + 1  # one marker's last line end may be the next one's first
            if marker[1] and len(marker[0]) <= MAX_SIZE_LINE_BYTES:
                self._dechunker = Dechunker()
                self._dechunker.feed(marker[0].removeprefix(_LINE_END))
                return marker.end() - len(self._passed)
        self._passed = text[-MAX_SIZE_LINE_BYTES:]
        return len(data)
