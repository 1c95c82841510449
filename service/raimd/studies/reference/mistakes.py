"""Names the likely mistake in a truth that lies far from a run's positions.

A receiver's errors scatter about as widely as they lean to one side, and a mistake adds the same to all.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raimd.files.truth import FixedTruth, TrackTruth, Truth
from raimd.gnss.geodesy import ecef_to_geodetic, geodetic_to_ecef, local_frame
from raimd.studies.reference.positions import Mean, Positions
from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.gpstime import GpsTime

_MOST_EPOCHS = 500
_FEWEST_EPOCHS = 5
_LEAST_OFFSET_M = 10.0
_LEAST_EXPLAINED_M = 5.0  # where the truth's digits or times bear the mistake out
_SCATTERS = 3.5  # median absolute deviations; reflections in a street lift a position by up to 2.4
_SHARE_OF_LEVEL = 0.25
_ELSEWHERE_M = 500.0
_GEOID_M = (-110.0, 90.0)
_DEGREE_M = 111_320.0
_MOST_CUT_DECIMALS = 4
_MENDED = 3.0  # a remedy must shrink the distance so many times
_MOVING_SHARE = 0.1


@dataclass(frozen=True, slots=True, eq=False)
class _Pairs:
    """The sampled epochs that have both a position and a truth."""

    positions: Positions
    truth: Truth
    rows: Ints
    true_m: Matrix
    error_m: Matrix  # position less truth: east, north and up

    @property
    def across_m(self) -> Vector:
        return np.asarray(np.hypot(self.error_m[:, 0], self.error_m[:, 1]))

    @property
    def distance_m(self) -> float:
        return float(np.median(np.linalg.norm(self.error_m, axis=1)))

    def level_m(self, axis: int) -> float:
        levels_m = self.positions.level_m[self.rows, axis]
        return float(np.nanmedian(levels_m)) if np.isfinite(levels_m).any() else 0.0

    def steady_offset_m(self, axis: int) -> Vector | None:
        error_m = self.error_m[:, 2:] if axis else self.error_m[:, :2]
        offset_m: Vector = np.median(error_m, axis=0)
        scatter_m = float(np.median(np.linalg.norm(error_m - offset_m, axis=1)))
        least_m = max(_LEAST_OFFSET_M, _SCATTERS * scatter_m, _SHARE_OF_LEVEL * self.level_m(axis))
        return offset_m if np.linalg.norm(offset_m) > least_m else None


def _pairs(positions: Positions, truth: Truth, rows: Ints, later_s: float = 0.0) -> _Pairs:
    true_m = positions.true_m(truth, rows, later_s)
    known = np.isfinite(true_m[:, 0])
    rows, true_m = rows[known], true_m[known]
    errors_m = [
        local_frame(own_m) @ (own_m - each_m)
        for own_m, each_m in zip(positions.ecef_m[rows], true_m, strict=True)
    ]
    return _Pairs(positions, truth, rows, true_m, np.array(errors_m).reshape(-1, 3))


def likely_mistake(positions: Positions, truth: Truth) -> str | None:
    """A sentence, or None if the truth is as near as the receiver's own errors explain."""
    if not len(placed := positions.placed):
        return None
    pairs = _pairs(positions, truth, positions.sample(_MOST_EPOCHS))
    if isinstance(truth, TrackTruth) and len(pairs.rows) < _FEWEST_EPOCHS:  # it may be short, or sparse
        covered = placed[np.isfinite(positions.true_m(truth, placed)[:, 0])]
        if not len(covered):
            return _no_overlap(positions, truth)
        pairs = _pairs(positions, truth, covered[:: len(covered) // _MOST_EPOCHS + 1])
    if len(pairs.rows) < _FEWEST_EPOCHS and pairs.distance_m < _ELSEWHERE_M:
        return None
    causes = (_mixed_up, _shifted_in_time, _cut_short, _moved, _elsewhere, _offset)
    return next(filter(None, (cause(pairs) for cause in causes)), None)


def settle(positions: Positions, asked: Truth | Mean) -> tuple[Truth | None, str | None]:
    """The truth of a run that has ended, and its likely mistake. That of a mean can only be motion."""
    if not isinstance(asked, Mean):
        return asked, likely_mistake(positions, asked)
    mean = positions.mean()
    return mean, _moved(_pairs(positions, mean, positions.sample(_MOST_EPOCHS))) if mean else None


def _length(value_m: float) -> str:
    return f"{value_m:,.0f} m" if value_m < 10_000 else f"{value_m / 1000:,.0f} km"


def _no_overlap(positions: Positions, truth: TrackTruth) -> str:
    def span(first_s: float, last_s: float, form: str = "%Y-%m-%d %H:%M:%S") -> str:
        try:
            return " to ".join(
                GpsTime(0, 0.0).plus(gps_s).calendar().strftime(form) for gps_s in (first_s, last_s)
            )
        except OverflowError:
            return "a week that no calendar has"

    ends_s = truth.gps_s[0], truth.gps_s[-1]
    own = span(*ends_s) if truth.dated else span(*ends_s, "%H:%M:%S") + " UTC"
    return (
        f"The truth covers no epoch. It runs from {own}, and the recording from "
        f"{span(positions.gps_s.min(), positions.gps_s.max())} GPS time: check its date and time zone, "
        "and that its rows are at most 2 s apart."
    )


def _readings(lat_rad: float, lon_rad: float) -> Iterator[tuple[str, float, float]]:
    yield "its latitude and longitude are swapped", lon_rad, lat_rad
    yield "its latitude has the wrong sign (south is negative)", -lat_rad, lon_rad
    yield "its longitude has the wrong sign (west is negative)", lat_rad, -lon_rad
    yield "its latitude and longitude have the wrong signs (south and west are negative)", -lat_rad, -lon_rad
    degrees = (math.modf(math.degrees(angle_rad)) for angle_rad in (lat_rad, lon_rad))
    lat_rad, lon_rad = (math.radians(whole + part * 100 / 60) for part, whole in degrees)
    yield "its decimals are minutes, where they should be parts of a degree", lat_rad, lon_rad


def _mixed_up(pairs: _Pairs) -> str | None:
    if pairs.distance_m < _ELSEWHERE_M:
        return None
    middle = len(pairs.rows) // 2
    own_m = pairs.positions.ecef_m[pairs.rows[middle]]
    height_m = ecef_to_geodetic(own_m)[2]
    for cause, lat_rad, lon_rad in _readings(*ecef_to_geodetic(pairs.true_m[middle])[:2]):
        if np.linalg.norm(geodetic_to_ecef(lat_rad, lon_rad, height_m) - own_m) < pairs.distance_m / 20:
            return f"The truth is {_length(pairs.distance_m)} from the positions, probably because {cause}."
    return None


def _shifted_in_time(pairs: _Pairs) -> str | None:
    """Judged by the larger errors, since a vehicle that waits at a light shows no shift."""
    far_m = float(np.percentile(pairs.across_m, 80))
    if not isinstance(pairs.truth, TrackTruth) or far_m < _LEAST_EXPLAINED_M:
        return None
    time = GpsTime(0, 0.0).plus(float(pairs.positions.gps_s[pairs.rows[0]]))
    leap_s = round((time.calendar() - time.utc()).total_seconds())
    causes = {
        -leap_s: "they are probably UTC, where GPS time is needed",
        leap_s: "the leap seconds were probably added twice",
        **dict.fromkeys((-1, 1), "its count of leap seconds is probably wrong"),
    }
    for later_s, cause in causes.items():
        shifted = _pairs(pairs.positions, pairs.truth, pairs.rows, later_s)
        if 4 * len(shifted.rows) < len(pairs.rows):
            continue
        before_m = np.percentile(pairs.across_m[np.isin(pairs.rows, shifted.rows)], 80)
        if before_m > max(_MENDED * np.percentile(shifted.across_m, 80), _LEAST_EXPLAINED_M):
            side = "late" if later_s > 0 else "early"
            return f"The truth's times seem to be {abs(later_s)} s {side}: {cause}."
    return None


def _cut_short(pairs: _Pairs) -> str | None:
    across_m = float(np.median(pairs.across_m))
    if across_m < _LEAST_EXPLAINED_M:
        return None
    points_m = np.atleast_2d(pairs.truth.ecef_m)
    degrees = np.degrees([ecef_to_geodetic(each_m)[:2] for each_m in points_m[:: len(points_m) // 50 + 1]])
    for decimals in range(_MOST_CUT_DECIMALS + 1):
        if np.abs(degrees - degrees.round(decimals)).max() < 1e-9:
            step_m = _DEGREE_M / 10**decimals
            # A round place, such as a simulator's, may be exact, and then the errors are far under a step.
            if step_m / 20 < across_m < 1.5 * step_m:
                return (
                    f"The truth is {_length(across_m)} from the positions, probably because its latitude and "
                    f"longitude are cut to {decimals} decimals, a step of {_length(step_m)}: give 7 or more."
                )
            break
    return None


def _moved(pairs: _Pairs) -> str | None:
    if not isinstance(pairs.truth, FixedTruth):
        return None
    spread_m = np.linalg.norm(pairs.error_m[:, :2] - np.median(pairs.error_m[:, :2], axis=0), axis=1)
    strays = np.mean(spread_m > (pairs.level_m(0) or _ELSEWHERE_M))
    if max(strays, pairs.positions.moving / len(pairs.positions.placed)) <= _MOVING_SHARE:
        return None
    return (
        f"The truth is one point, but the antenna seems to have moved, by up to {_length(spread_m.max())}: "
        "give a track, or only the part in which it stood still."
    )


def _elsewhere(pairs: _Pairs) -> str | None:
    sideways_m = math.sqrt(max(pairs.distance_m**2 - float(np.median(pairs.error_m[:, 2])) ** 2, 0.0))
    if max(sideways_m, pairs.distance_m / 100) < max(_ELSEWHERE_M, pairs.level_m(0)):
        return None
    return (
        f"The truth is {_length(pairs.distance_m)} from the positions: "
        "it is probably mistyped, of another recording, or in another time zone."
    )


def _offset(pairs: _Pairs) -> str | None:
    if (across_m := pairs.steady_offset_m(0)) is not None:
        return (
            f"The truth lies steadily {_length(math.hypot(*across_m))} to one side of the positions: "
            "it probably has a wrong digit, a datum other than WGS 84, or a base that was not surveyed."
        )
    if (offset_m := pairs.steady_offset_m(1)) is None:
        return None
    up_m, geoid_m = float(offset_m[0]), pairs.positions.geoid_separation_m
    fact = f"The truth lies steadily {_length(abs(up_m))} {'below' if up_m > 0 else 'above'} the positions"
    sea_level = f"{fact}: its height is probably above sea level, where that above the ellipsoid is needed."
    if geoid_m is None and _GEOID_M[0] < up_m < _GEOID_M[1]:
        return sea_level
    if geoid_m is not None and abs(up_m - geoid_m) < abs(up_m) / 2:
        return f"{sea_level} By the receiver's geoid, add {geoid_m:.1f} m."
    return f"{fact}: its height is probably missing, in feet, or not the antenna's."
