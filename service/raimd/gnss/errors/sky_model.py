"""From directions and assumptions to a linear model with its variances, biases and fault priors."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions, Environment, Support
from raimd.gnss.errors.atmosphere import troposphere_mapping
from raimd.gnss.geodesy import directions
from raimd.integrity.model import LinearModel, SharingModel
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.signals import PER_SYSTEM, SYSTEMS

TROPOSPHERE_SIGMA_M = 0.12
BAND_DELAY_SIGMA_M = 15.0  # two ranges on a band show its delay, so this matters only to a lone one

# The growth of noise in each system's usual ionosphere-free pair: L1/L2, G1/G2, E1/E5a, B1I/B3I, L1/L2.
_USUAL_GAIN = np.array([2.978, 2.958, 2.588, 3.527, 2.978, 2.588, 2.588])


class Quality(NamedTuple):
    """What is known of each range besides its direction. The defaults are settled two-frequency ranges."""

    noise_gain: Vector | float | None = None  # 1 for a single frequency; None for the system's usual pair
    cn0_dbhz: Vector | None = None  # NaN where unknown
    unsmoothed: Vector | float = 0.0  # 1 for a raw range, 0 once smoothing has settled
    extra_var_m2: Vector | float = 0.0
    extra_bias_m: Vector | float = 0.0
    ionosphere_var_m2: Vector | float = 0.0
    reflection_var_m2: Vector | None = None  # see reflections.py
    extra_p_sat: Vector | float = 0.0
    ionosphere_shared_m: Matrix | None = None  # the part of `ionosphere_var_m2` that the ranges share
    bands: Ints | None = None  # as a plan's band_set, where a system may have several
    corrected: Mask | None = None  # by a base, which takes out the errors of orbit, clock and troposphere
    baseline_shared_m: Vector | None = None  # what it leaves of the atmosphere, as one shared error

    def only(self, rows: Ints) -> "Quality":
        values = self._asdict().items()
        return self._replace(**{name: it[rows] for name, it in values if isinstance(it, np.ndarray)})


NOMINAL = Quality()


def supported_systems(support: Support) -> Mask:
    """By system index: whether `sky_model` can take its satellites."""
    return np.array([letter in dict(support.systems) for letter in SYSTEMS])


@lru_cache(maxsize=8)
def system_figures(assumptions: Assumptions) -> Matrix:
    """A row for each system: URA and URE squared, the bias, a satellite's prior and exposure, and its own."""
    exposure_h, figures = assumptions.exposure_s / 3600, np.full((len(SYSTEMS), 7), np.nan)
    for letter, system in assumptions.support.systems:
        figures[SYSTEMS.index(letter)] = (
            system.ura_m**2,
            system.ure_m**2,
            system.bias_m,
            system.p_sat + assumptions.environment.p_local,
            exposure_h / system.fault_duration_sat_h,
            system.p_const,
            exposure_h / system.fault_duration_const_h,
        )
    return figures


@lru_cache(maxsize=64)
def constellation_priors(assumptions: Assumptions, systems: tuple[int, ...]) -> tuple[Vector, Vector]:
    """Each one's prior, and its exposure over a fault's duration."""
    figures = system_figures(assumptions)[list(systems)]
    return figures[:, 5].copy(), figures[:, 6].copy()


@lru_cache(maxsize=64)
def _band_delays_m(packed: bytes) -> list[Matrix]:
    """A receiver delays each signal and combination differently, and a system's clock takes only one delay.

    Each other is an error that its ranges share. Taking it from a few satellites would spread their faults.
    """
    bands = np.frombuffer(packed, dtype=np.intp)
    further = [code for before, code in pairwise(sorted(set(bands.tolist()))) if before // 100 == code // 100]
    return [(bands[:, None] == further) * BAND_DELAY_SIGMA_M] if further else []


def usual_cn0_dbhz(el_rad: Vector) -> Vector:
    """Under open sky."""
    cn0_dbhz: Vector = 37 + 13 * np.sin(el_rad)
    return cn0_dbhz


def local_figures(environment: Environment) -> tuple[float, ...]:
    """Those of `local_variance_m2`, for the kernel."""
    it = environment
    return it.floor_m, it.low_m, math.radians(it.decay_deg), it.weak_m, it.unsmoothed_factor


def local_variance_m2(environment: Environment, el_rad: Vector, quality: Quality) -> Vector:
    """Noise and multipath on one frequency."""
    by_elevation_m = environment.floor_m + environment.low_m * np.exp(
        el_rad / -math.radians(environment.decay_deg)
    )
    cn0_dbhz = usual_cn0_dbhz(el_rad)
    if quality.cn0_dbhz is not None:
        cn0_dbhz = np.where(quality.cn0_dbhz > 0, quality.cn0_dbhz, cn0_dbhz)
    variance_m2: Vector = by_elevation_m**2 + environment.weak_m**2 * 10 ** (4 - 0.1 * cn0_dbhz)
    return variance_m2 * (1 + (environment.unsmoothed_factor - 1) * quality.unsmoothed) ** 2


def sky_model(
    assumptions: Assumptions,
    satellites: Ints,
    az_rad: Vector,
    el_rad: Vector,
    residuals_m: Vector | None = None,
    quality: Quality = NOMINAL,
) -> LinearModel:
    """The model for satellite codes in ascending order, all above the mask and of `supported_systems`."""
    systems = satellites // PER_SYSTEM
    present = tuple(sorted(set(systems.tolist())))
    ura_m2, ure_m2, bias_m, p_sat, exposure_ratio = system_figures(assumptions)[systems].T[:5].copy()
    p_const, exposure_ratio_const = constellation_priors(assumptions, present)
    gain = _USUAL_GAIN[systems] if quality.noise_gain is None else quality.noise_gain
    alone = 1.0 if quality.corrected is None else ~quality.corrected
    further_m2 = quality.extra_var_m2 + quality.ionosphere_var_m2
    shared = [] if quality.bands is None else _band_delays_m(quality.bands.tobytes())
    if quality.ionosphere_shared_m is not None:
        further_m2 = further_m2 - np.add.reduce(quality.ionosphere_shared_m**2, axis=1)
        shared = [quality.ionosphere_shared_m, *shared]
    if quality.baseline_shared_m is not None:
        shared = [quality.baseline_shared_m[:, None], *shared]
    if quality.reflection_var_m2 is not None:
        further_m2 = further_m2 + quality.reflection_var_m2
    local_m2 = local_variance_m2(assumptions.environment, el_rad, quality)
    troposphere_m2 = (TROPOSPHERE_SIGMA_M * troposphere_mapping(el_rad)) ** 2
    common_m2 = alone * troposphere_m2 + gain**2 * local_m2 + further_m2
    columns = (
        np.concatenate((-directions(az_rad, el_rad), systems[:, None] == present), axis=1),
        np.zeros(len(satellites)) if residuals_m is None else residuals_m,
        alone * ura_m2 + common_m2,
        alone * ure_m2 + common_m2,
        alone * bias_m + quality.extra_bias_m,
        p_sat + quality.extra_p_sat,
        p_const,
        exposure_ratio,
        exposure_ratio_const,
    )
    return SharingModel(*columns, np.concatenate(shared, axis=1)) if shared else LinearModel(*columns)
