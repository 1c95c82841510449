"""The receiver's velocity from range rates, with its own fault exclusion and accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from raimd.gnss.errors.sky_model import usual_cn0_dbhz
from raimd.gnss.geodesy import sight_lines
from raimd.gnss.linearised import Linearised
from raimd.gnss.ranges.builder import Ranges
from raimd.gnss.ranges.rates import Rates
from raimd.integrity.model import Rows
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.records import FixVelocity

_STATES = 4  # three of velocity, and the clock's drift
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
class RateFit:
    state_m_s: Vector
    variance_m2_s2: Vector
    noise: float  # the residuals' variance over the nominal one


def rate_sigma_m_s(cn0_dbhz: Vector, el_rad: Vector) -> Vector:
    cn0_dbhz = np.where(cn0_dbhz > 0, cn0_dbhz, usual_cn0_dbhz(el_rad))
    return np.hypot(_FLOOR_M_S, _AT_45_DBHZ_M_S * 10 ** (2.25 - cn0_dbhz / 20))


def fit_rates(toward: Matrix, rate_m_s: Vector, sigma_m_s: Vector, usual_noise: float) -> RateFit | None:
    """Drops the worst rate while it stands out from the others. None if too few agree to be tested."""
    count = len(rate_m_s)
    if count <= _STATES:
        return None
    weight = 1 / sigma_m_s
    design = np.column_stack((toward * -weight[:, None], weight))
    measured = (rate_m_s - np.sort(rate_m_s)[count // 2]) * weight
    try:
        covariance = np.linalg.inv(design.T @ design)
    except np.linalg.LinAlgError:
        return None
    dof, fewest_dof = count - _STATES, max(math.ceil((1 - _MOST_EXCLUDED) * count) - _STATES, 2)
    while True:
        gain = design @ covariance
        state_m_s = measured @ gain
        residuals = measured - design @ state_m_s
        redundancy = np.maximum(1 - np.einsum("ij,ij->i", gain, design), 1e-6)
        falls = residuals * residuals / redundancy
        worst = int(falls.argmax())
        chi2 = float(residuals @ residuals)
        if falls[worst] <= _FAULT_SIGMAS**2 * usual_noise or dof <= fewest_dof:
            break
        covariance = covariance + np.outer(gain[worst], gain[worst]) / redundancy[worst]
        design[worst], measured[worst], dof = 0.0, 0.0, dof - 1
    noise = max(chi2 / dof, usual_noise)
    if falls[worst] > _FAULT_SIGMAS**2 * usual_noise:  # it could not be spared, so it counts in full
        noise = max(noise, float(falls[worst]))
    doubt = _UNSEEN * (1 + _PER_EXCLUDED * (1 - (dof + _STATES) / count))
    variance_m2_s2 = covariance.diagonal()[:3] * (noise * doubt**2)
    if not (noise < _NOISIEST**2 and variance_m2_s2.min() > 0):
        return None
    return RateFit(state_m_s[:3], variance_m2_s2 + _SWAY_M_S**2, chi2 / dof)


class Speedometer:
    """For one receiver, whose noise it learns."""

    def __init__(self) -> None:
        self._noise = 1.0
        self._previous_m_s: Vector | None = None

    def measure(
        self, ranges: Ranges, sky: Linearised, excluded_rows: Rows, step_s: float | None
    ) -> tuple[Velocity, Vector] | tuple[None, None]:
        """The velocity, and the rates that it came from. Satellites that are excluded stay out."""
        previous_m_s, self._previous_m_s = self._previous_m_s if step_s else None, None
        rows = ranges.plan.satellites.searchsorted(sky.satellites)
        kept = np.ones(len(rows), dtype=bool)
        kept[list(excluded_rows)] = False
        sigma_m_s = rate_sigma_m_s(sky.cn0_dbhz, sky.el_rad)
        distance_m = sight_lines(sky.origin_ecef_m, ranges.position_m)[1]
        for rates in ranges.rates:
            of_orbits_m_s = (distance_m - sight_lines(sky.origin_ecef_m, rates.earlier_m)[1]) / rates.span_s
            rate_m_s = (rates.rate_m_s - of_orbits_m_s)[rows]
            used = kept & np.isfinite(rate_m_s)
            if fit := fit_rates(-sky.model.geometry[used, :3], rate_m_s[used], sigma_m_s[used], self._noise):
                share = -math.expm1(-(step_s or _CALMING_S) / _CALMING_S)
                self._noise += share * (min(max(fit.noise, _QUIETEST), _RISE * self._noise) - self._noise)
                self._previous_m_s = fit.state_m_s
                return _velocity(fit, rates, previous_m_s), rate_m_s
        return None, None


def _velocity(fit: RateFit, rates: Rates, previous_m_s: Vector | None) -> Velocity:
    variance_m2_s2 = fit.variance_m2_s2
    if rates.from_carrier:  # a mean over the last step, and so half a step old
        change_m_s = (
            _USUAL_ACCELERATION_M_S2 * rates.span_s if previous_m_s is None else fit.state_m_s - previous_m_s
        )
        variance_m2_s2 = variance_m2_s2 + (change_m_s / 2) ** 2
    east, north, up = variance_m2_s2.tolist()
    east_m_s, north_m_s, up_m_s = fit.state_m_s.tolist()
    return Velocity(east_m_s, north_m_s, up_m_s, math.sqrt(east + north), math.sqrt(up))
