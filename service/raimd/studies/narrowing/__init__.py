"""What makes a run's levels wide, and the one change that would narrow them most."""

import math
from collections.abc import Iterator
from statistics import median, median_low
from typing import NamedTuple

import numpy as np

from raimd.gnss.linearised import Linearised
from raimd.integrity.decide import predicted_levels
from raimd.integrity.model import LinearModel
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.narrowing.changes import BASE, Case, changed_models
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody
from raimd_protocols.signals import PER_SYSTEM, SYSTEMS

_KEPT = 128
_EPOCHS_PER_TRIAL = 500  # a trial costs about as much as five epochs
_MOST_TRIALS = 5
_WORTH_SAYING = 0.9  # of the present HPL
_OF_A_FIX = (
    "these levels rest on the receiver's residuals, whose corrections raimd cannot see: "
    "turn on raw measurements, which a base can then correct"
)


class _Sample(NamedTuple):
    sky: Linearised
    has_ionosphere_terms: bool
    hpl_m: float
    vpl_m: float


class Change(NamedTuple):
    name: str
    hpl_m: float
    vpl_m: float


class Narrowing:
    """Keeps evenly spaced epochs, and tries each change on the few whose levels are nearest the median."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._samples: list[_Sample] = []
        self._bounded, self._stride = 0, 1

    def add(self, body: EpochBody, monitor: Monitor) -> None:
        """The levels are raimd's own, whichever position is published."""
        sky, verdict = monitor.solution.linearised, monitor.solution.verdict
        levels = verdict.levels if verdict and body["hpl_m"] is not None else None
        if sky is None or levels is None or levels.hpl_m is None or levels.vpl_m is None:
            return
        if self._bounded % self._stride == 0:
            terms = monitor.navigation.klobuchar(GpsTime(body["gps_week"], body["tow_s"]))
            self._samples.append(_Sample(sky, terms is not None, levels.hpl_m, levels.vpl_m))
            if len(self._samples) == _KEPT:
                self._samples, self._stride = self._samples[::2], 2 * self._stride
        self._bounded += 1

    def lines(self) -> Iterator[str]:
        if not self._samples:
            return
        sky = self._typical()[0].sky
        if sky.quality is None:
            yield _OF_A_FIX
            return
        yield self._cause(sky)
        changes = [it for it in self.changes() if it.hpl_m < _WORTH_SAYING * self._medians_m()[0]]
        if changes:
            yield f"to narrow them most: {_promise(changes[0])}"
            if changes[0].name == BASE and changes[1:]:
                yield f"without a base: {_promise(changes[1])}"

    def changes(self) -> list[Change]:
        """The best first. Each scales the run's median levels as it does those of the epochs tried."""
        found: dict[str, list[tuple[float, float]]] = {}
        hpl_m, vpl_m = self._medians_m()
        for sample in self._typical():
            case = Case(sample.sky, self._settings.assumptions, sample.has_ionosphere_terms)
            doubt_m = self._settings.base_accuracy_m
            now_m = self._levels_m(sample.sky.model, doubt_m if sample.sky.corrections else 0.0)
            for name, model in changed_models(case) if now_m else ():
                then_m = self._levels_m(model, doubt_m if sample.sky.corrections or name == BASE else 0.0)
                if now_m and then_m:
                    scaled_m = hpl_m * then_m[0] / now_m[0], vpl_m * then_m[1] / now_m[1]
                    found.setdefault(name, []).append(scaled_m)
        changes = [Change(name, *map(median, zip(*each, strict=True))) for name, each in found.items()]
        return sorted(changes, key=lambda change: change.hpl_m)

    def _medians_m(self) -> tuple[float, float]:
        return median(it.hpl_m for it in self._samples), median(it.vpl_m for it in self._samples)

    def _typical(self) -> list[_Sample]:
        hpl_m, vpl_m = self._medians_m()
        nearest = sorted(self._samples, key=lambda it: math.hypot(it.hpl_m / hpl_m - 1, it.vpl_m / vpl_m - 1))
        return nearest[: min(max(self._bounded // _EPOCHS_PER_TRIAL, 1), _MOST_TRIALS)]

    def _levels_m(self, model: LinearModel, doubt_m: float) -> tuple[float, float] | None:
        levels = predicted_levels(model, self._settings.operation.budget).widened(doubt_m, doubt_m)
        return None if levels.hpl_m is None or levels.vpl_m is None else (levels.hpl_m, levels.vpl_m)

    def _cause(self, sky: Linearised) -> str:
        assert sky.quality is not None
        quality, support, count = sky.quality, self._settings.support, len(sky.satellites)
        ura_m = {letter: it.ura_m for letter, it in support.systems}
        letters = [SYSTEMS[code // PER_SYSTEM] for code in sky.satellites.tolist()]
        corrected = np.zeros(count, np.bool_) if quality.corrected is None else quality.corrected
        orbits_m2 = np.array([ura_m[letter] ** 2 for letter in letters]) * ~corrected
        ionosphere_m2, extra_m2 = (
            np.broadcast_to(it, count) for it in (quality.ionosphere_var_m2, quality.extra_var_m2)
        )
        parts_m2 = {
            "the ionosphere on one frequency": ionosphere_m2,
            f"orbits and clocks under --support {support.name}": orbits_m2,
            "the base's noise, distance and age": extra_m2 * corrected,
            "signal delays and poor broadcast accuracy": extra_m2 * ~corrected,
            "noise and reflections": sky.sigma_m**2 - orbits_m2 - ionosphere_m2 - extra_m2,
        }
        sigmas_m = {name: math.sqrt(max(median_low(it.tolist()), 0.0)) for name, it in parts_m2.items()}
        largest = sorted(sigmas_m, key=sigmas_m.__getitem__, reverse=True)[:2]
        causes = ", then ".join(f"{name} ({sigmas_m[name]:.1f} m)" for name in largest if sigmas_m[name])
        systems = len(set(letters))
        return (
            f"what widens the levels: {causes}, in the sigma of each range, "
            f"with {count} satellites of {systems} system{'s' * (systems > 1)}"
        )


def _promise(change: Change) -> str:
    hpl, vpl = (f"{level_m:.{int(level_m < 10)}f}" for level_m in (change.hpl_m, change.vpl_m))
    return f"{change.name} would give about HPL {hpl} m, VPL {vpl} m"
