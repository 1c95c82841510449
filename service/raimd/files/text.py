"""Text as editors and shells save it: the one place that knows about encodings."""

import codecs
import os
import sys
from pathlib import Path

from raimd.files.chunks import Chunks, peek
from raimd_protocols.errors import InputError

MAX_TEXT_BYTES = 64 << 20
STDIN = "-"

_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_SAMPLE_BYTES = 1024
_LEAST_SAMPLE_BYTES = 16
_MARK = "\ufeff"


def printable(text: str) -> str:
    """Text from a file or receiver, with control characters escaped so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def display_name(path: str | Path) -> str:
    name = "standard input" if str(path) == STDIN else str(path)
    return name if name.isprintable() else ascii(name)


def check_file(path: str | Path) -> None:
    """Refuses a path that cannot hold anything to read."""
    if str(path) == STDIN:
        return
    if not os.path.exists(path):
        raise InputError(f"{path or 'an empty name'}: no such file; check the name and the directory")
    if Path(path).is_dir():
        raise InputError(f"{path}: is a directory; name the files in it")


def read_text(path: str | Path) -> str:
    """A whole small file, or standard input for "-", with LF line ends and no byte-order mark."""
    check_file(path)
    name = display_name(path)
    try:
        if str(path) == STDIN:
            data = sys.stdin.buffer.read(MAX_TEXT_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}; check that the file can be read") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{name}: larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for text; split it")
    text = _decode(data).replace(_MARK, "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{name}: is not a text file; if it is compressed, unpack it first")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _wide_encoding(head: bytes) -> str | None:
    """A mark alone does not decide: a binary log that starts in mid-frame may begin with anything."""
    for encoding in _WIDE_ENCODINGS:
        text = head[:_SAMPLE_BYTES].decode(encoding, errors="replace")
        plain = sum(" " <= char <= "~" or char in "\t\r\n" for char in text)
        if text == _MARK or plain > (0.4 if text.startswith(_MARK) else 0.9) * len(text):
            return encoding
    return None


def narrowed(chunks: Chunks) -> Chunks:
    """UTF-16 and UTF-32 as a byte a character, which keeps columns in place. Other bytes pass unchanged."""
    head, chunks = peek(chunks, lambda head: len(head) >= _LEAST_SAMPLE_BYTES)
    if encoding := _wide_encoding(head):
        pieces = codecs.iterdecode(chunks, encoding, errors="replace")
        return (piece.replace(_MARK, "").encode("latin-1", errors="replace") for piece in pieces)
    return chunks
