"""Reads named fields from a message that is held as one big-endian number."""

import math
from typing import NamedTuple, TypeAlias

Values: TypeAlias = dict[str, float]


class Field(NamedTuple):
    name: str
    width: int
    scale: float = 1.0
    coding: str = "unsigned"  # or "signed" (two's complement), or "magnitude" (a sign bit, then the size)


def spare(width: int) -> Field:
    return Field("", width)


def unsigned(name: str, width: int, scale: float = 1.0) -> Field:
    return Field(name, width, scale)


def signed(name: str, width: int, scale: float = 1.0) -> Field:
    return Field(name, width, scale, "signed")


def semicircles(name: str, width: int, scale: float) -> Field:
    """A signed angle, read in radians."""
    return Field(name, width, scale * math.pi, "signed")


def bits_at(message: int, length: int, start: int, width: int) -> int:
    """`width` bits of a message of `length`, where its first bit is at 0."""
    return message >> (length - start - width) & ((1 << width) - 1)


class Layout:
    """Fields that follow one another from the start of a message of `length` bits."""

    def __init__(self, length: int, *fields: Field) -> None:
        self._fields: list[tuple[int, Field]] = []
        for field in fields:
            length -= field.width
            if field.name:
                self._fields.append((length, field))

    def read(self, message: int) -> Values:
        values = {}
        for shift, (name, width, scale, coding) in self._fields:
            count = message >> shift & ((1 << width) - 1)
            if coding != "unsigned" and count >> (width - 1):
                count = count - (1 << width) if coding == "signed" else (1 << (width - 1)) - count
            values[name] = count * scale
        return values


KLOBUCHAR = (
    signed("alpha0", 8, 2**-30), signed("alpha1", 8, 2**-27), signed("alpha2", 8, 2**-24),
    signed("alpha3", 8, 2**-24), signed("beta0", 8, 2**11), signed("beta1", 8, 2**14),
    signed("beta2", 8, 2**16), signed("beta3", 8, 2**16),
)  # fmt: skip
