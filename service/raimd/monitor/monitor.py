"""The chain for one receiver: records in, an epoch message out for each epoch."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.velocity import receivers_velocity
from raimd.integrity.model import Outcome
from raimd.monitor.accuracy import AccuracyMeter
from raimd.monitor.arbiter import Arbiter
from raimd.monitor.base.station import BaseStation
from raimd.monitor.budget import Clock, TimeBudget
from raimd.monitor.cadence import Cadence
from raimd.monitor.checks import CHECKS
from raimd.monitor.checks.check import Context
from raimd.monitor.checks.held import with_held
from raimd.monitor.checks.memory import Memory
from raimd.monitor.history.narrowing import History
from raimd.monitor.inject import RangeError, range_errors, with_range_errors
from raimd.monitor.judge import Judge
from raimd.monitor.message import (
    correction_keys,
    level_keys,
    no_bound_hint,
    position_keys,
    satellite_entries,
    strengths_dbhz,
    surroundings_keys,
    velocity_keys,
)
from raimd.monitor.settings import Settings
from raimd.monitor.sights import sights_of
from raimd.monitor.solution import Solution
from raimd.monitor.solvers.fix import solve_fix
from raimd.monitor.solvers.raw import RawSolver
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody, Remarks
from raimd_protocols.reasons import Reason, status_of
from raimd_protocols.records import (
    Epoch,
    FixEpoch,
    Interference,
    Navigation,
    ObservationEpoch,
    Record,
    StationPosition,
)

if TYPE_CHECKING:
    from raimd.monitor.extras.analyses import Extras

_log = logging.getLogger(__name__)
_UNTIMED = TimeBudget(lambda: 0.0, None, None).timing()  # until a message is complete


def _extras_for(settings: Settings) -> "Extras | None":
    if settings.extras == Settings().extras:
        return None
    from raimd.monitor.extras.analyses import Extras  # slow to import, and seldom wanted

    return Extras(settings)


class Monitor:
    """Without `live`, the clock only fills in `timing`, unless the settings give a budget."""

    def __init__(self, settings: Settings, clock: Clock, live: bool = False) -> None:
        self.navigation = NavigationStore()
        self.solution = Solution()  # behind the latest message
        self._settings = settings
        self._clock = clock
        self._live = live
        self._raw = RawSolver(settings.support, self.navigation)
        self._judge, self._history = Judge(settings), History()
        self._arbiter = Arbiter(self.navigation)
        self._extras = _extras_for(settings)
        self._cadence = Cadence()
        self._context = Context(settings)
        self._checks = [make(self._context) for make in CHECKS]
        self._first: GpsTime | None = None
        self._accuracy = AccuracyMeter()
        self._geoid_separation_m: float | None = None
        self._base: BaseStation | None = None
        self._errors = 0

    def accept(self, record: Record, arrived_s: float | None = None) -> EpochBody | None:
        """The message's body, if the record is an epoch to use. The budget runs from `arrived_s`."""
        if isinstance(record, FixEpoch) and record.geoid_separation_m is not None:
            self._geoid_separation_m = record.geoid_separation_m
        if isinstance(record, ObservationEpoch | FixEpoch):
            return self._epoch(record, arrived_s) if self._arbiter.admit(record) else None
        if isinstance(record, Interference):
            self._context.jamming = record.jamming or self._context.jamming
            self._context.spoofing = record.spoofing or self._context.spoofing
            self._context.flagged |= record.spoofing == "indicated"
        elif not isinstance(record, StationPosition):
            self.navigation.add(record, self._cadence.latest)
        return None

    def accept_base(self, record: Record) -> None:
        """Takes a reference station's record, for the epochs that follow."""
        base = self._base = self._base or BaseStation(self._settings, self.navigation)
        if isinstance(record, Navigation):
            self.navigation.add(record, self._cadence.latest)
        elif isinstance(record, StationPosition):
            base.place(np.array(record.ecef_m))
        elif isinstance(record, ObservationEpoch):
            with np.errstate(all="ignore"):
                try:
                    base.observe(record)
                except Exception:  # it costs only the corrections
                    self._log_failure(record)

    def take_notices(self) -> list[tuple[str, str]]:
        """Codes and sentences about the base, each to be told once."""
        return self._base.take_notices() if self._base else []

    def memory(self) -> bytes:
        """The alerts that hold, and the track that they are judged by, for a monitor that takes over."""
        return self._context.memory.encode()

    def recall(self, memory: bytes) -> None:
        self._context.memory = Memory.decode(memory)

    def clear_alerts(self) -> None:
        """The operator's word that the present position is genuine. A cause that lasts alerts again."""
        self._context.memory = Memory()

    def _check(self, epoch: Epoch, arrived_s: float | None) -> list[Reason]:
        context, earlier = self._context, self._context.memory.track
        context.step_s, context.arrived_s = self._cadence.step_s, arrived_s if self._live else None
        found = [reason for check in self._checks for reason in check.reasons(epoch, self.solution)]
        return with_held(context, found, epoch, self.solution, earlier)

    def _budget_ms(self) -> float | None:
        if self._settings.budget_ms is not None or not self._live:
            return self._settings.budget_ms
        return round(500 * min(self._cadence.interval_s, self._settings.operation.time_to_alert_s), 1)

    def _epoch(self, epoch: Epoch, arrived_s: float | None) -> EpochBody:
        fresh = self._cadence.advance(epoch.time)
        budget = TimeBudget(self._clock, arrived_s, self._budget_ms())
        self._first = self._first or epoch.time
        elapsed_s = epoch.time - self._first
        with np.errstate(all="ignore"):  # a NaN is caught by what it fails, not by a warning
            try:
                self.solution = (
                    self._solve(epoch, elapsed_s, budget) if fresh else Solution(reasons=(Reason.STALE,))
                )
                body = self._body(epoch, self.solution, self._check(epoch, arrived_s))
            except Exception:
                self._log_failure(epoch)
                self.solution = Solution(reasons=(Reason.INTERNAL_ERROR,))
                body = self._body(epoch, self.solution, list(self._context.memory.held_s))
            if budget.missed() and Reason.DEADLINE not in body["reasons"]:
                reasons = [*body["reasons"], Reason.DEADLINE]
                body = {**body, **level_keys(None), "status": status_of(reasons), "reasons": reasons}
            if self._extras:
                body = {**body, **self._extra_keys(self._extras, epoch, body, budget)}
        budget.charge("message_ms")
        body["timing"] = budget.timing()
        return body

    def _log_failure(self, epoch: Epoch) -> None:
        self._errors += 1
        if self._errors.bit_count() == 1:  # ever more rarely, so as not to flood the log
            _log.exception("epoch at %.3f s failed (%d so far)", epoch.time.tow_s, self._errors)

    def _extra_keys(self, extras: "Extras", epoch: Epoch, body: EpochBody, budget: TimeBudget) -> Remarks:
        """These come once the status is settled, and cannot change it."""
        verdict = self.solution.verdict
        if verdict and (
            body["hpl_m"] is None or body.get("fix_corrected") is False or self.solution.snapshot
        ):
            verdict = verdict.with_levels(None)  # a risk is that of our own bounded solution, or none
        try:
            return extras.keys(epoch.time, self.solution.linearised, verdict, budget.expired)
        except Exception:
            self._log_failure(epoch)
            return {}

    def _solve(self, epoch: Epoch, elapsed_s: float, budget: TimeBudget) -> Solution:
        assumptions = self._judge.begin(budget, elapsed_s, self._cadence.step_s)
        if budget.expired():
            return Solution(reasons=(Reason.DEADLINE,))
        errors = range_errors(self._settings.faults, elapsed_s, lambda: sights_of(epoch, self.navigation))
        if isinstance(epoch, FixEpoch):
            solution = self._solve_fix(epoch, assumptions, errors)
        else:
            solution = self._solve_raw(with_range_errors(epoch, errors), assumptions)
        budget.charge("linearise_ms")
        return solution

    def _solve_fix(
        self, fix: FixEpoch, assumptions: Assumptions, errors: Mapping[str, RangeError]
    ) -> Solution:
        injected_m, budget = {name: it.size_m for name, it in errors.items()}, self._settings.operation.budget
        solution = self._judge.conclude(
            solve_fix(fix, assumptions, budget, self._judge, injected_m, self._arbiter.raw_is_waiting)
        )
        moving = fix.velocity if fix.problem is not Reason.DEAD_RECKONING else None
        return solution._replace(velocity=receivers_velocity(moving)) if moving else solution

    def _solve_raw(self, epoch: ObservationEpoch, assumptions: Assumptions) -> Solution:
        base = self._base.ranges_for(self._raw.last_ecef_m) if self._base else None
        solution = self._judge.conclude(
            self._raw.solve(epoch, assumptions, self._cadence.step_s, self._judge, base)
        )
        solution = self._history.narrow(epoch.time, solution, self._judge)
        return self._base.review(epoch.time, solution) if self._base else solution

    def _body(self, epoch: Epoch, solution: Solution, found: list[Reason]) -> EpochBody:
        """`found` is what the checks found."""
        settings, operation, verdict = self._settings, self._settings.operation, solution.verdict
        reasons, levels = list(solution.reasons), verdict.levels if verdict else None
        if verdict and verdict.outcome is not Outcome.PASSED:
            reasons.append(Reason(verdict.outcome.value))
        elif levels and solution.position_ecef_m is not None:
            reasons += operation.exceeded(levels)
        elif not reasons:
            reasons.append(Reason.NO_BOUND)
        remarks = solution.remarks
        if (
            Reason.NO_BOUND in reasons
            and solution.linearised
            and (hint := no_bound_hint(solution.linearised))
        ):
            remarks = {**remarks, "hint": hint}
        if found:
            reasons, levels = list(dict.fromkeys((*found, *reasons))), None
        satellites, strengths = satellite_entries(solution), strengths_dbhz(epoch)
        for entry in satellites:
            entry["cn0_dbhz"] = strengths.get(entry["id"])
        return {
            "status": status_of(reasons),
            "reasons": reasons,
            "valid_for_s": 0.0 if Reason.STALE in reasons else operation.time_to_alert_s,
            "gps_week": epoch.time.week,
            "tow_s": epoch.time.tow_s,
            "position": position_keys(solution.position_ecef_m),
            "velocity": velocity_keys(solution.velocity),
            "accuracy": None if found else self._accuracy.measure(solution, self._cadence.step_s),
            "corrections": correction_keys(solution),
            "geoid_separation_m": self._geoid_separation_m,
            **level_keys(levels),
            "hal_m": operation.hal_m,
            "val_m": operation.val_m,
            "excluded": [it["id"] for it in satellites if it["state"] == "excluded"]
            if verdict and verdict.excluded_rows
            else [],
            "method": verdict.method if verdict else settings.method,
            "source": epoch.source,
            "operation": operation.name,
            "support": settings.support.name,
            "environment": settings.environment.name,
            "surroundings": surroundings_keys(self._judge.last, solution),
            "jamming": self._context.jamming,
            "spoofing": self._context.spoofing,
            **remarks,
            "satellites": satellites,
            "timing": _UNTIMED,
        }
