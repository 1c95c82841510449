"""What the monitor would say under one sky, if no satellite were faulty."""

import math
from dataclasses import dataclass

import numpy as np

from raimd.gnss.assumptions import Assumptions
from raimd.gnss.atmosphere import klobuchar_sigma_m, pierce_points
from raimd.gnss.error_model import Quality, sky_model, supported_systems
from raimd.gnss.geodesy import ecef_to_geodetic, enu_rotation, look_angles
from raimd.gnss.linearised import Linearised
from raimd.integrity.decide import predicted_levels
from raimd.integrity.model import Levels, Outcome
from raimd.monitor.message import level_keys, position_keys, satellite_entries
from raimd.monitor.settings import Settings
from raimd.monitor.solution import Solution
from raimd.studies.predict.catalogue import Snapshot
from raimd_protocols.arrays import Vector
from raimd_protocols.signals import PER_SYSTEM
from raimd_protocols.wire import SCHEMA, Message


def sky_over(place_m: Vector, snapshot: Snapshot, assumptions: Assumptions, frequencies: int) -> Linearised:
    """The model of a receiver that has long tracked every satellite above the mask."""
    lat_rad, lon_rad, _ = ecef_to_geodetic(place_m)
    az_rad, el_rad = look_angles((snapshot.position_m - place_m) @ enu_rotation(lat_rad, lon_rad).T)
    seen = el_rad >= math.radians(assumptions.environment.mask_deg)
    seen &= supported_systems(assumptions.support)[snapshot.satellites // PER_SYSTEM]
    satellites, az_rad, el_rad = snapshot.satellites[seen], az_rad[seen], el_rad[seen]
    quality = Quality(extra_var_m2=snapshot.extra_var_m2[seen])
    if frequencies == 1 or not assumptions.environment.ionosphere_free:
        ionosphere_m = klobuchar_sigma_m(el_rad, pierce_points(lat_rad, lon_rad, az_rad, el_rad)[0])
        quality = Quality(noise_gain=1.0, extra_var_m2=quality.extra_var_m2 + ionosphere_m**2)
    model = sky_model(assumptions, satellites, az_rad, el_rad, quality=quality)
    return Linearised(place_m, satellites, az_rad, el_rad, np.full(len(satellites), np.nan), model)


@dataclass(frozen=True, slots=True)
class Forecaster:
    settings: Settings
    frequencies: int = 2

    def judge(self, place_m: Vector, snapshot: Snapshot) -> tuple[Linearised, Levels | None, list[str]]:
        """The sky, its levels, and the reasons why it does not serve the operation."""
        sky = sky_over(place_m, snapshot, self.settings.assumptions, self.frequencies)
        ranges, unknowns = sky.model.geometry.shape
        if ranges <= unknowns:
            return sky, None, [(Outcome.UNCHECKED if ranges == unknowns else Outcome.UNSOLVABLE).value]
        levels = predicted_levels(sky.model, self.settings.operation.budget)
        return sky, levels, self.settings.operation.exceeded(levels)

    def record(self, place_m: Vector, snapshot: Snapshot) -> Message:
        """The same in the keys of an epoch message, less those that need measurements."""
        sky, levels, reasons = self.judge(place_m, snapshot)
        return {
            "schema": SCHEMA,
            "source": "prediction",
            "status": "unavailable" if reasons else "ok",
            "reasons": reasons,
            "gps_week": snapshot.time.week,
            "tow_s": snapshot.time.tow_s,
            "position": position_keys(place_m),
            **level_keys(levels),
            "hal_m": self.settings.operation.hal_m,
            "val_m": self.settings.operation.val_m,
            "excluded": [],
            **assumed(self.settings),
            "satellites": satellite_entries(Solution(linearised=sky), ()),
        }


def assumed(settings: Settings) -> Message:
    return {
        "operation": settings.operation.name,
        "support": settings.support.name,
        "environment": settings.environment.name,
    }
