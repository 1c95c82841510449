"""Choosing between satellites that the residuals cannot tell apart, such as a constellation's last two."""

import math

from raimd_protocols.arrays import Vector

_ROUNDING = 1e-8


def first_largest(values: Vector) -> int:
    """`argmax`, with near ties to the lowest index, so that no verdict depends on a machine's rounding."""
    largest = values.item(values.argmax())
    return int((values >= largest * (1 - math.copysign(_ROUNDING, largest))).argmax())
