"""What the monitor would say under one sky, if no satellite were faulty."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.gnss.errors.atmosphere import klobuchar_sigma_m, pierce_points
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.errors.reflections import reflection_shape, with_reflections
from raimd.gnss.errors.sky_model import Quality, sky_model
from raimd.gnss.geodesy import ecef_to_geodetic, enu_rotation, look_angles
from raimd.gnss.linearised import Linearised
from raimd.gnss.ranges.signal_choice import ANY_USE
from raimd.gnss.ranges.signal_plan import plan_signals
from raimd.integrity.decide import predicted_levels
from raimd.integrity.model import Levels
from raimd.monitor.message import level_keys, position_keys, satellite_entries
from raimd.monitor.settings import Settings
from raimd.monitor.solution import Solution
from raimd.studies.predict.catalogue import Snapshot
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.reasons import Reason
from raimd_protocols.signals import PER_SYSTEM, SATELLITE_CODES, SATELLITE_NAMES, SIGNAL_CODES, SYSTEMS
from raimd_protocols.wire import SCHEMA, Message

_USUAL_SIGNALS = {
    "G": ("1C", "2L"),
    "R": ("1C", "2C"),
    "E": ("1C", "5Q"),
    "C": ("2I", "6I"),
    "J": ("1C", "2L"),
}


@dataclass(frozen=True, slots=True)
class Tracking:
    """How the receiver follows the satellites above its mask, all of which it has tracked for a while."""

    frequencies: int = 2
    single_frequency: tuple[str, ...] = ()  # satellites or systems for which it lacks the second
    interval_s: float = 1.0  # between its epochs: the fewer it has, the less they smooth


def sky_over(place_m: Vector, snapshot: Snapshot, assumptions: Assumptions, tracking: Tracking) -> Linearised:
    environment = assumptions.environment
    lat_rad, lon_rad, _ = ecef_to_geodetic(place_m)
    az_rad, el_rad = look_angles((snapshot.position_m - place_m) @ enu_rotation(lat_rad, lon_rad).T)
    gain, ionosphere_gain, code_var_m2, band_set = _signal_terms(assumptions, tracking)[
        :, snapshot.satellites
    ]
    seen = (el_rad >= math.radians(environment.mask_deg)) & (gain > 0)
    satellites, az_rad, el_rad = snapshot.satellites[seen], az_rad[seen], el_rad[seen]
    quality = Quality(
        noise_gain=gain[seen],
        unsmoothed=tracking.interval_s / max(environment.smoothing_s, tracking.interval_s),
        extra_var_m2=(snapshot.extra_var_m2 + code_var_m2)[seen],
    )
    if ionosphere_gain[seen].any():
        magnetic = pierce_points(lat_rad, lon_rad, az_rad, el_rad)[0]
        sigma_m = ionosphere_gain[seen] * klobuchar_sigma_m(el_rad, magnetic)
        quality = quality._replace(
            ionosphere_var_m2=sigma_m**2,
            ionosphere_shared_m=Shell.over(lat_rad, lon_rad).shared_m(az_rad, el_rad, sigma_m),
            bands=band_set[seen].astype(np.intp),
        )
    model = sky_model(assumptions, satellites, az_rad, el_rad, quality=quality)
    sky = Linearised(place_m, satellites, az_rad, el_rad, np.full(len(satellites), np.nan), model, quality)
    if environment.reflection_m:
        return with_reflections(sky, environment.reflection_m * reflection_shape(sky, 0.0))
    return sky


@lru_cache(maxsize=16)
def _signal_terms(assumptions: Assumptions, tracking: Tracking) -> Matrix:
    """By satellite code: the factors on noise (0 if unsupported) and ionosphere, code variance, band set."""
    environment, terms = assumptions.environment, np.zeros((4, len(SATELLITE_NAMES)))
    lacking = np.array([name.startswith(tracking.single_frequency) for name in SATELLITE_NAMES])
    for letter in dict(assumptions.support.systems).keys() & _USUAL_SIGNALS:
        members = np.arange(len(SATELLITE_NAMES)) // PER_SYSTEM == SYSTEMS.index(letter)
        for chosen, count in ((members, tracking.frequencies), (members & lacking, 1)):
            signals = np.array([SIGNAL_CODES[name] for name in _USUAL_SIGNALS[letter][:count]])
            one = np.full(count, SATELLITE_CODES[f"{letter}01"])
            plan = plan_signals(one, signals, np.full(count, ANY_USE), environment).table
            ionosphere_gain = environment.ionosphere_factor * plan["ionosphere_gain"]
            terms[:, chosen] = plan["noise_gain"], ionosphere_gain, plan["code_var_m2"], plan["band_set"]
    return terms


@dataclass(frozen=True, slots=True)
class Forecaster:
    settings: Settings
    tracking: Tracking = Tracking()

    def judge(self, place_m: Vector, snapshot: Snapshot) -> tuple[Linearised, Levels | None, list[Reason]]:
        """The sky, its levels, and the reasons why it does not serve the operation."""
        sky = sky_over(place_m, snapshot, self.settings.assumptions, self.tracking)
        ranges, unknowns = sky.model.geometry.shape
        if ranges <= unknowns:
            return sky, None, [Reason.NO_REDUNDANCY if ranges == unknowns else Reason.TOO_FEW_SATELLITES]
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
            "satellites": satellite_entries(Solution(linearised=sky)),
        }


def assumed(settings: Settings) -> Message:
    return {
        "operation": settings.operation.name,
        "support": settings.support.name,
        "environment": settings.environment.name,
    }
