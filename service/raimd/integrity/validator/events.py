"""Independent fault events, and the chance that many happen at once."""

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raimd.integrity.validator import rowsets
from raimd.integrity.validator.priors import Priors
from raimd.integrity.validator.rowsets import RowSets
from raimd_protocols.arrays import Ints, Mask, Vector

_NEARLY_CERTAIN = 1.0 - 1e-12  # keeps the odds of an event finite


class Events(NamedTuple):
    """Faults of satellites, or of groups of them, followed by those of the constellations in view."""

    removed: RowSets  # the satellites that each event touches
    prior: Vector  # at an instant
    exposed: Vector  # over the exposure time
    members: Mask  # (constellations, satellites)

    @property
    def constellations(self) -> range:
        return range(len(self.prior) - len(self.members), len(self.prior))


def fault_events(model: Priors, group_size: int = 1) -> Events:
    """The model's events, with up to `group_size` satellites of one constellation taken as one.

    A group fails when any of its members does, and removing the group removes whichever did. So grouping
    covers the same faults with fewer modes, at the price of weaker subsets.
    """
    members = model.members
    in_view = members.any(axis=1)
    prior, exposed = model.p_sat, model.p_sat * (1.0 + model.exposure_ratio_sat)
    groups = np.eye(len(prior), dtype=bool)
    if group_size > 1:
        groups = _groups(members, group_size)
        prior, exposed = (_any_of(groups, chance) for chance in (prior, exposed))
    exposed_const = model.p_const * (1.0 + model.exposure_ratio_const)
    return Events(
        removed=rowsets.pack(np.concatenate((groups, members[in_view]))),
        prior=np.minimum(np.concatenate((prior, model.p_const[in_view])), _NEARLY_CERTAIN),
        exposed=np.minimum(np.concatenate((exposed, exposed_const[in_view])), _NEARLY_CERTAIN),
        members=members[in_view],
    )


def _groups(members: Mask, size: int) -> Mask:
    constellation = members.argmax(axis=0)
    rows = np.arange(len(constellation))
    groups = []
    for index in sorted(set(constellation.tolist())):
        own = rows[constellation == index]
        groups += [np.isin(rows, part) for part in np.array_split(own, math.ceil(len(own) / size))]
    return np.array(groups)


def _any_of(groups: Mask, chance: Vector) -> Vector:
    union: Vector = -np.expm1(groups @ np.log1p(-np.minimum(chance, _NEARLY_CERTAIN)))
    return union


def chance_of_more_than(chance: Vector) -> Vector:
    """Element r is the exact chance of more than r of these events, summed from the small end."""
    exactly = np.ones(1)
    for each, count in Counter(chance.tolist()).items():
        exactly = np.convolve(exactly, _binomial(each, count))
    more = np.zeros(len(exactly))
    more[:-1] = exactly[:0:-1].cumsum()[::-1]
    return more


@lru_cache(maxsize=64)
def _binomial(chance: float, count: int) -> Vector:
    """Element r is the chance of exactly r among so many equally likely events."""
    exactly = np.ones(1)
    for _ in range(count):
        exactly = np.correlate(exactly, (chance, 1.0 - chance), "full")
    return exactly


def count_sets(events: int, depth: int) -> int:
    return sum(math.comb(events, size) for size in range(depth + 1))


@lru_cache(maxsize=64)
def event_sets(events: int, depth: int) -> Ints:
    """(depth, sets): every set of up to `depth` events, by size and then in lexicographic order.

    The empty set is first, and event i alone is at i + 1. Short sets are padded with the number of events.
    """
    sets = np.full((depth, count_sets(events, depth)), events, dtype=np.intp)
    latest = np.arange(events)[None, :]
    start = 1
    for size in range(1, depth + 1):
        if size > 1:
            shorter, added = np.nonzero(latest[-1][:, None] < np.arange(events))
            latest = np.vstack((latest[:, shorter], added))
        sets[:size, start : start + latest.shape[1]] = latest
        start += latest.shape[1]
    return sets


def set_chances(chance: Vector, sets: Ints) -> Vector:
    """The chance that each set's events happen and no others."""
    odds = np.append(chance / (1.0 - chance), 1.0)
    chances: Vector = odds[sets].prod(axis=0) * (1.0 - chance).prod()
    return chances
