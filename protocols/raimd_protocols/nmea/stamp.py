"""A sentence's time, with as many digits as it was written with."""

from typing import NamedTuple

_JITTER_S = 0.009  # under the interval of the fastest receivers
_MOST_ROUNDED_UP_S = 0.05
_SLACK_S = 1e-6


class Stamp(NamedTuple):
    time_s: float  # UTC time of day
    step_s: float  # of its last digit

    def agrees_with(self, other: "Stamp") -> bool:
        """Whether the coarser of the two can be the finer, cut off or rounded."""
        fine, coarse = sorted((self, other), key=lambda it: it.step_s)
        cut_s = fine.time_s - coarse.time_s
        rounded_up_s = min(coarse.step_s / 2, _MOST_ROUNDED_UP_S) + _SLACK_S
        return abs(cut_s) < _JITTER_S or -rounded_up_s < cut_s < coarse.step_s - _SLACK_S
