"""A solution in the words of the epoch message."""

import math
from operator import itemgetter

import numpy as np

from raimd.gnss.errors.assumptions import CONTESTED_P_CONST
from raimd.gnss.geodesy import ecef_to_geodetic
from raimd.gnss.linearised import Linearised, Unused
from raimd.gnss.velocity import Velocity
from raimd.integrity.model import Levels, Rows, Verdict
from raimd.monitor import compiled
from raimd.monitor.judge import Judgement
from raimd.monitor.solution import Solution, post_fit_residuals_m
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.messages import (
    CorrectionKeys,
    LevelKeys,
    Position,
    SatelliteEntry,
    SurroundingsKeys,
    VelocityKeys,
)
from raimd_protocols.records import Epoch, FixEpoch
from raimd_protocols.signals import PER_SYSTEM, SATELLITE_NAMES, SYSTEM_NAMES

_ID = itemgetter("id")
_LEAST_DBHZ = 0.005  # any less would be published as zero


def rounded(value: float, per_unit: float) -> float:
    """By arithmetic, as `round` goes through decimal digits and is slow."""
    return (value * per_unit + 0.5) // 1 / per_unit


def position_keys(ecef_m: Vector | None) -> Position | None:
    if ecef_m is None:
        return None
    lat_rad, lon_rad, height_m = ecef_to_geodetic(ecef_m)
    return {
        "lat_deg": rounded(math.degrees(lat_rad), 1e9),
        "lon_deg": rounded(math.degrees(lon_rad), 1e9),
        "height_m": rounded(height_m, 1e4),
        "ecef_m": [rounded(x_m, 1e4) for x_m in ecef_m.tolist()],
    }


def _up_to_mm(value_m: float | None) -> float | None:
    return None if value_m is None else math.ceil(value_m * 1000) / 1000


def level_keys(levels: Levels | None) -> LevelKeys:
    return {
        "hpl_m": _up_to_mm(levels.hpl_m) if levels else None,
        "vpl_m": _up_to_mm(levels.vpl_m) if levels else None,
        "emt_m": _up_to_mm(levels.emt_m) if levels else None,
        "sigma_acc_m": _up_to_mm(levels.sigma_acc_m) if levels else None,
        "p_not_monitored": levels.p_not_monitored if levels else None,
    }


def correction_keys(solution: Solution) -> CorrectionKeys | None:
    base = solution.linearised.corrections if solution.linearised else None
    if base is None or solution.position_ecef_m is None:
        return None
    distance_m = math.dist(solution.position_ecef_m.tolist(), base.ecef_m.tolist())
    return {
        "age_s": rounded(base.age_s, 1e3),
        "distance_m": rounded(distance_m, 1e1),
        "satellites": base.satellites,
    }


def surroundings_keys(judgement: Judgement | None, solution: Solution) -> SurroundingsKeys | None:
    if judgement is None or solution.linearised is None:
        return None
    return {
        "kind": judgement.estimate.kind,
        "reflection_m": rounded(judgement.reflection_m, 1e2),
        "remembered": solution.snapshot is not None,
    }


def no_bound_hint(sky: Linearised) -> str | None:
    """Where one constellation stands alone, and its own fault is too likely to leave unmonitored."""
    if len(sky.model.p_const) > 1 or sky.model.p_const[0] < CONTESTED_P_CONST:
        return None
    name = SYSTEM_NAMES[sky.satellites[0] // PER_SYSTEM]
    return (
        f"a second constellation is needed, since {name} may fail as a whole and nothing else would show it"
    )


def velocity_keys(velocity: Velocity | None) -> VelocityKeys | None:
    if velocity is None:
        return None
    return {
        "east_m_s": rounded(velocity.east_m_s, 1e3),
        "north_m_s": rounded(velocity.north_m_s, 1e3),
        "up_m_s": velocity.up_m_s and rounded(velocity.up_m_s, 1e3),
        "horizontal_sigma_m_s": rounded(velocity.horizontal_sigma_m_s, 1e3),
        "vertical_sigma_m_s": velocity.vertical_sigma_m_s and rounded(velocity.vertical_sigma_m_s, 1e3),
    }


def strengths_dbhz(epoch: Epoch) -> dict[str, float]:
    """Of each satellite's strongest signal, where the receiver says."""
    if isinstance(epoch, FixEpoch):
        return {it.satellite: it.cn0_dbhz for it in epoch.satellites if it.cn0_dbhz}
    if compiled.IN_USE:
        satellites = np.ascontiguousarray(epoch.satellite)
        return compiled.kernel.strongest_signals(satellites, epoch.cn0_dbhz, SATELLITE_NAMES, _LEAST_DBHZ)
    strongest_dbhz = np.zeros(len(SATELLITE_NAMES))
    np.fmax.at(strongest_dbhz, epoch.satellite, epoch.cn0_dbhz)
    codes = (strongest_dbhz > _LEAST_DBHZ).nonzero()[0]
    return dict(
        zip([SATELLITE_NAMES[code] for code in codes], strongest_dbhz[codes].round(2).tolist(), strict=True)
    )


def satellite_entries(solution: Solution) -> list[SatelliteEntry]:
    entries = [_unused_entry(unused) for unused in solution.unused]
    if solution.linearised is not None:
        entries += _modelled_entries(solution.linearised, solution.verdict, solution.held_rows)
    return sorted(entries, key=_ID)


def _unused_entry(unused: Unused) -> SatelliteEntry:
    return {
        "id": unused.satellite,
        "state": "unused",
        "reason": unused.reason,
        "az_deg": None if unused.az_deg is None else rounded(unused.az_deg, 1e3),
        "el_deg": None if unused.el_deg is None else rounded(unused.el_deg, 1e3),
        "residual_m": None,
        "sigma_m": None,
    }


def _modelled_entries(
    linearised: Linearised, verdict: Verdict | None, held_rows: Rows
) -> list[SatelliteEntry]:
    residuals_m = post_fit_residuals_m(linearised, verdict) if verdict else None
    figures = _figures(linearised, math.nan if residuals_m is None else residuals_m).tolist()
    if residuals_m is None:
        figures[-1] = [None] * len(linearised.satellites)
    entries: list[SatelliteEntry] = [
        {
            "id": SATELLITE_NAMES[code],
            "state": "used",
            "reason": None,
            "az_deg": az_deg,
            "el_deg": el_deg,
            "residual_m": residual_m,
            "sigma_m": sigma_m,
        }
        for code, az_deg, el_deg, sigma_m, residual_m in zip(
            linearised.satellites.tolist(), *figures, strict=True
        )
    ]
    for row in verdict.excluded_rows if verdict else ():
        entries[row].update(
            {"state": "excluded", "reason": "held_out" if row in held_rows else "inconsistent"}
        )
    return entries


def _figures(sky: Linearised, residuals_m: Vector | float) -> Matrix:
    """Rows of azimuths, elevations, sigmas and residuals, as they are published."""
    if not compiled.IN_USE:
        columns = np.degrees(sky.az_rad), np.degrees(sky.el_rad), sky.sigma_m, residuals_m
        return np.array(np.broadcast_arrays(*columns)).round(3)
    figures, shared_m = np.empty((4, len(sky.satellites))), sky.quality and sky.quality.ionosphere_shared_m
    shared_m = None if shared_m is None else np.ascontiguousarray(shared_m)
    compiled.kernel.entry_figures(
        sky.az_rad, sky.el_rad, sky.model.var_integrity_m2, shared_m, residuals_m, figures
    )
    return figures
