"""The receiver's velocity from range rates, with its own fault exclusion and accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.errors.sky_model import usual_cn0_dbhz
from raimd.gnss.geodesy import distances_m
from raimd.gnss.linearised import Linearised
from raimd.gnss.ranges.builder import Ranges
from raimd.gnss.ranges.rates import Rates
from raimd.gnss.rate_fit import STATES, fit_rates
from raimd.integrity.model import Rows
from raimd_protocols.arrays import Mask, Matrix, Triple, Vector
from raimd_protocols.records import FixVelocity

_FLOOR_M_S = 0.03
_AT_45_DBHZ_M_S = 0.04  # tenfold for every 20 dB less
_FAULT_SIGMAS = 3.5
_MOST_EXCLUDED = 0.4  # of the rates; beyond it, those left out may be the true ones
_NOISIEST = 30.0  # times the nominal sigmas; a fit that needs more is no velocity
_QUIETEST = 0.25  # of the nominal variance
_CALMING_S = 10.0  # over which a receiver's noise is learnt
_RISE = 4.0  # the most that one epoch can say of it, so that a fault does not pass for noise
_UNSEEN = 1.5  # on the sigmas: reflected signals err together, and residuals show only part of that
_PER_EXCLUDED = 3.0  # and the more were excluded, the more of the rest are wrong
_SWAY_M_S = 0.03  # on each axis: a tracking loop lags an antenna that sways
_USUAL_ACCELERATION_M_S2 = 2.0
_RECEIVER_SIGMA_M_S = 0.5  # where a receiver gives a speed and no accuracy


@dataclass(frozen=True, slots=True)
class Velocity:
    """Sigmas are root mean square errors: the horizontal one is that of the vector."""

    east_m_s: float
    north_m_s: float
    up_m_s: float | None
    horizontal_sigma_m_s: float
    vertical_sigma_m_s: float | None


def receivers_velocity(stated: FixVelocity) -> Velocity:
    sigma_m_s = stated.sigma_m_s or _RECEIVER_SIGMA_M_S
    return Velocity(
        stated.east_m_s,
        stated.north_m_s,
        stated.up_m_s,
        math.hypot(sigma_m_s, stated.undirected_m_s),
        None if stated.up_m_s is None else sigma_m_s,
    )


@dataclass(frozen=True, slots=True, eq=False)
class _Estimate:
    velocity_m_s: Triple
    variance_m2_s2: list[float]
    noise: float  # the residuals' variance over the nominal one


def rate_sigma_m_s(cn0_dbhz: Vector, el_rad: Vector) -> Vector:
    if compiled.IN_USE:
        sigma_m_s: Vector = np.empty(len(el_rad))
        compiled.kernel.rate_sigma(_FLOOR_M_S, _AT_45_DBHZ_M_S, cn0_dbhz, el_rad, sigma_m_s[None])
        return sigma_m_s
    cn0_dbhz = np.where(cn0_dbhz > 0, cn0_dbhz, usual_cn0_dbhz(el_rad))
    return np.hypot(_FLOOR_M_S, _AT_45_DBHZ_M_S * 10 ** (2.25 - cn0_dbhz / 20))


def _estimate(
    geometry: Matrix, rate_m_s: Vector, sigma_m_s: Vector, used: Mask, usual_noise: float
) -> _Estimate | None:
    """None if too few rates agree to be tested."""
    count = int(np.count_nonzero(used))
    if count <= STATES:
        return None
    fewest_kept = max(math.ceil((1 - _MOST_EXCLUDED) * count), STATES + 2)
    largest_fall = _FAULT_SIGMAS**2 * usual_noise
    fit = fit_rates(geometry, rate_m_s, sigma_m_s, used, largest_fall, count - fewest_kept)
    if fit is None:
        return None
    kept = count - fit.excluded
    seen_noise = fit.chi2 / (kept - STATES)
    noise = max(seen_noise, usual_noise)
    if fit.worst_fall > largest_fall:  # it could not be spared, so it counts in full
        noise = max(noise, fit.worst_fall)
    if not (noise < _NOISIEST**2 and all(each > 0 for each in fit.variance_m2_s2)):
        return None
    doubt = _UNSEEN * (1 + _PER_EXCLUDED * (1 - kept / count))
    variance_m2_s2 = [each * (noise * doubt**2) + _SWAY_M_S**2 for each in fit.variance_m2_s2]
    return _Estimate(fit.velocity_m_s, variance_m2_s2, seen_noise)


class Speedometer:
    """For one receiver, whose noise it learns."""

    def __init__(self) -> None:
        self._noise = 1.0
        self._previous_m_s: Triple | None = None

    def measure(
        self, ranges: Ranges, sky: Linearised, excluded_rows: Rows, step_s: float | None
    ) -> tuple[Velocity, Vector] | tuple[None, None]:
        """The velocity, and the rates that it came from. Satellites that are excluded stay out."""
        previous_m_s, self._previous_m_s = self._previous_m_s if step_s else None, None
        rows = ranges.plan.satellites.searchsorted(sky.satellites)
        sigma_m_s = rate_sigma_m_s(sky.cn0_dbhz, sky.el_rad)
        distance_m = distances_m(sky.origin_ecef_m, ranges.position_m)
        for rates in ranges.rates:
            of_orbits_m_s = (distance_m - distances_m(sky.origin_ecef_m, rates.earlier_m)) / rates.span_s
            rate_m_s = (rates.rate_m_s - of_orbits_m_s)[rows]
            used = np.isfinite(rate_m_s)
            for row in excluded_rows:
                used[row] = False
            if fit := _estimate(sky.model.geometry, rate_m_s, sigma_m_s, used, self._noise):
                share = -math.expm1(-(step_s or _CALMING_S) / _CALMING_S)
                self._noise += share * (min(max(fit.noise, _QUIETEST), _RISE * self._noise) - self._noise)
                self._previous_m_s = fit.velocity_m_s
                return _velocity(fit, rates, previous_m_s), rate_m_s
        return None, None


def _velocity(fit: _Estimate, rates: Rates, previous_m_s: Triple | None) -> Velocity:
    variance_m2_s2 = fit.variance_m2_s2
    if rates.from_carrier:  # a mean over the last step, and so half a step old
        change_m_s = (
            _USUAL_ACCELERATION_M_S2 * rates.span_s
            if previous_m_s is None
            else np.subtract(fit.velocity_m_s, previous_m_s)
        )
        variance_m2_s2 = np.add(variance_m2_s2, (change_m_s / 2) ** 2).tolist()
    east, north, up = variance_m2_s2
    return Velocity(*fit.velocity_m_s, math.sqrt(east + north), math.sqrt(up))
