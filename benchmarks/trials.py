"""Estimates of small probabilities from few calls of `decide`.

Three things make few calls enough.

- Each fault mode is tried at its worst size and direction, and weighted by its prior.
- Noise splits into a part that shows in the residuals and an independent part that only moves the position.
  A verdict depends on the first alone, so each one is scored against many draws of the second.
- Fault-free trials draw large residuals more often than nature does, and are weighted down to match.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy.special import chdtri, gammaincinv

from raimd.integrity.fit import Fit, least_squares
from raimd.integrity.model import UP, LinearModel, Rows, Verdict
from raimd_protocols.arrays import Matrix, Vector

Judge: TypeAlias = Callable[[LinearModel, Rows], Verdict]
"""Decides an epoch, given the rows held out."""

AXES = ("vertical", "horizontal")
_DRAWS = 1000  # of the unseen noise, for each verdict
_RAREST = 1e-8  # the smallest tail of chi-square that fault-free trials reach


@dataclass(frozen=True, slots=True)
class Estimate:
    """A probability, as a sum of weighted trials."""

    value: float
    variance: float
    step: float  # what one more event would add: the largest term seen, or an average trial's weight

    @classmethod
    def of(cls, weights: Vector, outcomes: Vector) -> "Estimate":
        terms = weights * outcomes
        return cls(float(terms.sum()), float(terms @ terms), float(max(terms.max(), weights.mean())))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% gamma interval for weighted counts. Its top allows for one more event."""

        def quantile(mean: float, variance: float, p: float) -> float:
            return float(gammaincinv(mean**2 / variance, p)) * variance / mean if variance else mean

        top = quantile(self.value + self.step, self.variance + self.step**2, 0.975)
        return quantile(self.value, self.variance, 0.025), top


@dataclass(frozen=True, slots=True, eq=False)
class Trials:
    """One entry for each call of the judge."""

    weights: Vector
    alerted: Vector  # 1 where there was no bound
    excluded: Vector  # 1 where there was a bound, after an exclusion
    misleading: dict[str, Vector]  # by axis: the part of the unseen noise that takes the error past the bound


def fit_of(model: LinearModel, excluded_rows: Rows = ()) -> Fit:
    fit = least_squares(model, excluded_rows, integrity=True)
    if fit is None:
        raise ValueError("the sky does not fix a position")
    return fit


def level_m(verdict: Verdict, axis: str) -> float:
    """The bound on this axis; infinite if none was given."""
    if verdict.levels is None:
        return math.inf
    level = verdict.levels.vpl_m if axis == "vertical" else verdict.levels.hpl_m
    return math.inf if level is None else level


def error_m(errors_enu_m: Matrix, axis: str) -> Vector:
    """The size of each column's error on this axis."""
    size_m: Vector = np.abs(errors_enu_m[UP]) if axis == "vertical" else np.hypot(*errors_enu_m[:UP])
    return size_m


def fault_free_residuals(fit: Fit, count: int, rng: np.random.Generator) -> tuple[Matrix, Vector]:
    """Residuals in metres and their weights. A quarter have tail probabilities spread over decades."""
    directions = rng.standard_normal((count, len(fit.residuals))) @ fit.projector
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    uniform = 1.0 - rng.random(count)
    tails = np.where(np.arange(count) % 4, uniform, _RAREST**uniform)
    density = 0.75 + 0.25 / (tails * -math.log(_RAREST))
    return directions * np.sqrt(chdtri(fit.dof, tails))[:, None] * fit.sigma_m, 1 / (count * density)


def fault_free_trials(model: LinearModel, judge: Judge, count: int, rng: np.random.Generator) -> Trials:
    """Weighted as probabilities given that there is no fault."""
    return _run(model, judge, *fault_free_residuals(fit_of(model), count, rng), rng)


def faulted_trials(
    model: LinearModel,
    judge: Judge,
    faults_m: Matrix,
    priors: Vector,
    promise: Vector,
    count: int,
    rng: np.random.Generator,
) -> Trials:
    """Weighted by the faults' priors. Most trials go to the faults that promise the most risk."""
    fit = fit_of(model)
    chance = 0.2 * priors / priors.sum() + 0.8 * priors * promise / (priors @ promise)
    modes = np.searchsorted(chance.cumsum(), (np.arange(count) + rng.random()) / count)
    noise_m = rng.standard_normal((count, len(fit.residuals))) @ fit.projector * fit.sigma_m
    return _run(model, judge, faults_m[modes] + noise_m, (priors / chance)[modes] / count, rng)


def _run(
    model: LinearModel, judge: Judge, residuals_m: Matrix, weights: Vector, rng: np.random.Generator
) -> Trials:
    gain = fit_of(model).gain[:3]
    spread = np.linalg.cholesky(gain @ gain.T)
    alerted, excluded = np.ones(len(weights)), np.zeros(len(weights))
    misleading = {axis: np.zeros(len(weights)) for axis in AXES}
    for trial, residuals in enumerate(residuals_m):
        verdict = judge(replace(model, residuals_m=residuals), ())
        if verdict.state_m is None or verdict.levels is None:
            continue
        alerted[trial], excluded[trial] = 0.0, bool(verdict.excluded_rows)
        errors_m = verdict.state_m[:3, None] + spread @ rng.standard_normal((3, _DRAWS))
        for axis in AXES:
            misleading[axis][trial] = np.mean(error_m(errors_m, axis) > level_m(verdict, axis))
    return Trials(weights, alerted, excluded, misleading)


def hostile_choice(model: LinearModel, judge: Judge, count: int, rng: np.random.Generator) -> Estimate:
    """The vertical risk when whoever holds out up to two satellites knows the truth and wants to mislead.

    The shares must cover any way of choosing. The judge sees only the trials in which some choice could work.
    """
    satellites = len(model.p_sat)
    choices = [rows for size in range(3) for rows in combinations(range(satellites), size)]
    reach = np.array(
        [fit_of(model, rows).gain[UP] / level_m(judge(model, rows), "vertical") for rows in choices]
    )
    events = 0
    for start in range(0, count, 10_000):
        noise = rng.standard_normal((min(10_000, count - start), satellites))
        ratios = np.abs(noise @ reach.T)
        for trial in np.flatnonzero(ratios.max(axis=1) > 1.0):
            residuals_m = noise[trial] * np.sqrt(model.var_integrity_m2)
            verdict = judge(replace(model, residuals_m=residuals_m), choices[ratios[trial].argmax()])
            events += verdict.state_m is not None and abs(verdict.state_m[UP]) > level_m(verdict, "vertical")
    return Estimate(events / count, events / count**2, 1 / count)
