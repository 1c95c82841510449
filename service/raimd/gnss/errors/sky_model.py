"""From directions and assumptions to a linear model with its variances, biases and fault priors."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions, Environment, Support
from raimd.gnss.errors.atmosphere import troposphere_mapping
from raimd.gnss.geodesy import directions
from raimd.integrity.model import LinearModel
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.signals import PER_SYSTEM, SYSTEMS

TROPOSPHERE_SIGMA_M = 0.12
_BAND_DELAY_SIGMA_M = 15.0  # two ranges on a band show its delay, so this matters only to a lone one

# The growth of noise in each system's usual ionosphere-free pair: L1/L2, G1/G2, E1/E5a, B1I/B3I, L1/L2.
_USUAL_GAIN = np.array([2.978, 2.958, 2.588, 3.527, 2.978, 2.588, 2.588])


@dataclass(frozen=True, slots=True, eq=False)
class Quality:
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
    bands: Ints | None = None  # as SignalPlan.band_set, where a system may have several
    corrected: Mask | None = None  # by a base, which takes out the errors of orbit, clock and troposphere
    baseline_shared_m: Vector | None = None  # what it leaves of the atmosphere, as one shared error


NOMINAL = Quality()


@dataclass(frozen=True, slots=True, eq=False)
class _Priors:
    """The part of a model that depends only on which system each row belongs to."""

    clocks: Matrix
    ura_m2: Vector
    ure_m2: Vector
    bias_m: Vector
    p_sat: Vector
    p_const: Vector
    exposure_ratio_sat: Vector
    exposure_ratio_const: Vector


def supported_systems(support: Support) -> Mask:
    """By system index: whether `sky_model` can take its satellites."""
    return np.array([letter in dict(support.systems) for letter in SYSTEMS])


@lru_cache(maxsize=64)
def _priors(assumptions: Assumptions, row_systems: tuple[int, ...]) -> _Priors:
    by_letter = dict(assumptions.support.systems)
    present = sorted(set(row_systems))
    systems = [by_letter[SYSTEMS[system]] for system in present]
    column = np.searchsorted(present, row_systems)
    exposure_h = assumptions.exposure_s / 3600
    return _Priors(
        clocks=np.eye(len(present))[column],
        ura_m2=np.array([system.ura_m**2 for system in systems])[column],
        ure_m2=np.array([system.ure_m**2 for system in systems])[column],
        bias_m=np.array([system.bias_m for system in systems])[column],
        p_sat=np.array([system.p_sat for system in systems])[column] + assumptions.environment.p_local,
        p_const=np.array([system.p_const for system in systems]),
        exposure_ratio_sat=np.array([exposure_h / system.fault_duration_sat_h for system in systems])[column],
        exposure_ratio_const=np.array([exposure_h / system.fault_duration_const_h for system in systems]),
    )


@lru_cache(maxsize=64)
def _band_delays_m(packed: bytes) -> list[Matrix]:
    """A receiver delays each signal and combination differently, and a system's clock takes only one delay.

    Each other is an error that its ranges share. Taking it from a few satellites would spread their faults.
    """
    bands = np.frombuffer(packed, dtype=np.intp)
    further = [code for before, code in pairwise(sorted(set(bands.tolist()))) if before // 100 == code // 100]
    return [(bands[:, None] == further) * _BAND_DELAY_SIGMA_M] if further else []


def usual_cn0_dbhz(el_rad: Vector) -> Vector:
    """Under open sky."""
    cn0_dbhz: Vector = 37 + 13 * np.sin(el_rad)
    return cn0_dbhz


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
    priors = _priors(assumptions, tuple(systems.tolist()))
    gain = _USUAL_GAIN[systems] if quality.noise_gain is None else quality.noise_gain
    alone = 1.0 if quality.corrected is None else ~quality.corrected
    common_m2 = (
        alone * (TROPOSPHERE_SIGMA_M * troposphere_mapping(el_rad)) ** 2
        + gain**2 * local_variance_m2(assumptions.environment, el_rad, quality)
        + (quality.extra_var_m2 + quality.ionosphere_var_m2)
    )
    shared = [] if quality.bands is None else _band_delays_m(quality.bands.tobytes())
    if quality.ionosphere_shared_m is not None:
        common_m2 = common_m2 - np.einsum(
            "ij,ij->i", quality.ionosphere_shared_m, quality.ionosphere_shared_m
        )
        shared = [quality.ionosphere_shared_m, *shared]
    if quality.baseline_shared_m is not None:
        shared = [quality.baseline_shared_m[:, None], *shared]
    bias_m = alone * priors.bias_m + quality.extra_bias_m
    if quality.reflection_var_m2 is not None:
        common_m2 = common_m2 + quality.reflection_var_m2
    return LinearModel(
        geometry=np.concatenate((-directions(az_rad, el_rad), priors.clocks), axis=1),
        residuals_m=np.zeros(len(satellites)) if residuals_m is None else residuals_m,
        var_integrity_m2=alone * priors.ura_m2 + common_m2,
        var_accuracy_m2=alone * priors.ure_m2 + common_m2,
        bias_m=bias_m,
        p_sat=priors.p_sat + quality.extra_p_sat,
        p_const=priors.p_const,
        exposure_ratio_sat=priors.exposure_ratio_sat,
        exposure_ratio_const=priors.exposure_ratio_const,
    ).sharing(np.concatenate(shared, axis=1) if shared else None)
