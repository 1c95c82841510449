"""Reflected signals: weaker than the receiver's best, and mostly from low down."""

import math
from dataclasses import replace

import numpy as np

from raimd.gnss.linearised import Linearised
from raimd_protocols.arrays import Vector

_DECAY_RAD = math.radians(32.0)
_TENFOLD_DB = 20.0
_HORIZON_DB = 13.0  # how much weaker an antenna hears the horizon than the zenith
_UNKNOWN_DB = 3.0  # weaker than that, where the strength is not given
_STRONGEST = 3
# Multipath of a few metres errs both ways, and smoothing averages it. Longer paths are all late, and stay.
_ONE_SIDED_M = (5.0, 12.0)
_SETTLED = 0.5  # of a raw range's multipath, as under open sky


def strongest_dbhz(cn0_dbhz: Vector) -> float:
    """The mean of the strongest few. Receivers and antennas differ by 10 dB, so only differences are used."""
    known = sorted(cn0_dbhz[cn0_dbhz > 0].tolist())[-_STRONGEST:]
    return sum(known) / len(known) if known else 0.0


def usual_deficit_db(el_rad: Vector) -> Vector:
    """Below the strongest signals, under open sky."""
    deficit_db: Vector = _HORIZON_DB * (1 - np.sin(el_rad))
    return deficit_db


def reflection_shape(sky: Linearised, peak_dbhz: float) -> Vector:
    """Each range's sigma from reflections, over that of a signal from the horizon as strong as the best."""
    deficit_db = peak_dbhz - sky.cn0_dbhz
    deficit_db = np.where(sky.cn0_dbhz > 0, deficit_db, usual_deficit_db(sky.el_rad) + _UNKNOWN_DB)
    shape: Vector = np.exp(deficit_db * (math.log(10) / _TENFOLD_DB) - sky.el_rad / _DECAY_RAD)
    return shape


def one_sided(size_m: float) -> float:
    """From 0 for reflections of a size that errs both ways, to 1 for those that are all late."""
    least_m, most_m = _ONE_SIDED_M
    return min(max((size_m - least_m) / (most_m - least_m), 0.0), 1.0)


def left_by_smoothing(size_m: float, unsmoothed: Vector | float) -> Vector | float:
    """The part of each range's sigma from reflections of this size."""
    gain = (1 - _SETTLED) * (1 - one_sided(size_m))
    return 1 - gain + gain * unsmoothed


def with_reflections(sky: Linearised, sigma_m: Vector) -> Linearised:
    model, variance_m2 = sky.model, sigma_m**2
    model = replace(
        model,
        var_integrity_m2=model.var_integrity_m2 + variance_m2,
        var_accuracy_m2=model.var_accuracy_m2 + variance_m2,
    )
    quality = sky.quality and replace(sky.quality, reflection_var_m2=variance_m2)
    return replace(sky, model=model, quality=quality)
