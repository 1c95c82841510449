"""Exclusion memory: an excluded satellite stays out until it has been consistent for a set time."""

from dataclasses import dataclass

from raimd.gnss.linearised import Linearised
from raimd.integrity.model import Outcome, Rows, Verdict
from raimd.monitor.solution import emptied_clocks, excluded_variance_m2, post_fit_residuals_m
from raimd_protocols.arrays import Ints

_CONSISTENT_SIGMAS = 3.0
# A satellite that cannot be checked for this many hold times is let go, to be tested afresh with the rest.
# Otherwise holding it could be what keeps the solution from ever forming again.
_UNCHECKED_HOLDS = 6


@dataclass(slots=True)
class _Hold:
    checked_s: float
    consistent_since_s: float | None = None


class Holdout:
    def __init__(self, hold_s: float) -> None:
        self._hold_s = hold_s
        self._holds: dict[int, _Hold] = {}

    def rows(self, satellites: Ints) -> Rows:
        if not self._holds:
            return ()
        return tuple(row for row, code in enumerate(satellites.tolist()) if code in self._holds)

    def update(self, now_s: float, linearised: Linearised | None, verdict: Verdict | None) -> None:
        if linearised and verdict and verdict.outcome is Outcome.PASSED and verdict.excluded_rows:
            self._check(now_s, linearised, verdict)
        for code, hold in list(self._holds.items()):
            if hold.checked_s != now_s:
                hold.consistent_since_s = None
            served = hold.consistent_since_s is not None and now_s - hold.consistent_since_s >= self._hold_s
            if served or not self._hold_s or abs(now_s - hold.checked_s) > _UNCHECKED_HOLDS * self._hold_s:
                del self._holds[code]

    def _check(self, now_s: float, linearised: Linearised, verdict: Verdict) -> None:
        residuals_m = post_fit_residuals_m(linearised, verdict)
        assert residuals_m is not None  # as it passed
        variance_m2 = linearised.model.var_accuracy_m2.copy()
        variance_m2[list(verdict.excluded_rows)] = excluded_variance_m2(linearised.model, verdict)
        consistent = residuals_m**2 < _CONSISTENT_SIGMAS**2 * variance_m2
        for column in emptied_clocks(verdict):
            members = linearised.model.geometry[:, column] != 0
            # With no clock of its own to hold them to, a few always agree with each other.
            consistent[members] &= consistent[members].mean() > 0.5
        for row in verdict.excluded_rows:
            code = int(linearised.satellites[row])
            hold = self._holds.get(code)
            if hold is None or not consistent[row]:
                self._holds[code] = _Hold(now_s)
                continue
            hold.checked_s = now_s
            if hold.consistent_since_s is None:
                hold.consistent_since_s = now_s
