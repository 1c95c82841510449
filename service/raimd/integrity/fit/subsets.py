"""What leaving satellites out, or a fault on them, does to a fit: many subsets at once."""

from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from raimd.integrity.fit import UNTESTABLE, Fit
from raimd.integrity.model import Rows
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector

_BATCH = 4096  # a few milliseconds of work, so that a deadline is noticed in time


def subset_batches(rows: Ints, size: int) -> Iterator[Ints]:
    """Every choice of `size` of the rows, as arrays of shape (subsets, size)."""
    choices = combinations(rows.tolist(), size)
    while (flat := np.fromiter(chain.from_iterable(islice(choices, _BATCH)), np.intp)).size:
        yield flat.reshape(-1, size)


def subset_forms(projector: Matrix, vector: Vector, subsets: Ints) -> tuple[Vector, Mask]:
    """v_A' inv(R_AA) v_A for each subset A, and whether R_AA has full rank.

    With the residuals as v, this is the fall in chi-square when A is left out. With a row of the gain, it
    is the rise in that state's variance, which is also the squared slope of the worst fault on A. A direction
    with no redundancy adds nothing if v has no part in it (an emptied constellation), and infinity if it has.
    """
    columns = subsets.T
    block = projector[columns[:, None], columns]
    side = vector[columns]
    form = np.zeros(len(subsets))
    full_rank = np.ones(len(subsets), dtype=bool)
    for k in range(len(columns)):  # Gaussian elimination, with the subsets along the last axis
        testable = block[k, k] > UNTESTABLE
        pivot = np.where(testable, block[k, k], np.inf)
        square = side[k] ** 2
        form += np.where(testable | (square <= UNTESTABLE), square / pivot, np.inf)
        full_rank &= testable
        step = block[k, k + 1 :] / pivot
        side[k + 1 :] -= step * side[k]
        block[k + 1 :, k + 1 :] -= step[:, None] * block[k, k + 1 :]
    return form, full_rank


def worst_fault_m(fit: Fit, rows: Rows, along: Vector) -> Vector:
    """The fault on these rows that moves the position furthest along an ENU direction, for its chi-square.

    This is Yang 2020, eq. 3.97, or 3.98 for a fit with exclusions, scaled to a non-centrality of one. It is
    zero where no fault that can be seen moves the position.
    """
    index = list(rows)
    block = fit.projector[np.ix_(index, index)]
    values, vectors = np.linalg.eigh(block)
    seen = vectors[:, values > UNTESTABLE]
    direction = seen @ (along @ fit.gain[:3, index] @ seen / values[values > UNTESTABLE])
    square = float(direction @ block @ direction)
    fault_m = np.zeros(len(fit.residuals))
    if square > UNTESTABLE**2:
        fault_m[index] = direction * fit.sigma_m[index] / np.sqrt(square)
    return fault_m
