"""Ways to look into, and read from, an iterator of byte chunks."""

import io
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, TypeAlias

CHUNK_BYTES = 1 << 16

Chunks: TypeAlias = Iterator[bytes]


def peek(chunks: Chunks, enough: Callable[[bytes], bool]) -> tuple[bytes, Chunks]:
    """The first bytes, waiting for no more than `enough` asks, and the whole stream again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if enough(head):
            break
    return head, chain([head] if head else [], chunks)


class ChunkReader(io.RawIOBase):
    """A file for libraries that want one. A read returns what has come, and does not wait to be filled."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._held = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # gzip takes a short read of its two magic bytes for a fault.
        while len(self._held) < min(len(buffer), 2) and (chunk := next(self._chunks, None)) is not None:
            self._held += chunk
        size = min(len(buffer), len(self._held))
        buffer[:size], self._held = self._held[:size], self._held[size:]
        return size
