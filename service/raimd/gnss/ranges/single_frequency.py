"""The ionosphere of ranges with one frequency."""

from dataclasses import dataclass

import numpy as np

from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.errors.atmosphere import NIGHT_ONLY, klobuchar_with_sigma_m
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.ranges.builder import Ranges
from raimd_protocols.arrays import Ints, Matrix, Vector

# Without the broadcast terms, the daytime delay that they describe is one more error, of this many sigmas.
_NO_TERMS = 1.12


@dataclass(frozen=True, slots=True, eq=False)
class SingleFrequency:
    """Zero for ranges with two frequencies."""

    delay_m: Vector
    variance_m2: Vector
    shared_m: Matrix  # a part of that variance


def single_frequency_terms(
    ranges: Ranges,
    rows: Ints,
    environment: Environment,
    lat_lon_rad: tuple[float, float],
    az_rad: Vector,
    el_rad: Vector,
) -> SingleFrequency:
    """For these rows of the ranges, whose directions are given."""
    terms, scale = ranges.klobuchar or NIGHT_ONLY, ranges.plan.ionosphere_gain[rows]
    at_l1_m, sigma_m = klobuchar_with_sigma_m(terms, *lat_lon_rad, az_rad, el_rad, ranges.time.tow_s)
    sigma_m = sigma_m * scale * environment.ionosphere_factor
    shared_m, variance_m2 = Shell.over(*lat_lon_rad).shared_m(az_rad, el_rad, sigma_m), sigma_m**2
    if ranges.klobuchar is None:
        missing_m = _NO_TERMS * sigma_m
        shared_m, variance_m2 = np.column_stack((shared_m, missing_m)), variance_m2 + missing_m**2
    return SingleFrequency(at_l1_m * scale, variance_m2, shared_m)
