"""Baseline ARAIM's exclusion candidates: one satellite, or one constellation."""

from collections.abc import Iterator

import numpy as np

from raimd.integrity.fit import least_squares
from raimd.integrity.model import Budget, Expired, LinearModel, Rows, never
from raimd.integrity.validator.tails import chi2_threshold


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """Nothing, then by fewest satellites removed, then by the smallest chi-square of the rest."""
    yield ()
    fit = least_squares(model)
    if fit is None or fit.dof == 0:
        return
    remaining = fit.chi2 - fit.normalised_residuals**2
    limit = chi2_threshold(max(fit.dof - 1, 1), budget.pfa_chi2)
    # A difference of two large numbers is rough, so the likeliest goes to the validator regardless.
    yield (fit.suspect,)
    for row in remaining.argsort(kind="stable").tolist():
        if row != fit.suspect and fit.testable[row] and remaining[row] <= limit:
            yield (row,)

    ranked = []
    for members in model.members:
        if expired():
            return
        rows = tuple(np.flatnonzero(members).tolist())
        if len(rows) > 1 and (rest := least_squares(model, rows)) is not None:
            ranked.append((len(rows), rest.chi2, rows))
    for _, _, rows in sorted(ranked):
        yield rows
