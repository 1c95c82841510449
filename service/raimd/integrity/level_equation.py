"""The protection level equation, solved for the three axes at once."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from raimd_protocols.arrays import Matrix, Vector

TOLERANCE_M = 5e-4
_NEGLIGIBLE = 1e-8  # this part of the allowed risk pays for all terms too small to evaluate
_NEWTON_STEPS = 12  # then it bisects
_MAX_STEPS = 100


@dataclass(frozen=True, slots=True, eq=False)
class Terms:
    """risk(level) = sum of min(weight * Q((level - offset) / sigma), cap), where Q is 1 below zero."""

    offset_m: Matrix  # (3, terms)
    sigma_m: Matrix  # (3, terms)
    weight: Vector  # the first is 2: the two tails of the fault-free error
    cap: Vector  # at most the weight


@dataclass(slots=True)
class _Bracket:
    """The risk is too high at `low`, and within what is allowed at `high`."""

    allowed: float
    low: float
    high: float
    done: bool = False

    def advance(self, level: float, risk: float, slope: float, newton: bool) -> float:
        """Takes in one evaluation and gives the level to try next, by Newton's step on log(risk)."""
        step = math.log(risk / self.allowed) * risk / slope if risk > 0.0 and slope > 0.0 else math.inf
        if risk <= self.allowed:
            self.high = level
            self.done = abs(step) < TOLERANCE_M
        else:
            self.low = level
        self.done = self.done or self.high - self.low < TOLERANCE_M
        if self.done:
            return self.high
        # Aiming a little high makes the evaluation that converges also the one that proves it safe.
        target = level + step + TOLERANCE_M / 2
        return target if newton and self.low < target < self.high else (self.low + self.high) / 2


def solve_levels(terms: Terms, allowed: Vector) -> list[float]:
    """For each axis, a level whose risk is at most `allowed`, within the tolerance of the lowest such."""
    low = _lower_bound(terms, allowed)
    # Past its reach a term is negligible, since Q(z) < exp(-z^2 / 2).
    room = np.log(len(terms.weight) / _NEGLIGIBLE / allowed)[:, None] + np.log(terms.weight + 1e-300)
    reach = terms.offset_m + terms.sigma_m * np.sqrt(2.0 * np.maximum(room, 0.0))
    active = np.flatnonzero((reach > low[:, None]).any(axis=0))
    offset_m, scale = terms.offset_m.take(active, axis=1), 1.0 / terms.sigma_m.take(active, axis=1)
    weight, cap = terms.weight[active], terms.cap[active]
    density = scale * (weight / math.sqrt(2.0 * math.pi))

    levels: list[float] = low.tolist()
    ends = zip((allowed * (1.0 - _NEGLIGIBLE)).tolist(), levels, reach.max(axis=1).tolist(), strict=True)
    brackets = [_Bracket(*end) for end in ends]
    for step in range(_MAX_STEPS):
        z = (offset_m - np.array(levels)[:, None]) * scale
        each = ndtr(z) * weight
        flat = (z > 0.0) | (each > cap)
        risks = np.where(flat, cap, each).sum(axis=1).tolist()
        slopes = np.vecdot(np.where(flat, 0.0, density), np.exp(-0.5 * z * z)).tolist()
        levels = [
            bracket.advance(level, risk, slope, step < _NEWTON_STEPS)
            for bracket, level, risk, slope in zip(brackets, levels, risks, slopes, strict=True)
        ]
        if all(bracket.done for bracket in brackets):
            break
    return [bracket.high for bracket in brackets]


def _lower_bound(terms: Terms, allowed: Vector) -> Vector:
    """No level is lower than the one at which a single term takes all the risk allowed."""
    heavy = np.flatnonzero(terms.cap > 2.0 * allowed.max())
    z = ndtri(allowed[:, None] / terms.weight[heavy])
    low: Vector = (terms.offset_m.take(heavy, axis=1) - z * terms.sigma_m.take(heavy, axis=1)).max(axis=1)
    return low
