"""Ranges with one frequency: their ionosphere, and their place beside two-frequency ones."""

import math
from dataclasses import dataclass

import numpy as np

from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.errors.atmosphere import NIGHT_ONLY, klobuchar_with_sigma_m
from raimd.gnss.ranges.builder import Ranges
from raimd_protocols.arrays import Mask, Vector
from raimd_protocols.signals import PER_SYSTEM

# The broadcast terms take out about half of the delay; without them the constant night term still takes some.
_NO_TERMS_FACTOR = 1.5


@dataclass(frozen=True, slots=True, eq=False)
class SingleFrequency:
    """For every range of the epoch; zero for those with two frequencies."""

    delay_m: Vector
    variance_m2: Vector
    bias_m: Vector


def single_frequency_terms(
    ranges: Ranges,
    environment: Environment,
    lat_lon_rad: tuple[float, float],
    az_rad: Vector,
    el_rad: Vector,
    visible: Mask,
) -> SingleFrequency:
    plan, single = ranges.plan, ~ranges.plan.dual
    terms = ranges.klobuchar or NIGHT_ONLY
    at_l1_m, sigma_m = klobuchar_with_sigma_m(terms, *lat_lon_rad, az_rad, el_rad, ranges.time.tow_s)
    sigma_m *= environment.ionosphere_factor * (1.0 if ranges.klobuchar else _NO_TERMS_FACTOR)
    delay_m, bias_m = at_l1_m * plan.ionosphere_scale[0] * single, np.zeros(len(single))

    # The receiver delays one signal and a combination differently, by metres, yet they share a clock here.
    # The two-frequency satellites show that difference, along with the common part of the model's error.
    excess_m = ranges.by_signal_m - at_l1_m * plan.ionosphere_scale - ranges.range_m
    systems = plan.satellites // PER_SYSTEM
    needy, witnesses = single & visible, plan.dual & visible
    for system, band in set(zip(systems[needy].tolist(), plan.bands[0, needy].tolist(), strict=True)):
        members, on_band = systems == system, plan.bands == band
        if samples_m := sorted(excess_m[on_band & (members & witnesses)].tolist()):
            offset_m, swing_m = _median_and_swing(samples_m)
            rows = members & needy & on_band[0]
            delay_m[rows] += offset_m
            bias_m[rows] = swing_m + sigma_m[rows] / math.sqrt(len(samples_m))
    return SingleFrequency(delay_m, (sigma_m * plan.ionosphere_scale[0] * single) ** 2, bias_m)


def _median_and_swing(ascending: list[float]) -> tuple[float, float]:
    """The median, and the most that one faulty sample can have moved it."""
    middle = (len(ascending) - 1) // 2
    median = ascending[middle]
    return median, max(abs(sample - median) for sample in ascending[max(middle - 1, 0) : middle + 2])
