"""A local search for the set of faulty satellites that best explains the residuals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from raimd.integrity.fit import Fit
from raimd.integrity.model import Expired, Rows
from raimd.integrity.ties import first_largest
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.arrays import Mask, Matrix, Vector

PENALTY = 16.0  # in chi-square: a satellite is called faulty if it is 4 sigma from the others' solution
_MOVABLE = 1e-7  # a smaller pivot is a satellite that the position or a clock cannot do without


class Candidate(NamedTuple):
    rows: Rows
    chi2: float
    dof: int


class Search:
    """Moves satellites out of and back into a fit, each by one sweep of the residual projector.

    In the swept table a satellite in use has its redundancy on the diagonal and its residual in the last
    column. One that is out has minus the variance of its estimated fault, and that estimate. Either way,
    moving it lowers chi-square by (last column)^2 / diagonal.
    """

    def __init__(self, fit: Fit, pfa_chi2: float, expired: Expired) -> None:
        self._fit = fit
        self._pfa_chi2 = pfa_chi2
        self._expired = expired
        self._table: Matrix = np.column_stack((fit.stacked_projector, fit.stacked_residuals))
        self._diagonal: Vector = self._table.diagonal()
        self._values: Vector = self._table[:, -1]
        self._out: Mask = np.zeros(len(self._table), dtype=bool)
        self._satellites = len(fit.residuals)  # the further rows are shared errors, which stay
        self._dof = fit.dof

    def exclude(self, rows: Iterable[int]) -> "Search":
        """Starts from these satellites, as far as the geometry can spare them."""
        for row in rows:
            if self._dof > 1 and self._diagonal[row] > _MOVABLE:
                self._move(row)
        return self

    def drop_worst(self, sign: float = 0.0) -> "Search":
        """Greedy exclusion until the rest agree. With a sign, it takes only faults in that direction."""
        while self._dof > 1 and not self._expired():
            gains = self._gains()
            if sign:
                gains[self._values * sign < 0.0] = 0.0
            row = first_largest(gains)
            if gains[row] <= 0.0 or (gains[row] <= PENALTY and self._consistent()):
                break
            self._move(row)
        return self

    def settle(self) -> Candidate | None:
        """Readmits, excludes and swaps while that lowers the cost. None if the rest still disagree."""
        for _ in range(2 * len(self._out)):
            if self._expired() or not (self._readmit() or self._exclude_one() or self._swap()):
                break
        if not self._consistent():
            return None
        rows = sorted((*self._fit.excluded_rows, *np.flatnonzero(self._out).tolist()))
        return Candidate(tuple(rows), self._chi2(), self._dof)

    def _readmit(self) -> bool:
        gains = np.where(self._out, self._gains(), -np.inf)
        row = first_largest(gains)
        if gains[row] <= -PENALTY or self._chi2() - gains[row] > chi2_threshold(
            self._dof + 1, self._pfa_chi2
        ):
            return False
        self._move(row)
        return True

    def _exclude_one(self) -> bool:
        gains = self._gains()
        row = first_largest(gains)
        if self._dof <= 1 or gains[row] <= 0.0 or (gains[row] <= PENALTY and self._consistent()):
            return False
        self._move(row)
        return True

    def _swap(self) -> bool:
        """Readmits one satellite and excludes another, which neither move alone would do."""
        out = np.flatnonzero(self._out)
        if not len(out):
            return False
        links = self._table[out, :-1]
        steps = links / self._diagonal[out, None]
        values = self._values - steps * self._values[out, None]
        diagonal = self._diagonal - steps * links
        gains = values**2 / np.where(self._out | (diagonal < _MOVABLE), np.inf, diagonal)
        gains[:, self._satellites :] = 0.0
        gains += self._gains()[out, None]
        back, row = divmod(first_largest(gains), len(self._out))
        if gains[back, row] < 1e-3:
            return False
        self._move(int(out[back]))
        self._move(row)
        return True

    def _gains(self) -> Vector:
        """How much each move would lower chi-square: negative for a readmission, zero if impossible."""
        gains = self._values**2 / np.where(np.abs(self._diagonal) > _MOVABLE, self._diagonal, np.inf)
        gains[self._satellites :] = 0.0
        return gains

    def _chi2(self) -> float:
        residuals = self._values[~self._out]
        return float(residuals @ residuals)

    def _consistent(self) -> bool:
        return self._dof > 0 and self._chi2() <= chi2_threshold(self._dof, self._pfa_chi2)

    def _move(self, row: int) -> None:
        table = self._table
        pivot = table[row, row]
        line = table[row] / pivot
        table -= table[:, row, None] * line
        if pivot < 0.0:
            line = -line
        table[row] = line
        table[:, row] = line[:-1]
        table[row, row] = -1.0 / pivot
        self._out[row] = pivot > 0.0
        self._dof += -1 if pivot > 0.0 else 1
