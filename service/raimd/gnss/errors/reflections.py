"""Reflected signals: weaker than the receiver's best, and mostly from low down."""

import math

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.linearised import Linearised
from raimd_protocols.arrays import Vector

_DECAY_RAD = math.radians(32.0)
_PER_DB = math.log(10) / 20.0  # tenfold for 20 dB
HORIZON_DB = 13.0  # how much weaker an antenna hears the horizon than the zenith
_UNKNOWN_DB = 3.0  # weaker than that, where the strength is not given
_STRONGEST = 3
# Multipath of a few metres errs both ways, and smoothing averages it. Longer paths are all late, and stay.
_ONE_SIDED_M = (5.0, 12.0)
_SETTLED = 0.5  # of a raw range's multipath, as under open sky


def strongest_dbhz(cn0_dbhz: Vector) -> float:
    """The mean of the strongest few. Receivers and antennas differ by 10 dB, so only differences are used."""
    known = sorted([each for each in cn0_dbhz.tolist() if each > 0])[-_STRONGEST:]
    return float(sum(known) / len(known)) if known else 0.0


def usual_deficit_db(el_rad: Vector) -> Vector:
    """Below the strongest signals, under open sky."""
    deficit_db: Vector = HORIZON_DB * (1 - np.sin(el_rad))
    return deficit_db


def reflection_shape(sky: Linearised, peak_dbhz: float, size_m: float = math.inf) -> Vector:
    """Each range's sigma from reflections, over that of a raw one from the horizon as strong as the best.

    Smoothing counts only against reflections of a small `size_m`.
    """
    gain, unsmoothed = (
        (1 - _SETTLED) * (1 - one_sided(size_m)),
        sky.quality.unsmoothed if sky.quality else 1.0,
    )
    if compiled.IN_USE:
        shape: Vector = np.empty(len(sky.el_rad))
        figures = _PER_DB, _DECAY_RAD, HORIZON_DB, _UNKNOWN_DB
        compiled.kernel.reflection_shape(
            sky.cn0_dbhz, sky.el_rad, unsmoothed, peak_dbhz, gain, figures, shape
        )
        return shape
    deficit_db = np.where(
        sky.cn0_dbhz > 0, peak_dbhz - sky.cn0_dbhz, usual_deficit_db(sky.el_rad) + _UNKNOWN_DB
    )
    shape = np.exp(deficit_db * _PER_DB - sky.el_rad / _DECAY_RAD)
    return shape * (1 - gain + gain * unsmoothed)


def one_sided(size_m: float) -> float:
    """From 0 for reflections of a size that errs both ways, to 1 for those that are all late."""
    least_m, most_m = _ONE_SIDED_M
    return min(max((size_m - least_m) / (most_m - least_m), 0.0), 1.0)


def with_reflections(sky: Linearised, sigma_m: Vector) -> Linearised:
    variance_m2 = sigma_m * sigma_m
    model = sky.model.with_noise(variance_m2)
    quality = sky.quality and sky.quality._replace(reflection_var_m2=variance_m2)
    return sky._replace(model=model, quality=quality)
