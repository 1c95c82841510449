"""Carrier smoothing (a Hatch filter) for all satellites at once."""

import numpy as np

from raimd.gnss.ranges.medians import medians_by_group
from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.signals import SATELLITE_NAMES

_JUMP_M = 6.0  # on one frequency; code and carrier that part by more have slipped, flagged or not
_LONGEST_STEP_S = 60.0


class Smoother:
    def __init__(self, count: int = len(SATELLITE_NAMES)) -> None:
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
        noise_gain: Vector | float,
        step_s: float | None,
        time_constant_s: float,
    ) -> tuple[Vector, Vector]:
        """The smoothed ranges, and how raw each still is, from 1 down to nearly 0.

        Call it once an epoch. A `step_s` of None is a gap, which restarts every satellite.
        """
        self._epoch += 1
        if step_s is None or not 0 < step_s <= min(time_constant_s, _LONGEST_STEP_S):
            step_s, slipped = 1.0, np.ones_like(slipped)
        offset_m = code_m - carrier_m
        change_m = offset_m - self._offset_m[satellites]
        kept = (
            (self._seen[satellites] == self._epoch - 1)
            & (self._combination[satellites] == combination)
            & ~(slipped | np.isnan(change_m))
        )
        # A receiver's code may drift against its carrier on a whole band. Filtered, that would lag in the
        # settled ranges and not in those that restart, as several faults at once.
        change_m -= medians_by_group(change_m, band_set, kept)
        kept &= np.abs(change_m) < _JUMP_M * noise_gain
        age_s = (self._age_s[satellites] + step_s) * kept
        time_constant_s = max(time_constant_s, step_s)
        weight = step_s / np.minimum(age_s + step_s, time_constant_s)
        correction_m = np.where(kept, (weight - 1) * change_m, 0.0)
        self._seen[satellites] = self._epoch
        self._combination[satellites] = combination
        self._offset_m[satellites] = offset_m + correction_m
        self._age_s[satellites] = age_s
        # Multipath lasts for tens of seconds, so age counts as well as the number of samples.
        return code_m + correction_m, np.maximum(weight, 1 - age_s / time_constant_s)
