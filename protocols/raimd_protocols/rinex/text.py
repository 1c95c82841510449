"""From chunks of bytes to the numbered lines of each RINEX file that they hold."""

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from raimd_protocols.errors import InputError

MAX_LINE_BYTES = 4096  # an observation line of 250 types; real files have under 50
LABEL_COLUMN = 60
SLACK_COLUMNS = 2  # by which a header's fields and labels may be off
BLANKS = b" \t\0\x1a"  # with the padding of a crashed disk and the end mark of DOS
UNENDED = b"\0"  # put after a last line that has no line end, and so may be cut
COMPACT_LABEL = b"CRINEX VERS   / TYPE"

Lines: TypeAlias = Iterator[tuple[int, bytes]]

_INITIAL = re.compile(r"\b[A-Z]")
FIRST_LABEL = re.compile(rb"RINEX VERS(?:ION|  ) / TYPE")
# After these, a version line does not begin a file: Compact RINEX's own header, and an event record.
_CONTINUED = re.compile(rb"(?:.*CRINEX PROG / DATE|>[ .\d]{30}[2-5][ \d]{2}\d|[ .\d]{28}[2-5][ \d]{2}\d)\s*")


class Damage(NamedTuple):
    """Where a reader says what it left out."""

    counts: Counter[str]
    warn: Callable[[str], None]

    def skipped(self, line: int, what: str, cause: object) -> None:
        self.counts["rinex_damaged"] += 1
        self.warn(f"line {line}: {what} skipped: {cause}")


class Document(NamedTuple):
    """One of the files in a stream. Its blocks must be read before the next document is asked for."""

    first_line: int
    compact: bool
    blocks: Iterator[bytes]


def quoted(text: bytes) -> str:
    """A piece of a file, fit for a message."""
    return ascii(text.strip(b" \0")[:40].decode("latin-1"))


def type_and_system(first_line: bytes) -> tuple[str, str]:
    """The letters that begin those two fields; empty where there is none."""
    text = first_line[:LABEL_COLUMN].decode("latin-1").upper()
    file_type, system = (_INITIAL.search(text, at - SLACK_COLUMNS, at + SLACK_COLUMNS + 1) for at in (20, 40))
    return file_type[0] if file_type else "", system[0] if system else ""


def line_blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Runs of whole lines that end in LF, however they ended. The last lacks it if the stream did."""
    held = b""
    for chunk in chunks:
        text = held + chunk
        if b"\r" in text:
            body = text.rstrip(b"\r")  # its LF may be in the next chunk
            unix = body.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            text = unix + text[len(body) :]
        end = text.rfind(b"\n") + 1
        if len(text) - end > MAX_LINE_BYTES:
            # Enough for numbered() to refuse, which knows the line's number.
            yield text[: end + MAX_LINE_BYTES + 1].replace(b"\r", b" ")
            return
        held = text[end:]
        if end:
            yield text[:end]
    if held:
        yield held.replace(b"\r", b"\n")


def numbered(blocks: Iterable[bytes], first_line: int) -> Lines:
    def split() -> Iterator[list[bytes]]:
        number = first_line
        for block in blocks:
            lines = (block[:-1] if block.endswith(b"\n") else block + UNENDED).split(b"\n")
            if max(map(len, lines)) > MAX_LINE_BYTES:
                good = next(row for row, line in enumerate(lines) if len(line) > MAX_LINE_BYTES)
                yield lines[:good]
                raise InputError(
                    f"line {number + good}: longer than the limit of {MAX_LINE_BYTES} bytes; "
                    "the file is damaged or is not RINEX"
                )
            number += len(lines)
            yield lines

    return enumerate(chain.from_iterable(split()), first_line)


def documents(chunks: Iterable[bytes]) -> Iterator[Document]:
    """The files that follow one another in a stream. Title lines before the first are left out."""
    for (index, line, compact), pieces in groupby(_pieces(line_blocks(chunks)), lambda piece: piece[0]):
        if index:
            yield Document(line, compact, (block for _, block in pieces))


def _pieces(blocks: Iterable[bytes]) -> Iterator[tuple[tuple[int, int, bool], bytes]]:
    """Blocks cut where a file begins, each with its file's index, first line and whether it is compact."""
    key, line, previous = (0, 1, False), 1, b""
    for block in blocks:
        done = 0
        for start, compact in _file_starts(block, previous):
            if before := block[done:start].removesuffix(BOM_UTF8):
                yield key, before
            line += block.count(b"\n", done, start)
            key, done = (key[0] + 1, line, compact), start
        yield key, block[done:]
        line += int(np.count_nonzero(np.frombuffer(block, np.uint8)[done:] == ord("\n")))  # ten times as fast
        previous = _line_before(block, len(block))


def _file_starts(block: bytes, previous: bytes) -> Iterator[tuple[int, bool]]:
    if b"V" not in block or b"RINEX VERS" not in block:  # the first search is much the quicker
        return
    for label in FIRST_LABEL.finditer(block):
        compact = block.endswith(COMPACT_LABEL, 0, label.end())
        line_start = block.rfind(b"\n", 0, label.start()) + 1
        # Counting back from the label parts it from a byte-order mark, or another file's unended last line.
        start = label.start() - compact - LABEL_COLUMN
        if not compact and abs(start - line_start) <= SLACK_COLUMNS:
            start = line_start
        before = _line_before(block, line_start) if line_start else previous
        if start >= line_start and (compact or not _CONTINUED.fullmatch(before)):
            yield start, compact


def _line_before(block: bytes, position: int) -> bytes:
    return block[block.rfind(b"\n", 0, position - 1) + 1 : position]
