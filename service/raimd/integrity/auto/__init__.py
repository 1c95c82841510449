"""The default method: several searches for the faulty set, whose best explanation is validated."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from raimd.integrity.auto.search import PENALTY, Candidate, Search
from raimd.integrity.fit import Fit, false_alert_budget, least_squares
from raimd.integrity.model import Expired, Rows, Verdict
from raimd.integrity.pqp.path import solve_by_path
from raimd.integrity.pqp_tuning import h_union
from raimd.integrity.validator.validate import Validator

METHOD = "auto"
_CLEAR_DOF = 3  # left for each fault
_CLEAR_PART = 0.4  # of a constellation excluded
_MAX_VALIDATIONS = 8


def exclude_faults(validator: Validator, held_out: Rows, expired: Expired) -> Verdict | None:
    """The best exclusion that passes, once a fault is detected. If time runs out, the best so far."""
    fit = least_squares(validator.model, held_out)
    if fit is None or fit.dof < 2:
        return None
    contest = _Contest(validator, fit, expired)
    for stage in (contest.cheap, contest.thorough, contest.last_resort):
        contest.judge(stage())
        if contest.clear or expired():
            break
    return contest.best


@dataclass(slots=True)
class _Contest:
    """Candidates are ranked by chi-square plus a penalty for each fault, and the best that passes is kept."""

    validator: Validator
    fit: Fit  # without the held-out rows
    expired: Expired
    best: Verdict | None = None
    best_cost: float = math.inf
    clear: bool = False
    tried: set[Rows] = field(default_factory=set)
    rests: dict[frozenset[int], Fit | None] = field(default_factory=dict)  # without each constellation
    constellations: list[frozenset[int]] = field(init=False)

    def __post_init__(self) -> None:
        self.constellations = [
            frozenset(np.flatnonzero(members).tolist()) for members in self.validator.model.members
        ]

    def cheap(self) -> Iterator[Candidate | None]:
        """Greedy exclusion, whose first step is the parity method's, and each whole constellation."""
        greedy = self._search(self.fit).drop_worst().settle()
        yield greedy
        to_beat = self._ranked(greedy)[0] if greedy else math.inf
        yield from map(self._as_it_is, self._without_each_constellation(to_beat))

    def thorough(self) -> Iterator[Candidate | None]:
        """Starts that survive faults which hide each other: PQP, faults of one sign, a constellation out."""
        h = h_union(self.fit, false_alert_budget(self.validator.budget))
        faults = solve_by_path(self.fit, h, self.expired)
        if faults is not None:
            largest_first = np.argsort(-np.abs(faults))[: np.count_nonzero(faults)]
            yield self._search(self.fit).exclude(largest_first.tolist()).drop_worst().settle()
        for sign in (1.0, -1.0):
            yield self._search(self.fit).drop_worst(sign).settle()
        for rest in self._without_each_constellation(self.best_cost):
            yield self._search(rest).drop_worst().settle()

    def last_resort(self) -> Iterator[Candidate | None]:
        """A separation test can fail while no residual stands out. Then the likeliest go regardless."""
        if self.best is not None:
            return
        rest = self.fit
        for _ in range(_MAX_VALIDATIONS):
            if rest.dof < 2 or not rest.testable[rest.suspect]:
                break
            rest = rest.without(rest.suspect)
            yield self._as_it_is(rest)
        yield from map(self._as_it_is, self._without_each_constellation(math.inf))

    def judge(self, candidates: Iterable[Candidate | None]) -> None:
        """Validates the new candidates, best first, until one passes or none can beat the best so far."""
        ranked = sorted(self._ranked(candidate) for candidate in candidates if candidate)
        failures = 0
        for cost, rows, dof in ranked:
            if cost >= self.best_cost or failures == _MAX_VALIDATIONS or self.expired():
                return
            if rows in self.tried or rows == self.fit.excluded_rows:
                continue
            self.tried.add(rows)
            if verdict := self.validator.accept(rows, METHOD):
                self.best, self.best_cost, self.clear = verdict, cost, self._unrivalled(rows, dof)
            else:
                failures += 1

    def _unrivalled(self, rows: Rows, dof: int) -> bool:
        """So much agrees, overall and in each constellation, that a longer search would find the same."""
        fresh = set(rows).difference(self.fit.excluded_rows)
        return dof >= _CLEAR_DOF * len(fresh) and all(
            len(members & fresh) <= _CLEAR_PART * len(members) for members in self.constellations
        )

    def _search(self, start: Fit) -> Search:
        return Search(start, self.validator.budget.pfa_chi2, self.expired)

    def _as_it_is(self, fit: Fit) -> Candidate | None:
        consistent = fit.consistent(self.validator.budget.pfa_chi2)
        return Candidate(fit.excluded_rows, fit.chi2, fit.dof) if consistent else None

    def _without_each_constellation(self, to_beat: float) -> Iterator[Fit]:
        held = set(self.fit.excluded_rows)
        for members in self.constellations:
            if len(members - held) > 1 and self._penalty(held | members) < to_beat and not self.expired():
                if members not in self.rests:
                    self.rests[members] = least_squares(self.validator.model, tuple(held | members))
                if (rest := self.rests[members]) is not None and rest.dof > 0:
                    yield rest

    def _ranked(self, candidate: Candidate) -> tuple[float, Rows, int]:
        """Cost, rows and degrees of freedom. A constellation's last satellite goes with the others.

        Its clock hides any fault it has, so it may be the faulty one, and it adds nothing to the position.
        """
        rows = set(candidate.rows)
        fresh = rows.difference(self.fit.excluded_rows)
        for members in self.constellations:
            if len(members - rows) == 1 and members & fresh:
                rows |= members
        return candidate.chi2 + self._penalty(rows), tuple(sorted(rows)), candidate.dof

    def _penalty(self, rows: set[int]) -> float:
        """A whole constellation costs less than its satellites do.

        It is the better explanation once over half of them are faulty and all else is well, or three quarters
        while there are other faults too.
        """
        fresh = rows.difference(self.fit.excluded_rows)
        faults = float(len(rows))
        for members in self.constellations:
            if len(members) > 1 and members <= rows:
                size = len(members)
                faults += min((size + 1) / 2 if fresh <= members else 0.75 * size, size - 1) - size
        return PENALTY * faults
