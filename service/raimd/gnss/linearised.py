"""A linear model together with the place and the satellites that it describes."""

from collections.abc import Mapping
from dataclasses import dataclass

from raimd.gnss.errors.sky_model import Quality
from raimd.integrity.model import LinearModel
from raimd_protocols.arrays import Ints, Vector


@dataclass(frozen=True, slots=True)
class Unused:
    """A tracked satellite that is not in the model, and a stable code for why."""

    satellite: str
    reason: str
    az_deg: float | None = None
    el_deg: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Linearised:
    origin_ecef_m: Vector  # the model's state is an offset from here
    satellites: Ints  # the code of each row, ascending
    az_rad: Vector
    el_rad: Vector
    cn0_dbhz: Vector
    model: LinearModel
    quality: Quality | None = None  # for raw measurements: what the variances were made from
    signals: Mapping[int, str] | None = None  # and each satellite's label, as in Environment.signal_factors
