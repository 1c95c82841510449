"""Carrier smoothing (a Hatch filter) for all satellites at once."""

import numpy as np

from raimd.gnss.ranges.medians import FEWEST, medians_by_group
from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.signals import SATELLITE_NAMES

_JUMP_M = 6.0  # on one frequency; code and carrier that part by more have slipped, flagged or not
_LONGEST_STEP_S = 60.0
_SAME_TIME_S = 1e-4

# By satellite: when it was last seen, its signals, the mean of code minus carrier, and the seconds in that.
_SEEN, _COMBINATION, _OFFSET, _AGE = range(4)


class Smoother:
    def __init__(self, count: int = len(SATELLITE_NAMES)) -> None:
        self._state = np.zeros((count, 4))
        self._state[:, _SEEN] = np.nan

    def smooth(
        self,
        satellites: Ints,
        combination: Ints,
        band_set: Ints,
        code_m: Vector,
        carrier_m: Vector,
        slipped: Mask,
        noise_gain: Vector | float,
        now_s: float,
        step_s: Vector | float,
        time_constant_s: float,
    ) -> tuple[Vector, Vector]:
        """The smoothed ranges, and how raw each still is, from 1 down to nearly 0.

        A range restarts unless it was last seen `step_s` ago, so a step of 0 restarts it.
        """
        last, offset_m = self._state[satellites].T, code_m - carrier_m
        change_m = offset_m - last[_OFFSET]
        unbroken = (np.abs(now_s - step_s - last[_SEEN]) < _SAME_TIME_S) & (last[_COMBINATION] == combination)
        unbroken &= (step_s > 0) & (step_s <= min(time_constant_s, _LONGEST_STEP_S))
        unbroken &= ~(slipped | np.isnan(change_m))
        # A receiver's code may drift against its carrier on a whole band. Filtered, that would lag in the
        # settled ranges and not in those that restart, as several faults at once.
        change_m -= medians_by_group(change_m, band_set, unbroken)
        kept = unbroken & (np.abs(change_m) < _JUMP_M * noise_gain)
        step_s, time_constant_s = np.where(kept, step_s, 1.0), time_constant_s or 1.0
        age_s = (last[_AGE] + step_s) * kept
        weight = np.where(kept, step_s / np.minimum(age_s + step_s, time_constant_s), 1.0)
        correction_m = np.where(kept, (weight - 1) * change_m, 0.0)
        self._state[satellites, _SEEN] = now_s
        self._state[satellites, _COMBINATION] = combination
        self._state[satellites, _OFFSET] = offset_m + correction_m
        self._state[satellites, _AGE] = age_s
        # Multipath lasts for tens of seconds, so age counts as well as the number of samples.
        return code_m + correction_m, np.maximum(weight, 1 - age_s / time_constant_s)

    def for_kernel(self, now_s: float, time_constant_s: float) -> tuple[object, ...]:
        """What the kernel needs to do as `smooth` does."""
        return self._state, now_s, time_constant_s, _JUMP_M, _LONGEST_STEP_S, _SAME_TIME_S, FEWEST

    def restart(self, satellites: Ints) -> None:
        self._state[satellites, _SEEN] = np.nan
