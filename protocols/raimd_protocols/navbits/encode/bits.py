"""Writing the bit fields of navigation messages, most significant bit first."""

import math
from typing import Self, TypeAlias

from raimd_protocols.records import Klobuchar

Words: TypeAlias = list[int]
"""One subframe, page or string, in the 32-bit words of RXM-SFRBX."""

_KLOBUCHAR_POWERS = (-30, -27, -24, -24, 11, 14, 16, 16)


class BitWriter:
    """Appends fields. `power` is the binary exponent of a field's least significant bit."""

    def __init__(self) -> None:
        self.value = 0
        self.length = 0

    def unsigned(self, width: int, value: float, power: int = 0) -> Self:
        count = round(math.ldexp(value, -power))
        if not 0 <= count < 1 << width:
            raise ValueError(f"{value} does not fit in {width} bits of 2^{power}")
        self.value = self.value << width | count
        self.length += width
        return self

    def spare(self, width: int) -> Self:
        return self.unsigned(width, 0)

    def signed(self, width: int, value: float, power: int = 0) -> Self:
        count = round(math.ldexp(value, -power))
        if not -(1 << width - 1) <= count < 1 << width - 1:
            raise ValueError(f"{value} does not fit in {width} signed bits of 2^{power}")
        return self.unsigned(width, count % (1 << width))

    def sign_magnitude(self, width: int, value: float, power: int) -> Self:
        return self.unsigned(1, value < 0).unsigned(width - 1, abs(value), power)

    def angle(self, radians: float) -> Self:
        """32 bits of semicircles, wrapped."""
        return self.unsigned(32, round(radians / math.pi * 2**31) % 2**32)

    def angle_rate(self, width: int, rad_s: float) -> Self:
        return self.signed(width, rad_s / math.pi, -43)

    def klobuchar(self, terms: Klobuchar) -> Self:
        for term, power in zip(terms.alpha + terms.beta, _KLOBUCHAR_POWERS, strict=True):
            self.signed(8, term, power)
        return self

    def split(self, *widths: int) -> list[int]:
        """All that was written, cut into pieces of these widths."""
        if sum(widths) != self.length:
            raise ValueError(f"wrote {self.length} bits, not {sum(widths)}")
        pieces, left = [], self.length
        for width in widths:
            left -= width
            pieces.append(self.value >> left & (1 << width) - 1)
        return pieces


def check_bits(message: int, generator: int) -> int:
    """The check bits of a cyclic code (a CRC or BCH), by polynomial division."""
    degree = generator.bit_length() - 1
    remainder = message << degree
    while (excess := remainder.bit_length() - degree - 1) >= 0:
        remainder ^= generator << excess
    return remainder


def ura_index(accuracy_m: float) -> int:
    """The GPS and BeiDou index whose nominal accuracy is nearest; 15 is "no prediction"."""
    if accuracy_m <= 0:
        return 15
    octaves = math.log2(accuracy_m)
    return min(15, max(0, round(2 * octaves - 2 if octaves <= 4 else octaves + 2)))
