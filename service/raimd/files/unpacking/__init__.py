"""The content of a file, or of standard input, with its compression taken off as it is read."""

import bz2
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from raimd.files.chunks import CHUNK_BYTES, ChunkReader, Chunks, peek
from raimd.files.text import STDIN, narrowed
from raimd_protocols.errors import InputError

MAX_RATIO = 200  # real logs shrink 3 to 30 times
FREE_BYTES = 16 << 20  # unpacked before the ratio counts
MAX_NESTING = 3

_MAGIC_BYTES = 10
_FORMATS = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "compress": rb"\x1f\x9d[\x89-\x90\x09-\x10]",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "7z": rb"7z\xbc\xaf\x27\x1c",
    "rar": rb"Rar!\x1a\x07",
}


class Part(NamedTuple):
    """A file's content, or one member's of an archive. Read it before asking for the next."""

    member: str  # empty outside an archive
    chunks: Chunks


class Unpacker:
    """`first` picks, by their first bytes, the members of an archive to give before the others."""

    def __init__(self, path: str | Path, warn: Callable[[str], None], first: Callable[[bytes], bool]) -> None:
        self._path = path
        self._warn = warn
        self._first = first
        self._packed_bytes = 0
        self._unpacked_bytes = [0] * (MAX_NESTING + 1)  # by depth
        self._start(0)

    @property
    def progress(self) -> float:
        """From 0 to 1; it stays 0 where the size is unknown."""
        return min(self._done / self._size, 1.0) if self._size else 0.0

    def parts(self) -> Iterator[Part]:
        # Unbuffered, so that a read from a pipe returns what has come.
        named = str(self._path) != STDIN
        with open(self._path if named else 0, "rb", buffering=0, closefd=named) as file:
            yield from self._unpack("", self._count_packed(self._read(file)), 0)

    def _read(self, file: IO[bytes]) -> Chunks:
        status = os.fstat(file.fileno())
        self._start(status.st_size if stat.S_ISREG(status.st_mode) else 0)
        return self._tracked(iter(lambda: file.read(CHUNK_BYTES), b""))

    def _start(self, size: int) -> None:
        """Progress begins again with whatever is read from a temporary file."""
        self._size, self._done = size, 0

    def _tracked(self, chunks: Chunks) -> Chunks:
        for chunk in chunks:
            self._done += len(chunk)
            yield chunk

    def _count_packed(self, chunks: Chunks) -> Chunks:
        for chunk in chunks:
            self._packed_bytes += len(chunk)
            yield chunk

    def _count_unpacked(self, size: int, depth: int) -> None:
        self._unpacked_bytes[depth] += size
        if self._unpacked_bytes[depth] > FREE_BYTES + MAX_RATIO * self._packed_bytes:
            raise InputError(
                f"unpacks to more than the limit of {MAX_RATIO} times its size; "
                "if it is a real recording, unpack it first"
            )

    def _counted(self, chunks: Chunks, depth: int) -> Chunks:
        for chunk in chunks:
            self._count_unpacked(len(chunk), depth)
            yield chunk

    def _unpack(self, member: str, chunks: Chunks, depth: int) -> Iterator[Part]:
        head, chunks = peek(chunks, lambda head: len(head) >= _MAGIC_BYTES)
        kind = next((name for name, magic in _FORMATS.items() if re.match(magic, head)), None)
        if kind is None:
            yield Part(member, narrowed(chunks))
        elif depth == MAX_NESTING:
            raise InputError(f"packed more than the limit of {MAX_NESTING} times over; unpack it first")
        elif kind in ("gzip", "bzip2"):
            yield from self._unpack(member, self._inflate(kind, _opened(kind, chunks), depth), depth + 1)
        elif kind == "compress":
            yield from self._unpack(member, self._uncompress(chunks, depth), depth + 1)
        elif kind == "zip":
            yield from self._unzip(chunks, depth)
        else:
            raise InputError(f"{kind} compression is not read; unpack it first, or use gzip or zip")

    def _inflate(self, kind: str, file: io.BufferedIOBase, depth: int) -> Chunks:
        done = 0
        with file:
            try:
                while chunk := file.read1(CHUNK_BYTES):
                    self._count_unpacked(len(chunk), depth)
                    done += len(chunk)
                    yield chunk
            except EOFError:
                self._warn(f"the {kind} data is cut short; the {done} bytes before the cut are used")
            except (OSError, zlib.error) as error:
                raise InputError(
                    f"damaged {kind} data after {done} bytes ({error}); fetch it again"
                ) from None

    def _uncompress(self, chunks: Chunks, depth: int) -> Chunks:
        from raimd.files.unpacking.archives import uncompressed

        with uncompressed(chunks, lambda size: self._count_unpacked(size, depth)) as file:
            yield from self._read(file)

    def _unzip(self, chunks: Chunks, depth: int) -> Iterator[Part]:
        from raimd.files.unpacking.archives import zip_archive

        def parts(name: str, content: Chunks) -> Iterator[Part]:
            return self._unpack(name, self._counted(content, depth), depth + 1)

        def waits(name: str) -> bool:
            heads = (next(part.chunks, b"") for part in parts(name, archive.read(name)))
            return not self._first(next(heads, b""))

        with zip_archive(chunks) as archive:
            names = sorted(archive.names, key=waits) if len(archive.names) > 1 else archive.names
            self._start(archive.size_bytes)
            for name in names:
                yield from parts(name, self._tracked(archive.read(name)))


def _opened(kind: str, chunks: Chunks) -> io.BufferedIOBase:
    if kind == "gzip":
        return gzip.GzipFile(fileobj=ChunkReader(chunks))
    return bz2.BZ2File(ChunkReader(chunks))
