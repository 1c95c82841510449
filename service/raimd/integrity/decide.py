"""One epoch's decision: test, exclude if need be, and bound."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import import_module

import numpy as np

from raimd.integrity.auto import exclude_faults
from raimd.integrity.model import (
    METHODS,
    Budget,
    Expired,
    Levels,
    LinearModel,
    Outcome,
    Rows,
    Verdict,
    never,
)
from raimd.integrity.validator.shares import NOTHING
from raimd.integrity.validator.validate import NO_LEVELS, Validator
from raimd_protocols.errors import InputError


@np.errstate(all="ignore")
def decide(
    model: LinearModel,
    budget: Budget,
    method: str = "auto",
    held_out: Iterable[int] = (),
    expired: Expired = never,
) -> Verdict:
    """Decides which satellites to use, and bounds the error of their solution.

    `held_out` rows stay out, are paid for like any exclusion, and are among the verdict's `excluded_rows`.
    Once `expired` is true the answer is the best one validated so far, or DEADLINE. A model with a NaN, or
    whose geometry is singular, is UNSOLVABLE.
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose one of {', '.join(METHODS)}")
    held = _checked_rows(model, held_out)
    validator = Validator.of(model, budget)
    try:
        if validator is not None:
            return _decide(validator, method, held, expired)
    except np.linalg.LinAlgError:
        pass
    return Verdict(Outcome.UNSOLVABLE, method, held, None, None)


def predicted_levels(model: LinearModel, budget: Budget) -> Levels:
    """The levels that `decide` would give if nothing had to be excluded. The residuals are ignored."""
    return levels_for(model, budget, (), NOTHING)


def levels_for(model: LinearModel, budget: Budget, excluded_rows: Iterable[int], share: float) -> Levels:
    """The levels without these rows, for any share of the budget. The residuals are ignored."""
    rows = _checked_rows(model, excluded_rows)
    with np.errstate(all="ignore"):
        validator = Validator.of(replace(model, residuals_m=np.zeros(len(model.p_sat))), budget)
        try:
            return NO_LEVELS if validator is None else validator.levels(rows, share)
        except np.linalg.LinAlgError:
            return NO_LEVELS


def _checked_rows(model: LinearModel, given: Iterable[int]) -> Rows:
    rows = tuple(sorted(set(map(int, given))))
    if rows and not 0 <= rows[0] <= rows[-1] < len(model.p_sat):
        raise InputError(f"rows {list(rows)} are not all between 0 and {len(model.p_sat) - 1}")
    return rows


def _decide(validator: Validator, method: str, held: Rows, expired: Expired) -> Verdict:
    if method == "auto" and not expired():
        detection = validator.validate(held, method)
        if detection.outcome is not Outcome.FAULT_NOT_EXCLUDED:
            return detection
        if verdict := exclude_faults(validator, held, expired):
            return verdict

    fit = validator.solver.estimate(held)
    if fit is None or fit.dof == 0:
        return validator.validate(held, method)
    if method != "auto" and (verdict := _first_to_pass(validator, method, held, expired)):
        return verdict
    outcome = Outcome.DEADLINE if expired() else Outcome.FAULT_NOT_EXCLUDED
    state_m, shared = np.split(fit.state_m, [validator.model.geometry.shape[1]])
    return Verdict(outcome, method, held, state_m, None, shared=shared)


def _first_to_pass(validator: Validator, method: str, held: Rows, expired: Expired) -> Verdict | None:
    for rows in _proposals(validator, method, held, expired):
        if expired():
            break
        verdict = validator.validate(rows, method) if rows == held else validator.accept(rows, method)
        if verdict is not None and verdict.outcome is Outcome.PASSED:
            return verdict
    return None


def _proposals(validator: Validator, method: str, held: Rows, expired: Expired) -> Iterator[Rows]:
    """The method sees a model without the held-out rows. Its proposals come back as rows of the whole."""
    module = import_module(f"raimd.integrity.{method.replace('-', '_')}")
    in_use = np.delete(np.arange(len(validator.model.p_sat)), held)
    for rows in module.propose(validator.model.only(in_use), validator.budget, expired):
        yield tuple(sorted({*held, *in_use[list(rows)].tolist()}))
