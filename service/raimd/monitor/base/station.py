"""A reference station: its ranges are used only once they bear out where it says it is."""

import math

import numpy as np

from raimd.gnss.errors.assumptions import ICAO, OPEN_SKY, Assumptions
from raimd.gnss.geodesy import offset_enu_m
from raimd.gnss.linearised import Linearised
from raimd.gnss.orbits.store import NavigationStore, seconds
from raimd.gnss.ranges.base import OLDEST_S, BaseRanges
from raimd.integrity.decide import decide
from raimd.integrity.model import Verdict
from raimd.monitor.base.survey import Survey
from raimd.monitor.cadence import GAP_INTERVALS, Cadence
from raimd.monitor.holdout import Holdout
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings
from raimd.monitor.solution import Solution
from raimd.monitor.solvers.raw import RawSolver
from raimd_protocols.arrays import Ints, Triple, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import ObservationEpoch

FARTHEST_M = 200e3  # beyond it, two frequencies alone do as well

_NEWS = 1.5  # what can pass unseen is told again once it has grown so much
_ASSUMED = Assumptions(ICAO, OPEN_SKY)
_SAME_PLACE_M = 0.001
_SILENT_INTERVALS = 3
_SILENT_S = OLDEST_S / 4  # of one protocol, before another is taken and the smoothing starts again
_QUIET_S = 600.0  # before the same trouble is told again


class BaseStation:
    def __init__(self, settings: Settings, store: NavigationStore) -> None:
        self._given = settings.base_ecef_m is not None
        self._accuracy_m = settings.base_accuracy_m
        self._solver = RawSolver(ICAO, store)
        self._cadence, self._holdout = Cadence(), Holdout(OPEN_SKY.hold_s)
        self._source: str | None = None
        self._stated_m = None if settings.base_ecef_m is None else np.array(settings.base_ecef_m)
        self._ranges: BaseRanges | None = None
        self._state: str | None = None
        self._since = GpsTime(0, 0.0)
        self._told: dict[str, GpsTime] = {}
        self._notices: list[tuple[str, str]] = []
        self._survey, self._announced_m = Survey(), 0.0

    def place(self, ecef_m: Vector) -> None:
        """Where its own stream says it is. A virtual station moves with the rover."""
        if not self._given and (self._stated_m is None or math.dist(ecef_m, self._stated_m) > _SAME_PLACE_M):
            self._stated_m, self._ranges, self._survey = ecef_m, None, Survey()

    def observe(self, epoch: ObservationEpoch) -> None:
        latest, cadence = self._cadence.latest, self._cadence
        if epoch.source != self._source:
            if latest and abs(epoch.time - latest) < max(_SILENT_INTERVALS * cadence.interval_s, _SILENT_S):
                return  # the same receiver in a second protocol
            self._source, self._ranges = epoch.source, None  # one may be corrected for its clock, and one not
        sound = None
        if cadence.advance(epoch.time) and self._stated_m is not None:
            solution, tracked = self._solver.position(epoch, _ASSUMED, cadence.step_s, self._judge)
            sound = self._sound_satellites(epoch.time, solution, self._stated_m)
        if self._survey.refusal:
            self._ranges = None
        elif sound is not None and self._stated_m is not None:
            self._ranges = self._ranges or BaseRanges(self._stated_m)
            self._ranges.add(epoch, tracked, sound, GAP_INTERVALS * cadence.interval_s)
        elif self._ranges:
            self._ranges.pass_over(epoch)

    def _sound_satellites(self, time: GpsTime, solution: Solution, stated_m: Vector) -> Ints | None:
        """Those that passed the station's own test, whose position goes into the survey."""
        sky, verdict, position_m = solution.linearised, solution.verdict, solution.position_ecef_m
        self._holdout.update(seconds(time), sky, verdict)
        if sky is None or verdict is None or verdict.sigma_enu_m is None or position_m is None:
            return None
        self._add_to_survey(time, offset_enu_m(position_m, stated_m), tuple(verdict.sigma_enu_m.tolist()))
        return np.delete(sky.satellites, verdict.excluded_rows) if verdict.excluded_rows else sky.satellites

    def ranges_for(self, rover_ecef_m: Vector | None) -> BaseRanges | None:
        if (
            self._ranges
            and rover_ecef_m is not None
            and math.dist(rover_ecef_m.tolist(), self._ranges.ecef_m.tolist()) > FARTHEST_M
        ):
            return None
        return self._ranges

    def take_notices(self) -> list[tuple[str, str]]:
        """Codes and sentences for the user."""
        notices, self._notices = self._notices, []
        return notices

    def review(self, time: GpsTime, solution: Solution) -> Solution:
        """The rover's solution, with the base's own error in its levels, since that moves the rover."""
        sky, verdict = solution.linearised, solution.verdict
        self._explain(time, sky)
        if not (sky and sky.corrections and verdict and verdict.levels):
            return solution
        across_m, up_m = self._survey.doubt_m
        levels = verdict.levels.widened(self._accuracy_m + across_m, self._accuracy_m + up_m)
        return solution._replace(verdict=verdict.with_levels(levels))

    def _explain(self, time: GpsTime, sky: Linearised | None) -> None:
        """Says why the rover had no corrections, once that has lasted."""
        latest = self._cadence.latest
        if sky is None or latest is None or self._survey.refusal:
            return
        if sky.corrections:
            self._state = None
        elif self._stated_m is None:
            self._tell(
                time,
                "base_without_position",
                "its position is unknown: send RTCM 1005 or 1006, or give --base-position",
                OLDEST_S / 2,
            )
        elif abs(time - latest) > OLDEST_S:
            self._tell(time, "base_too_old", f"its latest epoch is {time - latest:.0f} s before the rover's")
        elif (distance_m := math.dist(sky.origin_ecef_m, self._stated_m)) > FARTHEST_M:
            self._tell(
                time,
                "base_too_far",
                f"it is {distance_m / 1000:.0f} km away, and {FARTHEST_M / 1000:.0f} is the most",
            )
        else:
            self._tell(
                time, "base_unmatched", "it has too few sound ranges on the rover's signals", OLDEST_S / 2
            )

    def _tell(self, time: GpsTime, code: str, cause: str, patience_s: float = 0.0) -> None:
        if self._state != code:
            self._state, self._since = code, time
        told = self._told.get(code)
        if time - self._since >= patience_s and (
            told is None or (told < self._since and time - told > _QUIET_S)
        ):
            self._told[code] = time
            self._notices.append((code, f"the base is not used, so positions are standalone: {cause}"))

    def _judge(self, sky: Linearised) -> Verdict:
        return decide(sky.model, OPERATIONS["general"].budget, held_out=self._holdout.rows(sky.satellites))

    def _add_to_survey(self, time: GpsTime, offset_m: Triple, sigma_enu_m: Triple) -> None:
        survey = self._survey
        survey.add(offset_m, sigma_enu_m, self._cadence.interval_s)
        if survey.refusal:
            self._tell(time, "base_refused", survey.refusal)
        elif survey.confirmed and survey.passes_m[1] > _NEWS * self._announced_m:
            self._announced_m = survey.passes_m[1]
            self._notices.append(("base_in_use", survey.acceptance(self._accuracy_m)))
