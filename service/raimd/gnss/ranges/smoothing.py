"""Carrier smoothing (a Hatch filter) for all satellites at once."""

from collections import defaultdict
from statistics import median

import numpy as np

from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.signals import SATELLITE_NAMES

_JUMP_M = 6.0  # on one frequency; code and carrier that part by more have slipped, flagged or not
_LONGEST_STEP_S = 60.0
_FEWEST = 3


class Smoother:
    def __init__(self, time_constant_s: float) -> None:
        count = len(SATELLITE_NAMES)
        self._time_constant_s = time_constant_s
        self._epoch = 0
        self._seen = np.full(count, -1)
        self._combination = np.zeros(count, dtype=np.intp)
        self._offset_m = np.zeros(count)  # the mean of code minus carrier
        self._age_s = np.zeros(count)

    def smooth(
        self,
        satellites: Ints,
        combination: Ints,
        band_set: Ints,
        code_m: Vector,
        carrier_m: Vector,
        slipped: Mask,
        noise_gain: Vector,
        step_s: float | None,
    ) -> tuple[Vector, Vector]:
        """The smoothed ranges, and how raw each still is, from 1 down to nearly 0.

        Call it once an epoch. A `step_s` of None is a gap, which restarts every satellite.
        """
        self._epoch += 1
        if step_s is None or not 0 < step_s <= min(self._time_constant_s, _LONGEST_STEP_S):
            step_s, slipped = 1.0, np.ones_like(slipped)
        offset_m = code_m - carrier_m
        change_m = offset_m - self._offset_m[satellites]
        kept = (
            (self._seen[satellites] == self._epoch - 1)
            & (self._combination[satellites] == combination)
            & ~(slipped | np.isnan(change_m))
        )
        change_m -= _common_change_m(change_m, band_set, kept)
        kept &= np.abs(change_m) < _JUMP_M * noise_gain
        age_s = (self._age_s[satellites] + step_s) * kept
        time_constant_s = max(self._time_constant_s, step_s)
        weight = step_s / np.minimum(age_s + step_s, time_constant_s)
        correction_m = np.where(kept, (weight - 1) * change_m, 0.0)
        self._seen[satellites] = self._epoch
        self._combination[satellites] = combination
        self._offset_m[satellites] = offset_m + correction_m
        self._age_s[satellites] = age_s
        # Multipath lasts for tens of seconds, so age counts as well as the number of samples.
        return code_m + correction_m, np.maximum(weight, 1 - age_s / time_constant_s)


def _common_change_m(change_m: Vector, band_set: Ints, kept: Mask) -> Vector:
    """What the receiver does to code against carrier on all of a band's ranges; NaN where too few show it.

    Filtered, it would lag in the settled ranges and not in those that restart, as several faults at once.
    A median of three or more stays among the healthy ranges' values, whatever one fault does.
    """
    by_set: defaultdict[int, list[float]] = defaultdict(list)
    for code, each_m in zip(band_set[kept].tolist(), change_m[kept].tolist(), strict=True):
        by_set[code].append(each_m)
    medians_m = {code: median(each_m) for code, each_m in by_set.items() if len(each_m) >= _FEWEST}
    return np.array([medians_m.get(code, np.nan) for code in band_set.tolist()])
