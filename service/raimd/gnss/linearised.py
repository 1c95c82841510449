"""A linear model together with the place and the satellites that it describes."""

from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.sky_model import Quality
from raimd.integrity.model import LinearModel
from raimd_protocols.arrays import Ints, Mask, Vector


class Unused(NamedTuple):
    """A tracked satellite that is not in the model, and a stable code for why."""

    satellite: str
    reason: str
    az_deg: float | None = None
    el_deg: float | None = None


class BaseInUse(NamedTuple):
    age_s: float  # of the oldest correction
    ecef_m: Vector
    satellites: int


class Linearised(NamedTuple):
    origin_ecef_m: Vector  # the model's state is an offset from here
    satellites: Ints  # the code of each row, ascending
    az_rad: Vector
    el_rad: Vector
    cn0_dbhz: Vector
    model: LinearModel
    quality: Quality | None = None  # for raw measurements: what the variances were made from
    clock_m: float | None = None  # and what was taken off every residual for the receiver's clock
    corrections: BaseInUse | None = None
    unlocked: Mask | None = None  # the carrier is absent, or has just slipped

    @property
    def sigma_m(self) -> Vector:
        """Each range's whole integrity sigma, with the ionosphere that it shares."""
        shared_m = self.quality.ionosphere_shared_m if self.quality else None
        return np.sqrt(self.model.var_integrity_m2 + (0.0 if shared_m is None else (shared_m**2).sum(axis=1)))
