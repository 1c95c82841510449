"""An exact solver for Yang's parameterized quadratic programme, which follows the solution as h falls.

In whitened units, Yang 2020, eq. 3.8 is a lasso whose Gram matrix is the residual projector R:

    minimise  f' R f / 2 - f' r + h |f|_1

with r the residuals. Call c = r - R f the residuals that the faults f leave. At the optimum each satellite
is either healthy (f = 0 and |c| <= h) or active (c = h sign(f)), so between changes of the active set f and
c are linear in h. Each change is one pivot of a tableau, which swaps the parts that f and c play in that row.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raimd.integrity.fit import UNTESTABLE, Fit
from raimd.integrity.model import Expired, Rows, never
from raimd.integrity.ties import first_largest
from raimd_protocols.arrays import Matrix, Vector

_MAX_PIVOTS_PER_SATELLITE = 10  # a whole path takes about one; this only ends a cycle caused by rounding
_FLAT = 1e-10  # a margin that closes more slowly than this, per unit of h, is a tie that never resolves


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    """A range of h over which the same satellites are called faulty."""

    h_high: float
    h_low: float
    signs: Vector  # of each fault; zero for a healthy satellite
    intercept: Vector
    slope: Vector

    @property
    def rows(self) -> Rows:
        return tuple(self.signs.nonzero()[0].tolist())

    def faults(self, h: float) -> Vector:
        """The solution at an h within the range, in sigmas."""
        return np.where(self.signs, self.intercept + h * self.slope, 0.0)


def follow_path(fit: Fit, h_min: float, expired: Expired = never) -> Iterator[Segment]:
    """The segments from h = infinity (no faults) down to the one that holds `h_min`.

    If time runs out, it ends early, with a segment whose `h_low` is above `h_min`. Of two satellites that the
    residuals cannot tell apart, such as the only two of a constellation, one is called faulty.
    """
    count = len(fit.residuals)
    tableau = np.column_stack((-fit.projector, fit.residuals))
    signs = np.zeros(count)
    h = np.inf
    for _ in range(_MAX_PIVOTS_PER_SATELLITE * count):
        intercept = tableau[:, count].copy()
        slope = tableau[:, :count] @ signs
        row, h_next = _next_change(tableau, signs, intercept, slope, h)
        if h_next < h:
            yield Segment(h, h_next, signs.copy(), intercept, slope)
        if h_next <= h_min or expired():
            return
        signs[row] = 0.0 if signs[row] else np.sign(intercept[row])
        _pivot(tableau, row)
        h = h_next


def solve_by_path(fit: Fit, h: float, expired: Expired = never) -> Vector | None:
    """The estimated faults in sigmas, exactly zero for healthy satellites, or None if time ran out."""
    for segment in follow_path(fit, h, expired):
        if segment.h_low <= h:
            return segment.faults(h)
    return None


def _next_change(
    tableau: Matrix, signs: Vector, intercept: Vector, slope: Vector, h: float
) -> tuple[int, float]:
    """The first row to leave its region below h, and where it does.

    Each row has a margin that must stay positive, h - |c| if healthy and f sign(f) if active. It is linear in
    h, rate * h - shortfall, so it closes at shortfall / rate.
    """
    healthy = signs == 0.0
    side = np.where(healthy, np.sign(intercept), -signs)
    rate = healthy - side * slope
    movable = (rate > _FLAT) & (tableau.diagonal() < -UNTESTABLE)
    closes = np.divide(side * intercept, rate, out=np.zeros(len(signs)), where=movable)
    # Ties go to the lowest row, which is the rule under which principal pivoting cannot cycle.
    row = first_largest(np.minimum(closes, h, out=closes))
    return row, max(float(closes[row]), 0.0)


def _pivot(tableau: Matrix, row: int) -> None:
    """Solves one row's equation for its own input. Done twice, it restores the tableau."""
    pivot = tableau[row, row]
    column = tableau[:, row] / pivot
    line = tableau[row].copy()
    tableau -= column[:, None] * line
    tableau[row] = line / -pivot
    tableau[:, row] = column
    tableau[row, row] = 1.0 / pivot
