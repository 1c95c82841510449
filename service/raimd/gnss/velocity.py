"""The receiver's velocity from range rates, with its own fault exclusion and accuracy."""

import math
import operator
from typing import NamedTuple

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.errors.sky_model import usual_cn0_dbhz
from raimd.gnss.linearised import Linearised
from raimd.gnss.ranges.builder import Ranges
from raimd.gnss.ranges.rates import range_rates_m_s
from raimd.gnss.rate_fit import STATES, fit_rates
from raimd.integrity.model import Rows
from raimd_protocols.arrays import Matrix, Triple, Vector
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
_INSTANT_S = 0.002  # over which an orbit is differenced for Doppler
_LONGEST_STEP_S = 60.0
_RECEIVER_SIGMA_M_S = 0.5  # where a receiver gives a speed and no accuracy


class Velocity(NamedTuple):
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


class _Estimate(NamedTuple):
    velocity_m_s: Triple
    variance_m2_s2: Triple
    noise: float  # the residuals' variance over the nominal one


def rate_sigma_m_s(cn0_dbhz: Vector, el_rad: Vector) -> Vector:
    if compiled.IN_USE:
        sigma_m_s: Vector = np.empty(len(el_rad))
        compiled.kernel.rate_sigma(_FLOOR_M_S, _AT_45_DBHZ_M_S, cn0_dbhz, el_rad, sigma_m_s)
        return sigma_m_s
    cn0_dbhz = np.where(cn0_dbhz > 0, cn0_dbhz, usual_cn0_dbhz(el_rad))
    return np.hypot(_FLOOR_M_S, _AT_45_DBHZ_M_S * 10 ** (2.25 - cn0_dbhz / 20))


def _estimate(geometry: Matrix, rate_m_s: Vector, sigma_m_s: Vector, usual_noise: float) -> _Estimate | None:
    """None if too few rates agree to be tested."""
    count = sum(map(math.isfinite, map(operator.add, rate_m_s.tolist(), sigma_m_s.tolist())))
    if count <= STATES:
        return None
    fewest_kept = max(math.ceil((1 - _MOST_EXCLUDED) * count), STATES + 2)
    largest_fall = _FAULT_SIGMAS**2 * usual_noise
    fit = fit_rates(geometry, rate_m_s, sigma_m_s, largest_fall, count - fewest_kept)
    if fit is None:
        return None
    kept = count - fit.excluded
    seen_noise = fit.chi2 / (kept - STATES)
    noise = max(seen_noise, usual_noise)
    if fit.worst_fall > largest_fall:  # it could not be spared, so it counts in full
        noise = max(noise, fit.worst_fall)
    east, north, up = fit.variance_m2_s2
    if not (noise < _NOISIEST**2 and east > 0 and north > 0 and up > 0):
        return None
    doubt = _UNSEEN * (1 + _PER_EXCLUDED * (1 - kept / count))
    scale, sway = noise * doubt**2, _SWAY_M_S**2
    return _Estimate(
        fit.velocity_m_s, (east * scale + sway, north * scale + sway, up * scale + sway), seen_noise
    )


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
        sigma_m_s = rate_sigma_m_s(sky.cn0_dbhz, sky.el_rad)
        for row in excluded_rows:
            sigma_m_s[row] = math.nan
        carrier_s = step_s if ranges.before and step_s and step_s <= _LONGEST_STEP_S else None
        for span_s in (None, carrier_s) if carrier_s else (None,):  # Doppler first, as it is of this instant
            rate_m_s = range_rates_m_s(ranges, sky, span_s or _INSTANT_S, from_carrier=span_s is not None)
            if rate_m_s is None:
                continue
            if fit := _estimate(sky.model.geometry, rate_m_s, sigma_m_s, self._noise):
                share = -math.expm1(-(step_s or _CALMING_S) / _CALMING_S)
                self._noise += share * (min(max(fit.noise, _QUIETEST), _RISE * self._noise) - self._noise)
                self._previous_m_s = fit.velocity_m_s
                return _velocity(fit, span_s, previous_m_s), rate_m_s
        return None, None


def _velocity(fit: _Estimate, carrier_s: float | None, previous_m_s: Triple | None) -> Velocity:
    east, north, up = fit.variance_m2_s2
    if carrier_s:  # a mean over the last step, and so half a step old
        changes_m_s = [_USUAL_ACCELERATION_M_S2 * carrier_s] * 3
        if previous_m_s is not None:
            changes_m_s = list(map(operator.sub, fit.velocity_m_s, previous_m_s))
        east, north, up = (
            each + (change / 2) ** 2 for each, change in zip(fit.variance_m2_s2, changes_m_s, strict=True)
        )
    return Velocity(*fit.velocity_m_s, math.sqrt(east + north), math.sqrt(up))
