"""Carrier smoothing (a Hatch filter) for all satellites at once."""

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.ranges.medians import medians_by_group
from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.signals import SATELLITE_NAMES

_JUMP_M = 6.0  # on one frequency; code and carrier that part by more have slipped, flagged or not
_LONGEST_STEP_S = 60.0

# By satellite: its last epoch, its signals, the mean of code minus carrier in metres, and seconds in it.
_SEEN, _COMBINATION, _OFFSET, _AGE = range(4)


class Smoother:
    def __init__(self, count: int = len(SATELLITE_NAMES)) -> None:
        self._epoch = 0
        self._state = np.zeros((count, 4))
        self._state[:, _SEEN] = -1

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
        time_constant_s, jump_m = max(time_constant_s, step_s), _JUMP_M * noise_gain
        offset_m = code_m - carrier_m
        change_m, unbroken = self._changes(satellites, combination, offset_m, slipped)
        # A receiver's code may drift against its carrier on a whole band. Filtered, that would lag in the
        # settled ranges and not in those that restart, as several faults at once.
        change_m -= medians_by_group(change_m, band_set, unbroken)
        if compiled.IN_USE:
            results = np.empty((2, len(satellites)))
            ranges = satellites, combination, offset_m, change_m, unbroken, jump_m
            compiled.kernel.smooth(*ranges, self._epoch, step_s, time_constant_s, self._state, results)
            return code_m + results[0], results[1]
        kept = unbroken & (np.abs(change_m) < jump_m)
        age_s = (self._state[satellites, _AGE] + step_s) * kept
        weight = step_s / np.minimum(age_s + step_s, time_constant_s)
        correction_m = np.where(kept, (weight - 1) * change_m, 0.0)
        self._state[satellites, _SEEN] = self._epoch
        self._state[satellites, _COMBINATION] = combination
        self._state[satellites, _OFFSET] = offset_m + correction_m
        self._state[satellites, _AGE] = age_s
        # Multipath lasts for tens of seconds, so age counts as well as the number of samples.
        return code_m + correction_m, np.maximum(weight, 1 - age_s / time_constant_s)

    def _changes(
        self, satellites: Ints, combination: Ints, offset_m: Vector, slipped: Mask
    ) -> tuple[Vector, Mask]:
        """How far code minus carrier is from its mean, and where that mean still applies."""
        if compiled.IN_USE:
            change_m, unbroken = np.empty(len(satellites)), np.empty(len(satellites), dtype=np.bool_)
            compiled.kernel.offset_changes(
                satellites, combination, offset_m, slipped, self._epoch, self._state, change_m, unbroken
            )
            return change_m, unbroken
        last = self._state[satellites].T
        change_m = offset_m - last[_OFFSET]
        same = (last[_SEEN] == self._epoch - 1) & (last[_COMBINATION] == combination)
        return change_m, same & ~(slipped | np.isnan(change_m))
