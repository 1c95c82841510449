"""The smallest number of faults that can move the position and leave no residual.

Such a fault is geometry @ state for some state, so the task is the state that leaves most ranges unchanged.
Each clock can cancel the move for the satellites of its constellation that see it alike. That leaves a
search over directions in space, each fixed by two pairs of satellites, in place of one over sets.
"""

from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from raimd.integrity.model import LinearModel, Rows
from raimd.integrity.slopes import SEARCH_LIMIT, Slopes, WorstFault
from raimd_protocols.arrays import Ints, Matrix

_ALIKE = 1e-9  # metres of range per metre of movement
_MOST_PAIRS = 2000
_BATCH = 8192


@dataclass(frozen=True, slots=True, eq=False)
class FewestUnseen:
    rows: Rows  # one smallest set; others are often as small
    exact: bool  # False if the search was cut short: a smaller set may then exist

    def fault(self, slopes: Slopes) -> WorstFault:
        """Its direction, and the larger of its horizontal and vertical errors."""
        faults = (slopes.on(self.rows, target) for target in ("horizontal", "vertical"))
        return max(faults, key=lambda fault: (fault.slope, fault.error_per_m))


def fewest_unseen(model: LinearModel, excluded_rows: Rows = (), limit: int = SEARCH_LIMIT) -> FewestUnseen:
    """For satellites that fix a position. In general it is satellites - states + 1; a poor sky has fewer."""
    rows = np.setdiff1d(np.arange(len(model.geometry)), excluded_rows)
    sights, clocks = model.geometry[rows, :3], np.abs(model.geometry[rows, 3:]).argmax(axis=1)
    constellations = [np.flatnonzero(clocks == clock) for clock in np.unique(clocks)]
    moves, exact = _candidate_moves(sights, clocks, limit)
    unchanged = np.concatenate([
        sum((_alike(batch @ sights[members].T).max(axis=1) for members in constellations), np.intp(0))
        for batch in np.split(moves, range(_BATCH, len(moves), _BATCH))
    ])  # fmt: skip
    changes = sights @ moves[unchanged.argmax()]
    faulty = np.ones(len(rows), dtype=np.bool_)
    for members in constellations:
        runs = _alike(changes[None, members])[0]
        faulty[members[np.argsort(changes[members])][runs.argmax() + 1 - runs.max() : runs.argmax() + 1]] = (
            False
        )
    return FewestUnseen(tuple(rows[faulty].tolist()), exact)


def _candidate_moves(sights: Matrix, clocks: Ints, limit: int) -> tuple[Matrix, bool]:
    """Unit vectors that two pairs each see alike, and whether these are all of them."""
    within = (pair for pair in combinations(range(len(sights)), 2) if clocks[pair[0]] == clocks[pair[1]])
    pairs = np.array(list(islice(within, _MOST_PAIRS)))
    anchors = pairs[:, 0]
    # In one constellation the satellites that stay unchanged are all alike, so the pairs can share one.
    useful = (clocks[anchors, None] != clocks[anchors]) | (anchors[:, None] == anchors)
    first, second = np.nonzero(np.triu(useful, 1))
    differences = sights[anchors] - sights[pairs[:, 1]]
    moves = np.cross(differences[first], differences[second])
    lengths = np.linalg.norm(moves, axis=1)
    moves = moves[lengths > _ALIKE] / lengths[lengths > _ALIKE, None]
    return moves[:limit], len(moves) <= limit and next(within, None) is None


def _alike(changes: Matrix) -> Ints:
    """For each value in sorted order, how many equal ones end at it."""
    places = np.arange(changes.shape[1])
    differs = np.diff(np.sort(changes, axis=1), axis=1, prepend=-np.inf) > _ALIKE
    runs: Ints = places - np.maximum.accumulate(places * differs, axis=1) + 1
    return runs
