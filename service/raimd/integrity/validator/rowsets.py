"""Many sets of satellites at once, each packed into a row of 64-bit words."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from raimd_protocols.arrays import Ints, Mask

RowSets: TypeAlias = NDArray[np.uint64]
"""Shaped (..., words)."""


def words(satellites: int) -> int:
    return satellites // 64 + 1


def pack(masks: Mask) -> RowSets:
    """From (sets, satellites)."""
    sets, satellites = masks.shape
    padded = np.zeros((sets, 64 * words(satellites)), dtype=bool)
    padded[:, :satellites] = masks
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def unpack(sets: RowSets, satellites: int) -> Mask:
    """To (sets, satellites)."""
    return np.unpackbits(sets.view(np.uint8), axis=1, count=satellites, bitorder="little").view(np.bool_)


def sizes(sets: RowSets) -> Ints:
    counts: Ints = np.bitwise_count(sets).sum(axis=-1, dtype=np.intp)
    return counts


def distinct(sets: RowSets) -> tuple[RowSets, Ints]:
    """The different sets, the empty one first if it is there, and each given set's place among them."""
    order = sets[:, 0].argsort() if sets.shape[1] == 1 else np.lexsort(sets.T)
    ordered = sets.take(order, axis=0)
    first = np.ones(len(sets), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    place = np.empty(len(sets), dtype=np.intp)
    place[order] = first.cumsum() - 1
    return ordered.compress(first, axis=0), place
