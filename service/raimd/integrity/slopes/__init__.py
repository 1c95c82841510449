"""Failure mode slopes: the most error that faults can cause per unit of residual (Uwineza and Farrell 2023).

Measurements are divided by their integrity sigma, so a slope is in metres per unit of sqrt(chi-square).
The paper's tables print its square.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from raimd.integrity.fit import least_squares
from raimd.integrity.model import UP, LinearModel, Rows
from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.errors import InputError

TARGETS = {"vertical": slice(UP, UP + 1), "horizontal": slice(0, UP), "state": slice(None)}
SEARCH_LIMIT = 200_000  # sets of satellites tried for one number of faults

_UNSEEN = 1e-12  # a fault with a smaller share of its energy in the residuals leaves none
_HARMLESS = 1e-12  # of the target's variance; a fault common to a constellation moves only its clock
_BATCH = 4096


@dataclass(frozen=True, slots=True, eq=False)
class WorstFault:
    """The worst fault found. If the search was cut short, the worst there is lies up to `slope_bound`."""

    rows: Rows
    direction: Vector  # a unit vector of range errors on `rows`
    slope: float  # infinite for a fault that leaves no residual
    error_per_m: float  # the target's error, per metre of fault along `direction`
    slope_bound: float
    exact: bool


class Slopes:
    """The slopes of one geometry. A `target` is a key of TARGETS."""

    def __init__(self, model: LinearModel, excluded_rows: Rows = ()) -> None:
        fit = least_squares(model, excluded_rows, integrity=True)
        if fit is None:
            raise InputError("the satellites do not fix a position, so they have no slopes")
        self.rows = np.setdiff1d(np.arange(len(fit.sigma_m)), excluded_rows)
        self._sigma_m = fit.sigma_m[self.rows]
        gain = np.delete(fit.stacked_gain, excluded_rows, axis=1)
        basis = np.linalg.svd(gain, full_matrices=False)[2][: gain.shape[1] - fit.dof].T
        self._to_state = gain[: len(fit.state_m)] @ basis
        # U1 of eq. 4. The extra row of zeros pads sets of unequal size.
        self._basis = np.vstack((basis[: len(self.rows)], np.zeros(basis.shape[1])))

    def worst(self, faults: int, target: str = "vertical", limit: int = SEARCH_LIMIT) -> WorstFault:
        """The steepest fault on this many satellites. Among unseen ones, that with the most error."""
        return self.worst_of_each(faults, (target,), limit)[target]

    def worst_of_each(
        self, faults: int, targets: Sequence[str] = tuple(TARGETS), limit: int = SEARCH_LIMIT
    ) -> dict[str, WorstFault]:
        """`worst` for several targets, in one search."""
        count = len(self.rows)
        if not 1 <= faults <= count:
            raise InputError(f"{faults} faults do not fit {count} satellites: give from 1 to {count}")
        groups = self._groups(faults, limit)
        found = dict(zip(targets, self._worst_sets(groups, faults, targets), strict=True))
        if len(groups) == count:
            return {target: self._fault(members, target) for target, (_, members) in found.items()}
        return {
            target: replace(self._fault(self._climb(faults, target), target), slope_bound=bound, exact=False)
            for target, (bound, _) in found.items()
        }

    def on(self, rows: Rows, target: str = "vertical") -> WorstFault:
        """The worst fault confined to these rows of the model (eq. 54 and 57)."""
        return self._fault(self._members(rows), target)

    def unseen_subspace(self, rows: Rows) -> Matrix:
        """Orthonormal columns that span the faults on these rows which leave no residual (section 8.4)."""
        members = self._members(rows)
        directions, absorbed, _ = np.linalg.svd(self._basis[members], full_matrices=False)
        return np.linalg.qr(directions[:, 1 - absorbed**2 < _UNSEEN] * self._sigma_m[members, None])[0]

    def _members(self, rows: Rows) -> Ints:
        if not rows or len(set(rows)) < len(rows) or not np.isin(rows, self.rows).all():
            raise InputError(f"the rows {list(rows)} are not distinct rows of satellites in use")
        return np.searchsorted(self.rows, rows)

    def _groups(self, faults: int, limit: int) -> Ints:
        """One satellite a group if the search then fits the limit; otherwise as many groups as do.

        The faults fall in at most as many groups, and a slope only grows with its set, so the worst union
        of groups bounds them all.
        """
        count = len(self.rows)
        groups = next(n for n in range(count, 0, -1) if n == faults or math.comb(n, faults) <= limit)
        if groups == count:
            return np.arange(count)[:, None]
        # Dealt back and forth, so that the satellites that matter most get the weakest company.
        dealt = np.full(groups * math.ceil(count / groups), count)
        dealt[:count] = np.argsort(-np.linalg.norm(self._basis[:count] @ self._to_state[:3].T, axis=1))
        hands = dealt.reshape(-1, groups)
        hands[1::2] = hands[1::2, ::-1].copy()
        return hands.T

    def _worst_sets(self, groups: Ints, faults: int, targets: Sequence[str]) -> list[tuple[float, Ints]]:
        """For each target, the slope and members of the worst union of `faults` groups."""
        best = [((-1.0, -1.0), groups[0])] * len(targets)
        for chosen in _combinations(len(groups), faults):
            sets = groups[chosen].reshape(len(chosen), -1)
            modes = self._modes(sets)
            for place, target in enumerate(targets):
                rank, index = self._worst_of(modes, target)
                if rank > best[place][0]:
                    best[place] = rank, sets[index]
        return [(math.inf if unseen > 0 else math.sqrt(seen), members) for (unseen, seen), members in best]

    def _climb(self, faults: int, target: str) -> Ints:
        """A bad set, from a beam search that adds one satellite at a time."""
        count = len(self.rows)
        sets = np.empty((1, 0), dtype=np.intp)
        for size in range(1, faults + 1):
            grown = np.column_stack((np.repeat(sets, count, axis=0), np.tile(np.arange(count), len(sets))))
            grown.sort(axis=1)
            grown = np.unique(grown[np.diff(grown, axis=1).all(axis=1)], axis=0).reshape(-1, size)
            unseen, seen = self._ranks(self._modes(grown), target)
            sets = grown[np.lexsort((-seen, -unseen))[:count]]
        worst: Ints = sets[0]
        return worst

    def _modes(self, sets: Ints) -> tuple[Matrix, Matrix]:
        """For each set, the eigenvalues of Delta (eq. 52), and the state error of each eigenvector."""
        part = self._basis[sets]
        if sets.shape[1] <= self._basis.shape[1]:
            absorbed, directions = np.linalg.eigh(part @ part.mT)
            return 1 - absorbed, self._to_state @ part.mT @ directions
        absorbed, directions = np.linalg.eigh(part.mT @ part)  # smaller, and the same where it matters
        return 1 - absorbed, self._to_state @ directions * np.sqrt(np.abs(absorbed))[:, None]

    def _ranks(self, modes: tuple[Matrix, Matrix], target: str) -> tuple[Vector, Vector]:
        """For each set, the squares of its worst unseen error (eq. 56) and of its slope (eq. 53)."""
        shown, errors = modes[0], modes[1][:, _part(target)]
        hidden = shown < _UNSEEN
        seen = _largest_square(errors * (~hidden / np.sqrt(np.maximum(shown, _UNSEEN)))[:, None])
        unseen, some = np.zeros(len(seen)), hidden.any(axis=1)
        unseen[some] = _largest_square(errors[some] * hidden[some, None])
        unseen[unseen < _HARMLESS * np.sum(self._to_state[_part(target)] ** 2)] = 0.0
        return unseen, seen

    def _worst_of(self, modes: tuple[Matrix, Matrix], target: str) -> tuple[tuple[float, float], int]:
        unseen, seen = self._ranks(modes, target)
        index = int(unseen.argmax() if unseen.any() else seen.argmax())
        return (float(unseen[index]), float(seen[index])), index

    def _fault(self, members: Ints, target: str) -> WorstFault:
        (unseen, seen), _ = self._worst_of(self._modes(members[None]), target)
        part = self._basis[members]
        gain = self._to_state[_part(target)] @ part.T
        shown, directions = np.linalg.eigh(np.eye(len(members)) - part @ part.T)
        hidden = shown < _UNSEEN
        span = (
            directions[:, hidden]
            if unseen or hidden.all()
            else directions[:, ~hidden] / np.sqrt(shown[~hidden])
        )
        direction = span @ np.linalg.svd(gain @ span)[2][0] * self._sigma_m[members]
        direction /= math.copysign(np.linalg.norm(direction), direction[np.abs(direction).argmax()])
        error_per_m = float(np.linalg.norm(gain @ (direction / self._sigma_m[members])))
        slope = math.inf if unseen else math.sqrt(seen)
        return WorstFault(tuple(self.rows[members].tolist()), direction, slope, error_per_m, slope, True)


def worst_fault(model: LinearModel, faults: int, target: str = "vertical") -> WorstFault:
    """The fault on this many satellites that causes the most error for the residual it leaves."""
    return Slopes(model).worst(faults, target)


def _part(target: str) -> slice:
    if target not in TARGETS:
        raise InputError(f"there is no slope target {target!r}: use one of {', '.join(TARGETS)}")
    return TARGETS[target]


def _combinations(count: int, size: int) -> Iterator[Ints]:
    remaining = combinations(range(count), size)
    while batch := list(islice(remaining, _BATCH)):
        yield np.array(batch)


def _largest_square(matrices: Matrix) -> Vector:
    """The square of each matrix's largest singular value."""
    gram = matrices @ matrices.mT if matrices.shape[1] <= matrices.shape[2] else matrices.mT @ matrices
    return np.asarray(gram[:, 0, 0] if gram.shape[1] == 1 else np.linalg.eigvalsh(gram)[:, -1])
