"""The ionosphere of ranges with one frequency."""

from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.atmosphere import NIGHT_ONLY, klobuchar_with_sigma_m
from raimd.gnss.errors.ionosphere import Shell
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.records import Klobuchar

# Without the broadcast terms, the daytime delay that they describe is one more error, of this many sigmas.
NO_TERMS = 1.12


class SingleFrequency(NamedTuple):
    """Zero for ranges with two frequencies."""

    delay_m: Vector
    variance_m2: Vector
    shared_m: Matrix  # a part of that variance


def single_frequency_terms(
    terms: Klobuchar | None,
    tow_s: float,
    lat_lon_rad: tuple[float, float],
    az_rad: Vector,
    el_rad: Vector,
    gain: Vector,
    factor: float,
) -> SingleFrequency:
    """`gain` is each range's delay over that at L1, and `factor` is on the sigmas."""
    at_l1_m, sigma_m = klobuchar_with_sigma_m(terms or NIGHT_ONLY, *lat_lon_rad, az_rad, el_rad, tow_s)
    sigma_m = sigma_m * gain * factor
    shared_m, variance_m2 = Shell.over(*lat_lon_rad).shared_m(az_rad, el_rad, sigma_m), sigma_m**2
    if terms is None:
        missing_m = NO_TERMS * sigma_m
        shared_m, variance_m2 = np.column_stack((shared_m, missing_m)), variance_m2 + missing_m**2
    return SingleFrequency(at_l1_m * gain, variance_m2, shared_m)
