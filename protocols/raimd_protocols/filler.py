"""Tells the zeros that fill a receiver's list of residuals from those that rounding gives.

A filler says that the fix is right whatever the range was, so it must not pass for a measurement.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from raimd_protocols.records import FixSatellite

_LONGEST_RUN = 2  # of epochs in which one satellite's zero is believed
_LEAST_CHANCE = 1e-3  # that rounding gave so many zeros in one epoch
_DENSITY_BY_MEDIAN = 0.27  # a normal distribution's density at zero, times the median of its sizes


def _too_many(zeros: list[FixSatellite], sizes_m: list[float]) -> bool:
    if not sizes_m:
        return True
    each = min(_DENSITY_BY_MEDIAN * max(it.residual_step_m for it in zeros) / median(sizes_m), 0.5)
    total = len(zeros) + len(sizes_m)
    fewer = sum(math.comb(total, n) * each**n * (1 - each) ** (total - n) for n in range(len(zeros)))
    return 1 - fewer < _LEAST_CHANCE


class FillerSieve:
    def __init__(self) -> None:
        self._runs: Counter[str] = Counter()

    def sift(self, satellites: Sequence[FixSatellite]) -> tuple[FixSatellite, ...]:
        """One epoch's satellites, with None for each residual that may be filler."""
        given = [it for it in satellites if it.residual_m is not None]
        zeros = [it for it in given if not it.residual_m]
        if given:
            self._runs = Counter({it.satellite: self._runs[it.satellite] + 1 for it in zeros})
        if not zeros:
            return tuple(satellites)
        all_filler = _too_many(zeros, [abs(it.residual_m) for it in given if it.residual_m])
        measured_systems = {it.satellite[0] for it in given if it.residual_m}
        filler = {
            name
            for name, run in self._runs.items()
            if all_filler or run > _LONGEST_RUN or name[0] not in measured_systems
        }
        return tuple(replace(it, residual_m=None) if it.satellite in filler else it for it in satellites)
