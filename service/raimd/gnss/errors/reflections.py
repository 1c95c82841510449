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


def with_reflections(sky: Linearised, sigma_m: Vector) -> Linearised:
    model, variance_m2 = sky.model, sigma_m**2
    model = replace(
        model,
        var_integrity_m2=model.var_integrity_m2 + variance_m2,
        var_accuracy_m2=model.var_accuracy_m2 + variance_m2,
    )
    quality = sky.quality and replace(sky.quality, reflection_var_m2=variance_m2)
    return replace(sky, model=model, quality=quality)
