"""The fault modes to monitor, chosen from the priors alone (ARAIM Algorithm Description Document, v4.2)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raimd.integrity.model import Budget, Rows
from raimd.integrity.validator import rowsets
from raimd.integrity.validator.events import (
    Events,
    chance_of_more_than,
    count_sets,
    event_sets,
    fault_events,
    set_chances,
)
from raimd.integrity.validator.priors import Priors
from raimd.integrity.validator.rowsets import RowSets
from raimd_protocols.arrays import Ints, Mask, Vector

MAX_MODES = 6500  # every pair of 100 satellites and their constellations fits
_MAX_GROUPED_MODES = 1500  # fewer, since each needs an inversion
_MAX_SETS = 20_000  # enumerated to choose the modes from
_ALWAYS_MONITORED = 1e-7


@dataclass(frozen=True, slots=True, eq=False)
class Modes:
    """Distinct sets of satellites that may fail together. The first is the empty one: no fault."""

    removed: RowSets
    prior: Vector
    exposed: Vector  # the prior over the exposure time
    p_not_monitored: float
    members: Mask  # (constellations in view, satellites)


def fault_modes(priors: Priors, budget: Budget) -> Modes:
    """The modes with nothing excluded. Equal priors give the same object, which keys further caches."""
    return _choose(priors, budget.p_thres, budget.consolidation)


@lru_cache(maxsize=32)
def modes_without(modes: Modes, excluded_rows: Rows) -> Modes:
    """The same faults once these satellites are out. Modes that become equal add their priors."""
    if not excluded_rows:
        return modes
    excluded = np.zeros((1, modes.members.shape[1]), dtype=bool)
    excluded[0, excluded_rows] = True
    removed = modes.removed & ~rowsets.pack(excluded)
    return _merged(removed, modes.prior, modes.exposed, modes.p_not_monitored, modes.members)


@lru_cache(maxsize=32)
def only_modes(modes: Modes, solvable: bytes) -> tuple[Modes, float]:
    """Those that are marked, and the chance of the others over the exposure time."""
    kept = np.frombuffer(solvable, np.bool_)
    rest = Modes(
        modes.removed[kept], modes.prior[kept], modes.exposed[kept], modes.p_not_monitored, modes.members
    )
    return rest, float(modes.exposed[~kept].sum())


@lru_cache(maxsize=32)
def over_rows(modes: Modes, rows: int) -> Modes:
    """The same modes for a stacked model, whose further rows never fail."""
    satellites = modes.members.shape[1]
    if rows == satellites:
        return modes
    members, removed = (
        np.zeros((len(modes.members), rows), dtype=bool),
        np.zeros((len(modes.removed), rowsets.words(rows)), dtype=np.uint64),
    )
    members[:, :satellites], removed[:, : modes.removed.shape[1]] = modes.members, modes.removed
    return Modes(removed, modes.prior, modes.exposed, modes.p_not_monitored, members)


@lru_cache(maxsize=128)
def _choose(priors: Priors, p_thres: float, consolidation: float) -> Modes:
    """The baseline list where it is short enough; else the likeliest modes, of ever larger groups."""
    largest = int(priors.members.sum(axis=1).max())
    for group_size in range(1, largest + 1):
        events = fault_events(priors, group_size)
        count = len(events.prior)
        beyond = chance_of_more_than(events.exposed)
        depth = _baseline_depth(events, beyond, p_thres)
        if group_size == 1 and count_sets(count, depth) <= MAX_MODES:
            return _select(events, depth, beyond[depth], p_thres, consolidation, likeliest_first=False)
        depth = max(int((beyond <= p_thres).argmax()), 1)
        if count_sets(count, depth) <= _MAX_SETS:
            modes = _select(events, depth, beyond[depth], p_thres, consolidation, likeliest_first=True)
            if len(modes.prior) <= (MAX_MODES if group_size == 1 else _MAX_GROUPED_MODES):
                return modes
    # Not even whole constellations are few enough: what lies deeper is charged to the budget.
    while depth > 1 and count_sets(count, depth) > _MAX_GROUPED_MODES:
        depth -= 1
    return _select(events, depth, beyond[depth], p_thres, consolidation, likeliest_first=True)


def _baseline_depth(events: Events, beyond: Vector, p_thres: float) -> int:
    """At least two. Past that the baseline takes (sum of priors)^m / m! for the chance of m or more."""
    count = len(events.prior)
    if count <= 2 or beyond[2] <= p_thres:
        return min(count, 2)
    total = float(events.exposed.sum())
    depth, bound = 3, total**4 / math.factorial(4)
    while depth < count and bound > p_thres:
        depth += 1
        bound *= total / (depth + 1)
    return depth


def _select(
    events: Events,
    depth: int,
    p_deeper: float,
    p_thres: float,
    consolidation: float,
    *,
    likeliest_first: bool,
) -> Modes:
    """Takes sets of up to `depth` events until those left out are together no likelier than `p_thres`."""
    sets = event_sets(len(events.prior), depth)
    padded = np.concatenate((events.removed, np.zeros_like(events.removed[:1])))
    removed = np.bitwise_or.reduce(padded.take(sets, axis=0), axis=0)
    prior, exposed = set_chances(events.prior, sets), set_chances(events.exposed, sets)
    listed = _consolidate(events, removed, prior, exposed, consolidation)
    if likeliest_first:
        taken = np.zeros_like(listed)
        order = np.lexsort((-exposed, _too_few_left(events, removed)))
    else:
        taken = listed & (exposed > _ALWAYS_MONITORED)
        order = rowsets.sizes(removed).argsort(kind="stable")
    taken[0] = True
    queue = order[(listed & ~taken)[order]]
    # Summed from the small end: one minus the sum of those taken would lose a small risk to rounding.
    left_out = p_deeper + np.append(exposed[queue][::-1].cumsum()[::-1], 0.0)
    needed = int(np.count_nonzero(left_out[:-1] > p_thres))
    taken[queue[:needed]] = True
    return _merged(
        removed.compress(taken, axis=0), prior[taken], exposed[taken], float(left_out[needed]), events.members
    )


def _consolidate(events: Events, removed: RowSets, prior: Vector, exposed: Vector, fraction: float) -> Mask:
    """Moves the priors of rare faults within one constellation to its own mode. Tells which sets remain."""
    listed = np.ones(len(prior), dtype=bool)
    for event in events.constellations:
        whole = event + 1
        within = ~(removed & ~events.removed[event]).any(axis=1)
        rare = within & listed & (prior < fraction * prior[whole])
        rare[0] = rare[whole] = False
        prior[whole] += prior[rare].sum()
        exposed[whole] += exposed[rare].sum()
        listed &= ~rare
    return listed


def _too_few_left(events: Events, removed: RowSets) -> Mask:
    """Sets that leave fewer satellites than unknowns, and so cannot be monitored in any geometry."""
    constellations = events.removed[events.constellations.start :, None, :]
    left: Ints = rowsets.sizes(constellations & ~removed)
    too_few: Mask = np.maximum(left - 1, 0).sum(axis=0) < 3
    return too_few


def _merged(removed: RowSets, prior: Vector, exposed: Vector, p_not_monitored: float, members: Mask) -> Modes:
    different, place = rowsets.distinct(removed)
    prior, exposed = (
        np.bincount(place, chance).astype(np.float64, copy=False) for chance in (prior, exposed)
    )
    return Modes(different, prior, exposed, p_not_monitored, members)
