"""The 16-column fields of an observation record (F14.3, then two flags), all converted at once."""

import math

import numpy as np
from numpy.typing import NDArray

from raimd_protocols.arrays import Vector
from raimd_protocols.rinex.text import quoted

FIELD_BYTES = 16
NUMBER_BYTES = 14


def _table(values: dict[int, int], default: int) -> bytes:
    return bytes(values.get(byte, default) for byte in range(256))


_DIGITS = _table({ord(str(digit)): digit for digit in range(10)}, 0)
_THOUSANDTHS = np.array([*(10.0**power for power in range(12, 2, -1)), 0, 100, 10, 1, 0, 0])

# A field's shape is the number, in base 5, that the kinds of its characters spell.
_KINDS = _table({0: 0, ord(" "): 0, **dict.fromkeys(b"0123456789", 1), ord("."): 2, ord("-"): 3}, 4)
_PLACES = np.array([*(5.0**power for power in range(NUMBER_BYTES)), 0, 0])


def _by_column(text: bytes, table: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(text.translate(table), np.uint8).reshape(-1, FIELD_BYTES)


def _regular_shapes() -> tuple[Vector, Vector]:
    """The shapes that F14.3 writes, in order, and what to divide the digits of each by."""
    numbers = [b""] + [sign + b"0" * n + b".000" for sign in (b"", b"-") for n in range(11 - len(sign))]
    shapes = _by_column(b"".join(b"%14s  " % number for number in numbers), _KINDS) @ _PLACES
    order = np.argsort(shapes)
    return shapes[order], np.array([-1000.0 if b"-" in number else 1000.0 for number in numbers])[order]


_SHAPES, _DIVISORS = _regular_shapes()


class FieldError(ValueError):
    def __init__(self, index: int, text: bytes) -> None:
        super().__init__(f"{quoted(text)} is not a number in its columns")
        self.index = index


def read_fields(text: bytes) -> tuple[Vector, NDArray[np.uint8]]:
    """Each field's value, zero if blank, and its loss-of-lock flag. NUL counts as blank."""
    digits = _by_column(text, _DIGITS)
    shapes = _by_column(text, _KINDS).astype(np.float64) @ _PLACES
    nearest = _SHAPES[:-1].searchsorted(shapes)
    values = digits.astype(np.float64) @ _THOUSANDTHS / _DIVISORS[nearest]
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
