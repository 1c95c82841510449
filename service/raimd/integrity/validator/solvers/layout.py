"""Fault modes arranged for batched solving. It depends on no geometry, so it is kept from epoch to epoch."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raimd.integrity.model import Rows
from raimd.integrity.validator import rowsets
from raimd.integrity.validator.modes import Modes
from raimd_protocols.arrays import Ints, Mask, Matrix

_MAX_RANK = 4  # beyond this, inverting costs less than downdating
_MAX_BASES = 32  # each holds a whole projector; the modes of any further ones are inverted


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """Each mode as a base, which lacks whole constellations, and the few satellites to downdate it by.

    Emptying a constellation frees its clock, which a downdate cannot do. Base 0 is the reference: it lacks
    only the excluded satellites. Mode 0 is the reference too.
    """

    kept: Mask  # (satellites, modes)
    base_kept: Matrix  # (bases, satellites + rank); the last columns are spare rows that pad a short mode
    base: Ints  # (modes,)
    rows: Ints  # (rank, modes), flat indices into (bases, satellites + rank)
    blocks: Ints  # (rank, rank, modes), flat indices into (bases, satellites + rank, satellites + rank)
    too_wide: Mask  # (modes,), to be solved directly


@lru_cache(maxsize=32)
def lay_out(modes: Modes, excluded_rows: Rows) -> Layout:
    """The excluded rows are already struck from `modes`."""
    satellites = modes.members.shape[1]
    in_use = np.ones((1, satellites), dtype=bool)
    in_use[0, excluded_rows] = False

    emptied = np.zeros_like(modes.removed)
    for constellation in rowsets.pack(modes.members & in_use):
        emptied[(modes.removed & constellation == constellation).all(axis=1)] |= constellation
    singles = modes.removed & ~emptied
    too_wide = rowsets.sizes(singles) > _MAX_RANK
    singles[too_wide] = emptied[too_wide] = 0

    bases, base = rowsets.distinct(emptied)
    if len(bases) > _MAX_BASES:
        too_wide |= base >= _MAX_BASES
        singles[too_wide] = base[too_wide] = 0
        bases = bases[:_MAX_BASES]
    rows = _padded_rows(singles, satellites)
    stride = satellites + len(rows)
    base_kept = np.ones((len(bases), stride))
    base_kept[:, :satellites] = in_use & ~rowsets.unpack(bases, satellites)
    flat = base * stride + rows
    kept = np.ascontiguousarray((in_use & ~rowsets.unpack(modes.removed, satellites)).T)
    return Layout(kept, base_kept, base, flat, flat[:, None] * stride + rows, too_wide)


def _padded_rows(sets: rowsets.RowSets, satellites: int) -> Ints:
    """(rank, sets): each set's rows, then spare rows that differ from each other."""
    counts = rowsets.sizes(sets)
    rank = max(int(counts.max()), 1)
    rows = np.tile(np.arange(satellites, satellites + rank), (len(sets), 1))
    rows[np.arange(rank) < counts[:, None]] = np.flatnonzero(rowsets.unpack(sets, satellites)) % satellites
    return np.ascontiguousarray(rows.T)
