"""The 16-column fields of an observation record (F14.3, then two flags), all converted at once."""

import math

import numpy as np
from numpy.typing import NDArray

from raimd_protocols.arrays import Vector
from raimd_protocols.rinex.text import quoted

FIELD_BYTES = 16
NUMBER_BYTES = 14


# Each character becomes a byte with its kind in the high half and its digit, if it is one, in the low half.
_KINDS = {0: 0, ord(" "): 0, ord("."): 0x20, ord("-"): 0x30} | {ord(str(n)): 0x10 + n for n in range(10)}
_CODES = bytes(_KINDS.get(byte, 0x40) for byte in range(256))

# In thousandths: the first six digits and the last seven, as single precision holds each part exactly.
_PLACES = np.zeros((FIELD_BYTES, 2), np.float32)
_PLACES[:6, 0] = 1e5, 1e4, 1e3, 100, 10, 1
_PLACES[6:NUMBER_BYTES, 1] = 1e6, 1e5, 1e4, 1e3, 0, 100, 10, 1
_PARTS = np.array([1e7, 1.0])


def _shapes(codes: bytes) -> NDArray[np.uint64]:
    """For each field, the kinds of its number's characters packed into one word."""
    words = np.frombuffer(codes, "<u8")
    shapes: NDArray[np.uint64] = (words[::2] & 0xF0F0_F0F0_F0F0_F0F0) >> 4 | words[1::2] & 0xF0F0_F0F0_F0F0
    return shapes


def _regular_shapes() -> tuple[NDArray[np.uint64], Vector]:
    """The shapes that F14.3 writes, in order, and what to divide the digits of each by."""
    numbers = [b""] + [sign + b"0" * n + b".000" for sign in (b"", b"-") for n in range(11 - len(sign))]
    shapes = _shapes(b"".join(b"%14s  " % number for number in numbers).translate(_CODES))
    order = np.argsort(shapes)
    return shapes[order], np.array([-1000.0 if b"-" in number else 1000.0 for number in numbers])[order]


_SHAPES, _DIVISORS = _regular_shapes()


class FieldError(ValueError):
    def __init__(self, index: int, text: bytes) -> None:
        super().__init__(f"{quoted(text)} is not a number in its columns")
        self.index = index


def read_fields(text: bytes) -> tuple[Vector, NDArray[np.uint8]]:
    """Each field's value, zero if blank, and its loss-of-lock flag. NUL counts as blank."""
    codes = text.translate(_CODES)
    shapes, digits = _shapes(codes), np.frombuffer(codes, np.uint8).reshape(-1, FIELD_BYTES) & np.uint8(0x0F)
    nearest = _SHAPES[:-1].searchsorted(shapes)
    values = (digits.astype(np.float32) @ _PLACES).astype(np.float64) @ _PARTS / _DIVISORS[nearest]
    for index in (_SHAPES[nearest] != shapes).nonzero()[0].tolist():
        values[index] = _irregular(index, text[index * FIELD_BYTES :][:NUMBER_BYTES])
    return values, digits[:, NUMBER_BYTES]


def _irregular(index: int, text: bytes) -> float:
    if not text.strip(b" *\0"):  # Fortran's mark for a value too large
        return 0.0
    try:
        value = float(text.upper().replace(b"D", b"E"))
    except ValueError:
        raise FieldError(index, text) from None
    # A number that does not reach its last column, or has no point, has been cut or shifted.
    if math.isfinite(value) and (value == 0 or (text[-1:].isdigit() and b"." in text)):
        return value
    if math.isnan(value):
        return 0.0
    raise FieldError(index, text)
