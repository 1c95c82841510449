"""Exclusion by trying every subset, smallest first: the baseline of Yang 2020, chapter 3."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from raimd.integrity.fit import Fit, false_alert_budget, least_squares
from raimd.integrity.fit.subsets import subset_batches, subset_forms
from raimd.integrity.model import Budget, Expired, LinearModel, Rows, never
from raimd.integrity.ties import first_largest
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.errors import InputError

MAX_SUBSETS = 250_000  # five faults among 31 satellites, or four among 49
_PROPOSALS = 3  # chi-square is blunter than the validator, so the next two sizes are offered as well


class SearchTooLargeError(InputError):
    """No subset passed, and the next size has too many to try."""


def count_subsets(satellites: int, max_faults: int) -> int:
    """How many ways there are to leave out up to `max_faults`, counting none (eq. 3.1)."""
    return sum(math.comb(satellites, size) for size in range(max_faults + 1))


def search_subsets(
    fit: Fit, p_false_alert: float, max_subsets: int = MAX_SUBSETS, expired: Expired = never
) -> Iterator[Rows]:
    """For each size from zero up, the exclusion with the smallest chi-square, if that passes the test.

    Raises SearchTooLargeError before starting a size that would take the count past `max_subsets`.
    """
    if fit.consistent(p_false_alert):
        yield ()
    rows = np.flatnonzero(fit.testable)
    for size in range(1, fit.dof):
        if (needed := count_subsets(len(rows), size)) > max_subsets:
            raise SearchTooLargeError(
                f"exhaustive search stops here: up to {size} faults among {len(rows)} satellites is "
                f"{needed:,} subsets, over the limit of {max_subsets:,}; use --method auto"
            )
        best_fall, best = -math.inf, ()
        for subsets in subset_batches(rows, size):
            if expired():
                return
            fall, full_rank = subset_forms(fit.projector, fit.residuals, subsets)
            # The rest either lose the position or equal a smaller subset.
            index = first_largest(np.where(full_rank, fall, -1.0))
            if full_rank[index] and fall[index] > best_fall:
                best_fall, best = float(fall[index]), tuple(subsets[index].tolist())
        if fit.chi2 - best_fall <= chi2_threshold(fit.dof - size, p_false_alert):
            yield best


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """The smallest exclusions that pass. A search too large to finish offers nothing, so the epoch alerts."""
    fit = least_squares(model)
    if fit is None or fit.dof == 0:
        yield ()
        return
    with suppress(SearchTooLargeError):
        yield from islice(search_subsets(fit, false_alert_budget(budget), expired=expired), _PROPOSALS)
