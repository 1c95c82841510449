"""Judges linear models for one receiver: with its held-out satellites, its surroundings and any rivals."""

from dataclasses import replace
from typing import NamedTuple

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.reflections import reflection_shape, with_reflections
from raimd.gnss.linearised import Linearised
from raimd.integrity.decide import decide
from raimd.integrity.model import LinearModel, Outcome, Rows, Verdict
from raimd.monitor.budget import TimeBudget
from raimd.monitor.holdout import Holdout
from raimd.monitor.rivals import weigh_rivals
from raimd.monitor.settings import Settings
from raimd.monitor.solution import Solution
from raimd.monitor.surroundings.estimate import Estimate
from raimd.monitor.surroundings.residuals import (
    faults_explain,
    needed_size_m,
    odd_one_out,
    plainly_wrong,
    systems_differ,
)
from raimd.monitor.surroundings.signals import Disturbance, SignalWatch
from raimd_protocols.arrays import Vector
from raimd_protocols.reasons import Reason

_JUDGE_AGAIN = 1.25  # when an epoch's own residuals ask for so much more than it was judged with


class Judgement(NamedTuple):
    plain: Linearised  # as the front end built it
    sky: Linearised  # with the reflections that it was judged with
    reflection_m: float
    shape: Vector
    signals: Disturbance
    estimate: Estimate
    doubt: Reason | None
    gps_doubted: bool


class Judge:
    """For each epoch: `begin`, then call it on each model that the front end tries, then `conclude`."""

    def __init__(self, settings: Settings) -> None:
        self._settings, operation = settings, settings.operation
        self._risk = replace(operation.budget, val_m=operation.val_m or operation.hal_m)
        self._signals = SignalWatch()
        self._estimate = Estimate(first=True)
        self._assumptions = settings.assumptions
        self._concluded_s = 0.0
        self.holdout = Holdout(settings.environment.hold_s)
        self.last: Judgement | None = None

    def begin(self, budget: TimeBudget, elapsed_s: float, step_s: float | None) -> Assumptions:
        """Gives the assumptions to build this epoch's models with."""
        self._budget, self._elapsed_s, self._step_s, self.last = budget, elapsed_s, step_s, None
        settings = self._settings
        environment = self._estimate.environment(settings.environment)
        if environment is not self._assumptions.environment:
            self._assumptions = replace(settings.assumptions, environment=environment)
        return self._assumptions

    def __call__(self, plain: Linearised) -> Verdict:
        self._budget.charge("linearise_ms")
        chosen, signals = self._settings.environment, self._signals.look(plain, self._step_s)
        since_s = abs(self._elapsed_s - self._concluded_s)
        estimate = self._estimate.seeing(signals, since_s, self._gap(since_s))
        size_m = estimate.reflection_m(chosen)
        shape = reflection_shape(plain, signals.peak_dbhz, size_m)
        sky, verdict = self._decide_with(plain, size_m, shape)
        needed_m, wrong = needed_size_m(plain, verdict, shape), plainly_wrong(plain, verdict, signals)
        if (needed_m or wrong) and not estimate.shaded_s and systems_differ(plain.model, verdict):
            needed_m, wrong = 0.0, 0
        elif needed_m and not estimate.shaded_s and faults_explain(plain.model, verdict):
            needed_m = 0.0
        elif needed_m > size_m and (without := self._without_odd_one(sky.model, verdict)):
            needed_m = min(needed_m, needed_size_m(plain, without, shape))
        estimate = estimate.needing(signals, needed_m, wrong, self._step_s or 0.0)
        if estimate.reflection_m(chosen) > _JUDGE_AGAIN * size_m:
            size_m = estimate.reflection_m(chosen)
            shape = reflection_shape(plain, signals.peak_dbhz, size_m)
            sky, verdict = self._decide_with(plain, size_m, shape)
        verdict, doubt, gps_doubted = weigh_rivals(sky, verdict, self.decide, estimate)
        if estimate.objection(chosen):
            verdict, doubt = verdict.with_levels(None), Reason.ASSUMPTIONS_VIOLATED
        self.last = Judgement(plain, sky, size_m, shape, signals, estimate, doubt, gps_doubted)
        self._budget.charge("integrity_ms")
        return verdict

    def conclude(self, solution: Solution) -> Solution:
        """Learns from the last model judged, and gives the solution with what was found."""
        last = self.last
        if last is None or solution.linearised is not last.plain:
            self.last = None
            self.holdout.update(self._elapsed_s, None, None)
            return solution
        self._estimate, self._concluded_s = last.estimate, self._elapsed_s
        self._signals.keep(last.plain, last.signals)
        held_rows = self.holdout.rows(last.sky.satellites)
        if last.sky is not last.plain or last.gps_doubted or held_rows:
            solution = solution._replace(
                linearised=last.sky, gps_doubted=last.gps_doubted, held_rows=held_rows
            )
        self.holdout.update(self._elapsed_s, last.sky, solution.verdict)
        if hint := last.estimate.objection(self._settings.environment):
            solution = solution._replace(remarks={**solution.remarks, "hint": hint})
        return solution._replace(reasons=(last.doubt, *solution.reasons)) if last.doubt else solution

    def decide(self, model: LinearModel, held_rows: Rows) -> Verdict:
        return decide(model, self._risk, self._settings.method, held_rows, self._budget.expired)

    def _without_odd_one(self, model: LinearModel, verdict: Verdict) -> Verdict | None:
        if (odd := odd_one_out(model, verdict)) is None:
            return None
        without = self.decide(model, tuple(sorted((*verdict.excluded_rows, odd))))
        return without if without.outcome is Outcome.PASSED else None

    def _gap(self, since_s: float) -> bool:
        """Whether the surroundings have gone unseen: epochs were missing, or had no model."""
        return self._step_s is None or since_s > 1.5 * self._step_s

    def _decide_with(self, plain: Linearised, size_m: float, shape: Vector) -> tuple[Linearised, Verdict]:
        sky = with_reflections(plain, size_m * shape) if size_m else plain
        verdict = self.decide(sky.model, held_rows := self.holdout.rows(sky.satellites))
        if held_rows and verdict.outcome is not Outcome.PASSED:  # the holds may be what is wrong
            afresh = self.decide(sky.model, ())
            return sky, afresh if afresh.outcome is Outcome.PASSED else verdict
        return sky, verdict
