"""The worst direction and size of fault for each fault mode, against a given judge."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from benchmarks.trials import Judge, error_m, fit_of, level_m
from raimd.integrity.fit import least_squares
from raimd.integrity.fit.subsets import worst_fault_m
from raimd.integrity.model import LinearModel, Rows, Verdict
from raimd_protocols.arrays import Matrix, Vector

_MAX_EVENTS = 3
_GROSS_SIGMAS = 100.0
_SIZES = np.arange(0.0, 12.0, 0.05)  # square roots of the non-centrality
_AZIMUTHS = np.linspace(0.0, np.pi, 6, endpoint=False)
_DIRECTIONS = {
    "vertical": np.array([[0.0, 0.0, 1.0]]),
    "horizontal": np.column_stack((np.sin(_AZIMUTHS), np.cos(_AZIMUTHS), 0 * _AZIMUTHS)),
}


@dataclass(frozen=True, slots=True, eq=False)
class Threat:
    """One fault for each mode."""

    name: str
    axis: str
    faults_m: Matrix
    priors: Vector
    promise: Vector  # a rough chance that each misleads, used only to share out the trials
    p_untried: float  # modes of more events, and those that leave no position


def worst_threats(model: LinearModel, judge: Judge, axis: str) -> tuple[Threat, Threat]:
    """Faults that hide from the judge, and faults that make it exclude and then mislead it.

    In the second kind one event is gross and the others hide behind it. A lone event is just large enough
    to be detected, which is when the wrong satellite is likeliest to be blamed.
    """
    modes = list(_modes(model))
    priors = np.array([prior for _, _, prior in modes])
    openly = _Attack(model, judge, axis, ())
    behind = {events[0]: _Attack(model, judge, axis, events[0]) for events, _, _ in modes if len(events) == 1}
    hidden = [openly.best(rows) for _, rows, _ in modes]
    excluded = [
        max((behind[event].best(rows) for event in events), key=lambda option: option[0])
        if len(events) > 1
        else openly.best(rows, np.array([openly.boundary + 0.5]))
        for events, rows, _ in modes
    ]

    def threat(name: str, attacks: list[tuple[float, Vector]]) -> Threat:
        promise, faults_m = map(np.array, zip(*attacks, strict=True))
        p_untried = 1 - p_fault_free(model) - float(priors.sum())
        return Threat(f"{axis}, {name}", axis, faults_m, priors, promise + 1e-12, p_untried)

    return threat("hidden faults", hidden), threat("behind an exclusion", excluded)


def p_fault_free(model: LinearModel) -> float:
    return float(np.prod(1 - model.p_sat) * np.prod(1 - model.p_const))


def _modes(model: LinearModel) -> Iterator[tuple[tuple[Rows, ...], Rows, float]]:
    """Each set of events that leaves a position: the rows of each event, all their rows, and the prior."""
    touched: list[Rows] = [(row,) for row in range(len(model.p_sat))]
    touched += [tuple(np.flatnonzero(members).tolist()) for members in model.members]
    odds = {rows: p / (1 - p) for rows, p in zip(touched, [*model.p_sat, *model.p_const], strict=True) if p}
    for size in range(1, _MAX_EVENTS + 1):
        for events in combinations(odds, size):
            rows = tuple(sorted({row for event in events for row in event}))
            if least_squares(model, rows) is not None:
                yield events, rows, p_fault_free(model) * math.prod(odds[event] for event in events)


class _Attack:
    """Faults against the satellites that remain once a gross fault has had some excluded."""

    def __init__(self, model: LinearModel, judge: Judge, axis: str, gross: Rows) -> None:
        self._model, self._judge, self._axis, self._gross = model, judge, axis, gross
        self._fit = fit_of(model, gross)
        self._gross_m = np.zeros(len(model.p_sat))
        self._gross_m[list(gross)] = (-1.7) ** np.arange(len(gross))  # unequal, or a clock would absorb them
        self._gross_m *= _GROSS_SIGMAS * self._fit.sigma_m
        self._level_m = level_m(self._verdict(0 * self._gross_m), axis)
        self._sigma_m = float(np.linalg.norm(_DIRECTIONS[axis] @ self._fit.gain[:3], axis=1).max())
        self.boundary = self._find_boundary()

    def best(self, rows: Rows, sizes: Vector = _SIZES) -> tuple[float, Vector]:
        """A rough chance of misleading, and the fault on these rows at the size that makes it largest."""
        unit_m = self.unit_fault_m(rows)
        # Noise along the fault decides whether it passes; noise that no test sees adds to the error.
        beyond = ndtr((self._slope_m(unit_m) * sizes - self._level_m) / self._sigma_m)
        chance = ndtr(self.boundary - sizes) * beyond
        return float(chance.max()), self._gross_m + unit_m * sizes[chance.argmax()]

    def unit_fault_m(self, rows: Rows) -> Vector:
        return max(
            (worst_fault_m(self._fit, rows, along) for along in _DIRECTIONS[self._axis]), key=self._slope_m
        )

    def _slope_m(self, unit_m: Vector) -> float:
        return float(error_m(self._fit.gain[:3] @ (unit_m / self._fit.sigma_m)[:, None], self._axis)[0])

    def _verdict(self, fault_m: Vector) -> Verdict:
        return self._judge(replace(self._model, residuals_m=self._gross_m + fault_m), ())

    def _find_boundary(self) -> float:
        """The largest size that the judge lets through without noise, so a lax test gets larger faults."""
        steepest_m = max((self.unit_fault_m((row,)) for row in range(len(self._gross_m))), key=self._slope_m)
        low, high = 0.0, float(_SIZES[-1])
        for _ in range(6):
            size = (low + high) / 2
            verdict = self._verdict(size * steepest_m)
            accepted = verdict.levels is not None and verdict.excluded_rows == self._gross
            low, high = (size, high) if accepted else (low, size)
        return (low + high) / 2
