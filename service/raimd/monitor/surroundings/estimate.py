"""What is concluded of the surroundings. Doubt rises at once and falls slowly, and a run starts in doubt."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from raimd.gnss.errors.assumptions import URBAN, Environment
from raimd.monitor.surroundings.signals import Disturbance
from raimd_protocols.messages import SurroundingsKind

HOPELESS_M = 70.0  # reflections so large are those of a canyon in which every signal may be one

_LARGEST_M = 2 * HOPELESS_M
_DOUBT_M = 3.0  # assumed at the start and after a gap
_BLIND_DOUBT_M = 10.0  # the same where the signals' strength is not given
_CANYON_M = 15.0  # assumed on entering a street
_DOUBT_PER_SHARE_M = 45.0  # or this, times the share of the high sky that is disturbed
_FEWEST_WRONG = 2
_SUDDEN_SHARE = 0.4  # of the high sky shaded in one epoch
_LASTING_SHARE = 0.22  # of it disturbed in any way, over _LASTING_S
_LASTING_S = 5.0
_RISE_S = 4.0
_FALL_S = 15.0
_AT_ONCE = 0.5  # of what one epoch's residuals ask for
_CALM_S = 20.0  # without a sign of a street, to leave it
_SAME_STREET_S = 60.0  # after that, for a return to it not to be a new one
_CLEARING_S = 5.0  # in which doubt falls to a third once all is calm
_NEGLIGIBLE_M = 0.05
_LONGEST_GAP_S = 5.0
_CONTRADICTED_S = 30.0


class Estimate(NamedTuple):
    """After some epoch. The size is the sigma of a signal from the horizon, as strong as the best."""

    size_m: float = 0.0
    disturbed: float = 0.0
    street_s: float = -_SAME_STREET_S  # how long the signs of a street still count; negative once they do not
    contradicted_s: float = 0.0  # and how long residuals that the open-sky model cannot explain do
    shaded_s: float = 0.0  # and how long the signals' own signs of a street do, which no fault can cause
    first: bool = False  # no epoch has been seen

    @property
    def street(self) -> bool:
        return self.street_s > 0

    @property
    def _forgotten(self) -> bool:
        return self.street_s <= -_SAME_STREET_S

    def seeing(self, signals: Disturbance, elapsed_s: float, gap: bool) -> "Estimate":
        """The next epoch's, before its residuals are known."""
        unseen = self.first or (gap and elapsed_s > _LONGEST_GAP_S)
        lasting = _toward(self.disturbed, signals.any_sign, min(elapsed_s, 1.0), _LASTING_S)
        disturbed, watched_s = max(lasting, signals.any_sign * unseen), elapsed_s * (not gap)
        size_m = max(self.size_m, (_DOUBT_M if signals.peak_dbhz else _BLIND_DOUBT_M) * unseen)
        estimate = Estimate(
            size_m,
            disturbed,
            max(self.street_s - watched_s, -_SAME_STREET_S),
            max(self.contradicted_s - watched_s, 0.0),
            max(self.shaded_s - watched_s, 0.0),
        )
        if signals.shaded >= _SUDDEN_SHARE or disturbed >= _LASTING_SHARE:
            estimate = estimate._in_a_street(signals, new=unseen or self._forgotten)._replace(
                shaded_s=_CALM_S
            )
            return estimate._replace(contradicted_s=_CONTRADICTED_S) if unseen else estimate
        return estimate

    def needing(self, signals: Disturbance, needed_m: float, wrong: int, step_s: float) -> "Estimate":
        """The same once residuals have asked for reflections of this size, and shown so many wrong."""
        needed_m = min(needed_m, _LARGEST_M)
        if needed_m > self.size_m:
            size_m = max(_toward(self.size_m, needed_m, step_s, _RISE_S), _AT_ONCE * needed_m)
        else:
            size_m = _toward(self.size_m, needed_m, step_s, _FALL_S if self.contradicted_s else _CLEARING_S)
        size_m = max(size_m * (size_m > _NEGLIGIBLE_M), URBAN.reflection_m * self.street)
        contradicted_s = _CONTRADICTED_S if needed_m > 0 or wrong >= _FEWEST_WRONG else self.contradicted_s
        estimate = Estimate(size_m, self.disturbed, self.street_s, contradicted_s, self.shaded_s)
        if needed_m > _DOUBT_M or wrong >= _FEWEST_WRONG:
            return estimate._in_a_street(signals, new=self._forgotten)
        return estimate

    def _in_a_street(self, signals: Disturbance, new: bool) -> "Estimate":
        """In a new one, reflections may agree on a wrong position before residuals show them."""
        doubt_m = max(_CANYON_M, _DOUBT_PER_SHARE_M * signals.any_sign) if new else URBAN.reflection_m
        return self._replace(size_m=max(self.size_m, doubt_m), street_s=_CALM_S)

    @property
    def kind(self) -> SurroundingsKind:
        if self.size_m > HOPELESS_M:
            return "hopeless"
        return "street" if self.street else "in_doubt" if self.size_m else "open_sky"

    def reflection_m(self, chosen: Environment) -> float:
        """The size that the model takes. An environment that has no reflections is never given any."""
        return max(self.size_m, chosen.reflection_m) if chosen.adaptive or chosen.reflection_m else 0.0

    def environment(self, chosen: Environment) -> Environment:
        """How to choose and weigh the next epoch's signals."""
        return _as_urban(chosen) if chosen.adaptive and self.street else chosen

    def objection(self, chosen: Environment) -> str | None:
        """Why no bound can be given, if so, with the remedy."""
        if self.size_m > HOPELESS_M and self.reflection_m(chosen):
            return (
                "too many ranges are reflections for any --environment to bound: the antenna needs more sky"
            )
        if self.contradicted_s and not self.reflection_m(chosen) and not chosen.adaptive:
            return f"the signals and residuals do not fit --environment {chosen.name}: use --environment auto"
        return None


@lru_cache(maxsize=8)
def _as_urban(chosen: Environment) -> Environment:
    return replace(URBAN, name=chosen.name, hold_s=chosen.hold_s)


def _toward(value: float, target: float, step_s: float, time_constant_s: float) -> float:
    return value - math.expm1(-step_s / time_constant_s) * (target - value)
