"""The split of the integrity budget among all sets that could be excluded, fixed before measuring."""

from math import comb

from raimd.integrity.model import Rows
from raimd_protocols.arrays import Mask

NOTHING = 0.5
SATELLITES = 0.3
CONSTELLATION = 0.1
CONSTELLATION_AND_SATELLITES = 0.1


def exclusion_share(members: Mask, excluded_rows: Rows) -> float:
    """The part of the budget that belongs to excluding exactly these rows. All sets' shares sum to under 1.

    `members` is (constellations, satellites). A set that can be described in several ways gets the sum.
    """
    if not excluded_rows:
        return NOTHING
    satellites, count = members.shape[1], len(excluded_rows)
    share = SATELLITES * _spread(satellites, count)
    sizes = members.sum(axis=1).tolist()
    in_view = sum(size > 0 for size in sizes)
    for size, excluded in zip(sizes, members[:, excluded_rows].sum(axis=1).tolist(), strict=True):
        if 0 < size == excluded == count:
            share += CONSTELLATION / in_view
        elif 0 < size == excluded:
            share += CONSTELLATION_AND_SATELLITES / in_view * _spread(satellites - size, count - size)
    return share


def _spread(satellites: int, count: int) -> float:
    """One set's part when size k gets 1 / (k (k + 1)), which sums to 1 and falls slowly."""
    return 1 / (count * (count + 1) * comb(satellites, count))
