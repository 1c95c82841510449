"""An epoch's model as it would be after each change that a user can make."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raimd.files.parameters import load_support
from raimd.gnss.errors.assumptions import ICAO, OPEN_SKY, Assumptions
from raimd.gnss.errors.differential import P_BASE, Corrections, differential_terms
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.errors.sky_model import Quality, local_variance_m2, sky_model
from raimd.gnss.geodesy import ecef_to_geodetic, local_frame
from raimd.gnss.linearised import Linearised
from raimd.integrity.model import LinearModel
from raimd_protocols.signals import BEIDOU, GALILEO, GPS, PER_SYSTEM, SYSTEM_NAMES, SYSTEMS

BASE = "a base 5 km away that tracks the same satellites (--base)"
SECOND_FREQUENCY = "a second frequency"
IONOSPHERE_TERMS = "the broadcast ionosphere terms (--nav, or 13 minutes of sky)"
OBSERVED = "--support observed, which is measured and not a provider's commitment,"

_BASELINE_M, _AGE_S = 5000.0, 1.0
_TURN_RAD = 2.0  # of one system's sky, to stand for another's


class Case(NamedTuple):
    sky: Linearised
    assumptions: Assumptions
    has_ionosphere_terms: bool

    def model(self, quality: Quality) -> LinearModel:
        return sky_model(
            self.assumptions, self.sky.satellites, self.sky.az_rad, self.sky.el_rad, None, quality
        )


def changed_models(case: Case) -> Iterator[tuple[str, LinearModel]]:
    """Only the changes that apply."""
    if (quality := case.sky.quality) is None:
        return
    yield from _with_another_system(case, quality)
    if case.sky.corrections:
        return
    yield BASE, case.model(_corrected(case.sky, quality))
    if (shared_m := quality.ionosphere_shared_m) is not None:
        if case.assumptions.environment.ionosphere_free:
            yield SECOND_FREQUENCY, case.model(_without_ionosphere(quality)._replace(noise_gain=None))
        if not case.has_ionosphere_terms:  # their lack is the last of the shared errors
            variance_m2 = quality.ionosphere_var_m2 - shared_m[:, -1] ** 2
            known = quality._replace(ionosphere_var_m2=variance_m2, ionosphere_shared_m=shared_m[:, :-1])
            yield IONOSPHERE_TERMS, case.model(known)
    if case.assumptions.support == ICAO:
        observed = replace(case.assumptions, support=load_support("observed"))
        yield OBSERVED, case._replace(assumptions=observed).model(quality)


def _without_ionosphere(quality: Quality) -> Quality:
    return quality._replace(ionosphere_var_m2=0.0, ionosphere_shared_m=None, bands=None)


def _corrected(sky: Linearised, quality: Quality) -> Quality:
    """By a settled base under open sky, which tracks every satellite that the rover does."""
    count = len(sky.satellites)
    ones, every = np.ones(count), np.ones(count, np.bool_)
    station_m = sky.origin_ecef_m + _BASELINE_M * local_frame(sky.origin_ecef_m)[0]
    noise_m2 = local_variance_m2(OPEN_SKY, sky.el_rad, Quality())
    corrections = Corrections(_AGE_S * ones, noise_m2, 0 * ones, station_m)
    own_m2, shared_m = differential_terms(
        corrections,
        sky.satellites,
        sky.origin_ecef_m,
        sky.el_rad,
        ones,
        quality.unsmoothed * ones,
    )
    return _without_ionosphere(quality)._replace(
        noise_gain=1.0,
        cn0_dbhz=sky.cn0_dbhz,
        corrected=every,
        baseline_shared_m=shared_m,
        extra_var_m2=own_m2,
        extra_p_sat=quality.extra_p_sat + P_BASE,
    )


def _with_another_system(case: Case, quality: Quality) -> Iterator[tuple[str, LinearModel]]:
    """The first that is missing, with a sky like that of the system that has most satellites."""
    sky, supported = case.sky, dict(case.assumptions.support.systems)
    systems = sky.satellites // PER_SYSTEM
    added = next(
        (it for it in (GPS, GALILEO, BEIDOU) if it not in systems and SYSTEMS[it] in supported), None
    )
    if added is None:
        return
    copied = (systems == np.bincount(systems).argmax()).nonzero()[0]
    satellites = np.concatenate((sky.satellites, added * PER_SYSTEM + 1 + np.arange(len(copied))))
    order = satellites.argsort()
    rows, is_new = np.concatenate((np.arange(len(systems)), copied))[order], order >= len(systems)
    az_rad, el_rad = (sky.az_rad[rows] + _TURN_RAD * is_new) % math.tau, sky.el_rad[rows]
    wider = quality.only(rows)
    if wider.bands is not None:
        wider = wider._replace(bands=np.where(is_new, 100 * added, wider.bands))
    if (shared_m := wider.ionosphere_shared_m) is not None:  # it depends on the direction
        missing_m2 = 0.0 if case.has_ionosphere_terms else shared_m[:, -1] ** 2
        shell = Shell.over(*ecef_to_geodetic(sky.origin_ecef_m)[:2])
        turned_m = shell.shared_m(
            az_rad, el_rad, np.sqrt(wider.ionosphere_var_m2 - missing_m2 * np.ones(len(rows)))
        )
        shared_m[:, : turned_m.shape[1]] = turned_m
    name = f"tracking {SYSTEM_NAMES[added]} too" + ", at the rover and the base," * bool(sky.corrections)
    yield name, sky_model(case.assumptions, satellites[order], az_rad, el_rad, None, wider)
