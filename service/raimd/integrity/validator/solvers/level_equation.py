"""The protection level equation, solved for the three axes at once."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from raimd.integrity.validator.solvers.interface import TOLERANCE_M, Terms
from raimd_protocols.arrays import Vector

_SMOOTH_TRIES = 10  # then it only splits the bracket
_MAX_TRIES = 100


@dataclass(slots=True)
class _Bracket:
    """One axis: the risk is too high below `low`, and within what is allowed at `high`."""

    terms: Terms
    axis: int
    allowed: float
    low: float
    high: float = math.inf
    tries: int = 0
    done: bool = False

    def advance(self, level: float, risk: float, slope: float, curvature: float) -> float:
        """Takes in one evaluation, and gives the level to try next."""
        self.tries += 1
        move = _halley_move(risk, slope, curvature, self.allowed)
        if risk <= self.allowed:
            self.high = level
            self.done = self.done or abs(move) < TOLERANCE_M
        else:
            self.low = level
        self.done = self.done or self.high - self.low < TOLERANCE_M
        if self.done:
            return self.high
        # Aiming a little high makes the evaluation that converges also the one that proves it safe.
        target = level + move + TOLERANCE_M / 2
        return target if self.tries < _SMOOTH_TRIES and self.low < target < self.high else self._split()

    def _split(self) -> float:
        """The root is often on a step, so this tries both sides of the largest in reach, then halves."""
        offset_m, weight = self.terms.offset_m[self.axis], self.terms.weight
        if self.high == math.inf:
            enough = -ndtri(self.allowed / weight.sum() / 2)
            return float((offset_m + enough * self.terms.sigma_m[self.axis]).max())
        steps = np.where((offset_m > self.low) & (offset_m <= self.high), self.terms.cap, 0.0)
        largest = steps.argmax()
        if steps[largest] < 0.01 * self.allowed or self.tries > 2 * _SMOOTH_TRIES:
            return (self.low + self.high) / 2
        return min(float(offset_m[largest]), self.high - TOLERANCE_M / 2)


def _halley_move(risk: float, slope: float, curvature: float, allowed: float) -> float:
    """Halley's step towards log(risk) = log(allowed). `slope` is how fast the risk falls."""
    if risk <= 0.0 or slope <= 0.0:
        return math.inf
    newton = math.log(risk / allowed) * (risk / slope)
    bend = curvature / slope - slope / risk
    return newton / min(max(1.0 - newton * bend / 2, 0.5), 4.0)


def solve_levels(terms: Terms, allowed: Vector) -> list[float]:
    """For each axis, a level whose risk is at most `allowed`, within the tolerance of the lowest such."""
    lows: list[float] = _lower_bound(terms, allowed).tolist()
    brackets = [_Bracket(terms, axis, float(allowed[axis]), lows[axis]) for axis in range(3)]
    levels = [low + TOLERANCE_M / 2 for low in lows]
    scale = 1.0 / terms.sigma_m
    density = scale * (terms.weight / math.sqrt(2.0 * math.pi))
    for _ in range(_MAX_TRIES):
        z = (terms.offset_m - np.array(levels)[:, None]) * scale
        each = ndtr(z) * terms.weight
        falls = density * np.exp(-0.5 * z * z)
        flat = (z > 0.0) | (each > terms.cap)
        np.copyto(each, terms.cap, where=flat)
        falls[flat] = 0.0
        figures = each.sum(axis=1), falls.sum(axis=1), -np.vecdot(falls, z * scale)
        levels = list(map(_Bracket.advance, brackets, levels, *(figure.tolist() for figure in figures)))
        if all(bracket.done for bracket in brackets):
            break
    return [bracket.high for bracket in brackets]


def _lower_bound(terms: Terms, allowed: Vector) -> Vector:
    """No level is lower than the one at which a single term takes all the risk allowed."""
    heavy = np.flatnonzero(terms.cap > allowed.min())
    z = ndtri(np.minimum(allowed[:, None] / terms.weight[heavy], 0.5))
    alone = terms.offset_m.take(heavy, axis=1) - z * terms.sigma_m.take(heavy, axis=1)
    low: Vector = alone.max(axis=1, where=terms.cap[heavy] > allowed[:, None], initial=0.0)
    return low
