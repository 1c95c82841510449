"""Two answers are no answer: whether the signals that a verdict excludes could be the true ones.

The priors all but rule out a false GPS, so the validator would let GPS outvote any other system. An exclusion
is therefore taken at its word only if the satellite's own system bears it out. Otherwise the bound must also
cover a false GPS, and where the excluded signals have a position of their own, the systems vote.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from raimd.gnss.errors.assumptions import CONTESTED_P_CONST
from raimd.gnss.linearised import Linearised
from raimd.integrity.fit import Fit, fit_among
from raimd.integrity.model import LinearModel, Outcome, Rows, Verdict
from raimd.integrity.ties import first_largest
from raimd.integrity.validator.tails import chi2_threshold
from raimd.monitor.solution import excluded_variance_m2, fit_of, post_fit_residuals_m
from raimd.monitor.surroundings.estimate import Estimate
from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.reasons import Reason
from raimd_protocols.signals import GPS, LIGHT_MILLISECOND_M, PER_SYSTEM, QZSS, SYSTEMS

Decide: TypeAlias = Callable[[LinearModel, Rows], Verdict]
"""Takes the rows to hold out."""

LONGEST_REFLECTION_M = 500.0
_FEWEST_TO_CONFIRM = 4  # satellites of one system, beside its own clock

_P_CHANCE = 1e-4  # of calling healthy signals inconsistent, or apart
_P_WARY = 0.05  # under open sky, where real errors are well below their sigmas
_RIDGE = 1e-9  # for the moves that the other systems cannot see
_SUSPECT_SIGMAS = 3.0
_FEWEST_RIVALS = 3  # excluded signals; fewer are likelier to be faults of their own
_WIDEST_SYSTEM_OFFSET_M = 20_000.0  # phones reach 4 km
_WORST_SLIP_M = 10_000.0  # in a street, a phone's loops lock on to false peaks kilometres apart
_VOICES = np.array([GPS if system == QZSS else system for system in range(len(SYSTEMS))])


def voices_of(satellites: Ints) -> Ints:
    """Each satellite's system, but QZSS speaks with GPS: one counterfeit serves for both."""
    return _VOICES[satellites // PER_SYSTEM]


def systems_confirm(satellites: Ints) -> bool:
    """Whether two voices each have enough of these satellites to vouch for their solution."""
    return sum(count >= _FEWEST_TO_CONFIRM for count in np.bincount(voices_of(satellites)).tolist()) > 1


class Weighed(NamedTuple):
    verdict: Verdict  # its levels are never the tighter for the same satellites
    withheld: Reason | None = None
    gps_doubted: bool = False


def weigh_rivals(sky: Linearised, verdict: Verdict, decide: Decide, surroundings: Estimate) -> Weighed:
    """In a street many ranges are late. A drag can pass for one, but cannot disturb the signals."""
    reflections, calm = surroundings.street, not surroundings.shaded_s
    if verdict.outcome is not Outcome.PASSED or len(sky.model.p_const) == 1:
        return Weighed(verdict)
    if _only_witnesses_are_far_off(sky, verdict):
        return _withheld(verdict, Reason.CONSTELLATIONS_DISAGREE)
    if not verdict.excluded_rows:
        return (
            _covered(sky, verdict, decide, None)
            if _gps_stands_apart(sky, verdict, calm)
            else Weighed(verdict)
        )
    dispute = _Dispute.of(sky, verdict, reflections)
    if rivals := dispute.rivals():
        others = dispute.confirming() - rivals
        if len(rivals) > len(others) and (majority := dispute.without(others, decide)):
            return Weighed(majority)
        if len(rivals) >= len(others):
            return _withheld(verdict, Reason.CONSTELLATIONS_DISAGREE)
    if dispute.leaves_gps_alone():
        return _withheld(verdict, Reason.GPS_UNCONFIRMED)
    if dispute.dissenting.any() or _gps_stands_apart(sky, verdict, calm):
        return _covered(sky, verdict, decide, dispute)
    return Weighed(verdict)


def _covered(sky: Linearised, verdict: Verdict, decide: Decide, dispute: "_Dispute | None") -> Weighed:
    """With a bound that holds for a false GPS, or else without GPS."""
    if verdict.levels is None or verdict.levels.hpl_m is None:
        return Weighed(verdict)
    covered = _covering_gps(sky.model, verdict, decide) or (
        dispute.without({GPS}, decide) if dispute else None
    )
    return Weighed(covered, gps_doubted=True) if covered else _withheld(verdict, Reason.GPS_UNCONFIRMED)


def _gps_stands_apart(sky: Linearised, verdict: Verdict, calm: bool) -> bool:
    """Whether moving GPS alone would explain the residuals. It only widens a bound, so it may be quick to."""
    model, threshold = sky.model, chi2_threshold(3, _P_WARY if calm else _P_CHANCE)
    if (verdict.misfit or 0.0) * (len(sky.satellites) - len(verdict.excluded_rows) - 4) < threshold:
        return False
    fit = fit_of(model, verdict)
    if fit is None:
        return False
    moves = model.geometry[:, :3] * ((voices_of(sky.satellites) == GPS) / fit.sigma_m)[:, None]
    pull = fit.residuals @ moves
    return bool(
        pull @ np.linalg.solve(moves.T @ fit.projector @ moves + _RIDGE * np.eye(3), pull) > threshold
    )


def _withheld(verdict: Verdict, reason: Reason) -> Weighed:
    return Weighed(verdict.with_levels(None), reason, gps_doubted=True)


def _covering_gps(model: LinearModel, verdict: Verdict, decide: Decide) -> Verdict | None:
    """The same choice with every system's fault monitored. Both tests have run, so the wider levels hold."""
    if model.p_const.min() >= CONTESTED_P_CONST:
        return verdict
    wary = decide(replace(model, p_const=np.maximum(model.p_const, CONTESTED_P_CONST)), verdict.excluded_rows)
    ours, theirs = verdict.levels, wary.levels
    if wary.excluded_rows != verdict.excluded_rows or not (ours and theirs and theirs.hpl_m and theirs.vpl_m):
        return None
    hpl_m, vpl_m = max(theirs.hpl_m, ours.hpl_m or 0.0), max(theirs.vpl_m, ours.vpl_m or 0.0)
    return wary.with_levels(replace(theirs, hpl_m=hpl_m, vpl_m=vpl_m))


def _only_witnesses_are_far_off(sky: Linearised, verdict: Verdict) -> bool:
    """A system's only satellite cannot be excluded, as its clock takes any error. That clock shows it."""
    model = sky.model
    if sky.satellites[-len(model.p_const)] >= PER_SYSTEM:
        return False  # some other system has two
    if verdict.state_m is None or sky.satellites[0] >= PER_SYSTEM:
        return False
    return bool(_beyond_any_clock(verdict.state_m[4:] - verdict.state_m[3]).all())


def _beyond_any_clock(offsets_m: Vector) -> Mask:
    """Offsets from another system's clock that no receiver has, but for whole milliseconds."""
    return (
        np.abs(offsets_m - LIGHT_MILLISECOND_M * np.round(offsets_m / LIGHT_MILLISECOND_M))
        > _WIDEST_SYSTEM_OFFSET_M
    )


class _Dispute(NamedTuple):
    sky: Linearised
    verdict: Verdict
    voices: Ints
    residuals_m: Vector
    excluded: Mask
    dissenting: Mask  # excluded and at odds with the solution, yet not with their own system
    refuted: Mask  # at odds with their own system too
    reflections: bool

    @classmethod
    def of(cls, sky: Linearised, verdict: Verdict, reflections: bool) -> "_Dispute":
        voices, rows = voices_of(sky.satellites), list(verdict.excluded_rows)
        residuals_m = post_fit_residuals_m(sky, verdict)
        assert residuals_m is not None  # as it passed
        excluded, suspect, refuted = np.zeros((3, len(voices)), dtype=bool)
        excluded[rows] = True
        variance_m2 = excluded_variance_m2(sky.model, verdict)
        suspect[rows] = residuals_m[rows] ** 2 > _SUSPECT_SIGMAS**2 * variance_m2
        late = (residuals_m > 0) & (residuals_m < LONGEST_REFLECTION_M)
        for voice in set(voices[suspect].tolist()):
            members = voices == voice
            if 2 * np.count_nonzero(excluded & members) >= np.count_nonzero(members):
                suspect |= excluded & members  # the few that remain may agree by chance
            elif reflections:
                refuted |= suspect & members & late
            if (suspect & members & ~refuted).any():
                refuted[_refuted_rows(sky.model, members & ~refuted, suspect)] = True
        return cls(sky, verdict, voices, residuals_m, excluded, suspect & ~refuted, refuted, reflections)

    def confirming(self) -> set[int]:
        """The voices with enough satellites in the solution to vouch for it."""
        return self._with_at_least(_FEWEST_TO_CONFIRM, ~self.excluded)

    def leaves_gps_alone(self) -> bool:
        systems = self.sky.satellites // PER_SYSTEM
        kept = np.bincount(systems, ~self.excluded)
        emptied = any(kept[system] < 2 for system in systems[self.excluded].tolist() if system != GPS)
        return emptied and self._with_at_least(2, ~self.excluded) <= {GPS}

    def rivals(self) -> set[int]:
        """The most voices that agree on another position, or are further off than any reflection."""
        dissenting = self._with_at_least(1, self.dissenting)
        camps = {
            frozenset(it) for it in (dissenting, dissenting - {GPS}, *({one} for one in dissenting)) if it
        }
        ordered = sorted(camps, key=lambda camp: (-len(camp), sorted(camp)))
        agreeing = next((set(camp) for camp in ordered if self._elsewhere(camp)), set())
        far = {
            voice
            for voice in self._with_at_least(2, self.excluded) - self._with_at_least(2, ~self.excluded)
            if self._far_off(voice)
        }
        return max(agreeing, far, key=len)

    def without(self, voices: set[int], decide: Decide) -> Verdict | None:
        """The verdict of the other voices, if two of them confirm it and it has a bound."""
        out = np.isin(self.voices, list(voices))
        verdict = decide(self.sky.model, tuple((out | self.refuted).nonzero()[0].tolist()))
        out[list(verdict.excluded_rows)] = True
        bounded = verdict.levels and verdict.levels.hpl_m
        return verdict if bounded and len(self._with_at_least(2, ~out)) > max(len(voices), 1) else None

    def _with_at_least(self, count: int, among: Mask) -> set[int]:
        return set((np.bincount(self.voices[among], minlength=1) >= count).nonzero()[0].tolist())

    def _far_off(self, voice: int) -> bool:
        """Further than any reflection, and not by one satellite's fault."""
        far_m = _WORST_SLIP_M if self.reflections else LONGEST_REFLECTION_M
        members = self.voices == voice
        residuals_m = np.sort(self.residuals_m[members])
        if min(residuals_m[-2] - residuals_m[0], residuals_m[-1] - residuals_m[1]) > far_m:
            return True
        assert self.verdict.state_m is not None  # as it passed
        model, state_m = self.sky.model, self.verdict.state_m
        offsets_m = (
            model.residuals_m[members] - model.geometry[members, :3] @ state_m[:3] - np.nanmean(state_m[3:])
        )
        return int(_beyond_any_clock(offsets_m).sum()) > 1 and residuals_m[-1] - residuals_m[0] > far_m

    def _elsewhere(self, camp: frozenset[int]) -> bool:
        """Whether they agree on another position, and still do without the one that is most at odds."""
        among = np.isin(self.voices, list(camp)) & ~self.refuted
        rows = among.nonzero()[0]
        scores = self.residuals_m[rows] ** 2 / self.sky.model.var_accuracy_m2[rows]
        at_odds = int(np.count_nonzero(scores > _SUSPECT_SIGMAS**2))
        if np.count_nonzero(self.dissenting[rows]) < _FEWEST_RIVALS or (
            self.reflections and 2 * at_odds < len(rows)
        ):
            return False
        fit = fit_among(self.sky.model, among)
        if (
            fit is None
            or not fit.consistent(_P_CHANCE)
            or not fit.testable[worst := int(rows[scores.argmax()])]
        ):
            return False
        return self._apart(fit.without(worst))

    def _apart(self, fit: Fit) -> bool:
        assert self.verdict.state_m is not None and self.verdict.sigma_enu_m is not None  # as it passed
        gain, apart_m = fit.stacked_gain[:3], fit.state_m[:3] - self.verdict.state_m[:3]
        covariance_m2 = gain @ gain.T + np.diag(self.verdict.sigma_enu_m**2)
        return bool(apart_m @ np.linalg.solve(covariance_m2, apart_m) > chi2_threshold(3, _P_CHANCE))


def _refuted_rows(model: LinearModel, among: Mask, suspect: Mask) -> list[int]:
    """The suspects that must go before these rows agree among themselves."""
    fit, refuted = fit_among(model, among), []
    while fit is not None and fit.dof > 0 and not fit.consistent(_P_CHANCE):
        scores = np.abs(fit.normalised_residuals) * suspect
        if scores[row := first_largest(scores)] == 0.0:
            break
        fit = fit.without(row)
        refuted.append(row)
    return refuted
