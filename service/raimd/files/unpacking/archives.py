"""Zip and Unix compress (.Z), which their libraries cannot stream: both wait in a temporary file."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

import ncompress

from raimd.files.chunks import CHUNK_BYTES, ChunkReader, Chunks
from raimd_protocols.errors import InputError

MAX_SPOOLED_BYTES = 4 << 30
MAX_MEMBERS = 10_000

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, ValueError)
_ENCRYPTED = 1
# zipfile unpacks a piece by any other method without a bound on its size.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


class _Spool:
    def __init__(self, file: IO[bytes], written: Callable[[int], None]) -> None:
        self._file = file
        self._written = written

    def write(self, data: bytes) -> int:
        self._written(len(data))
        if self._file.tell() > MAX_SPOOLED_BYTES:
            raise InputError(f"larger than the limit of {MAX_SPOOLED_BYTES >> 30} GiB; unpack it first")
        return self._file.write(data)


@contextmanager
def uncompressed(chunks: Chunks, written: Callable[[int], None]) -> Iterator[IO[bytes]]:
    """`written` is told the size of each piece, and may raise."""
    with tempfile.TemporaryFile() as file:
        try:
            ncompress.decompress(io.BufferedReader(ChunkReader(chunks)), _Spool(file, written))
        except InputError:
            raise
        except (ValueError, RuntimeError) as error:
            raise InputError(f"damaged .Z data ({error}); fetch it again") from None
        file.seek(0)
        yield file


class Archive:
    def __init__(self, file: IO[bytes]) -> None:
        try:
            self._zip = zipfile.ZipFile(file)
        except _ZIP_ERRORS:
            raise InputError("the zip archive is cut or damaged; fetch it again") from None
        members = [info for info in self._zip.infolist() if not info.filename.endswith("/")]
        if len(members) > MAX_MEMBERS:
            raise InputError(f"holds more than the limit of {MAX_MEMBERS} files; unpack it first")
        if any(info.flag_bits & _ENCRYPTED or info.compress_type not in _ZIP_METHODS for info in members):
            raise InputError(
                "the zip archive has a password, or a method other than deflate; unpack it first"
            )
        self.names = sorted({info.filename for info in members})
        self.size_bytes = sum(info.file_size for info in members)

    def read(self, name: str) -> Chunks:
        try:
            with self._zip.open(name) as member:
                while chunk := member.read(CHUNK_BYTES):
                    yield chunk
        except _ZIP_ERRORS:
            raise InputError(f"{name!a} is damaged in the zip archive; fetch it again") from None


@contextmanager
def zip_archive(chunks: Chunks) -> Iterator[Archive]:
    with tempfile.TemporaryFile() as file:
        spool = _Spool(file, lambda size: None)
        for chunk in chunks:
            spool.write(chunk)
        yield Archive(file)
