"""A robust Kalman filter on ranges and their rates. It says how late each range is, and bounds nothing."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raimd.gnss.geodesy import local_frame
from raimd.gnss.linearised import Linearised
from raimd.gnss.velocity import rate_sigma_m_s
from raimd.integrity.model import Rows
from raimd_protocols.arrays import Matrix, Vector

_STATES = 7  # position, velocity and the clock's drift; the clocks themselves are found anew in each epoch
_ACCELERATION_M2_S3 = np.array([2.25, 2.25, 0.09])  # a road vehicle's
_WANDER_M2_S = 0.5  # of the position, for what reflected Dopplers share
_DRIFT_M2_S3 = 0.05
_DRIFT_STEP_M_S = 3.0
_FIRST_VARIANCE = np.array([1e4] * 3 + [400.0] * 4)
_CLOCK_WEIGHT = 1e-4

_NOISE_M = 2.0
_DIRECT_M = 3.0  # the size of reflections on a signal that is not late
_RATE_FACTOR = 2.0  # on the sigmas of open sky
_RATE_LASTS_S = 0.5
_LATE_SIGMAS, _EARLY_SIGMAS, _RATE_SIGMAS = 1.0, 3.0, 2.0  # at which a measurement's weight is halved
_EXCLUDED = 1e-6  # of its weight, for a range that the epoch's own test has excluded
_PASSES = 2

NEW_PLACE_M = 20.0  # after which a reflection is another one
_NEW_TIME_S = 30.0  # the same for a vehicle that stands


class Step(NamedTuple):
    sigma_enu_m: Vector  # of the filter's position
    fitted_m: Vector  # each range by that position and the epoch's clocks
    weights: Vector  # that each range was given
    travelled_m: float
    velocity_m_s: Vector


class Trajectory:
    def __init__(self, ecef_m: Vector) -> None:
        self._ecef_m = ecef_m
        self._state = np.zeros(_STATES)
        self._covariance: Matrix = np.diag(_FIRST_VARIANCE)

    def advance(
        self, sky: Linearised, shape: Vector, rate_m_s: Vector, excluded_rows: Rows, step_s: float
    ) -> Step:
        """`rate_m_s` is what is left of each range's rate by the satellite's motion, or NaN."""
        model, frame, state = sky.model, local_frame(sky.origin_ecef_m), self._state
        has_rate = np.isfinite(rate_m_s)
        state[:3] = frame @ (self._ecef_m - sky.origin_ecef_m) + state[3:6] * step_s
        covariance = self._predicted_covariance(step_s)
        count, clocks = len(shape), model.geometry[:, 3:]
        design = np.zeros((2 * count, _STATES + clocks.shape[1]))
        design[:count, :3], design[:count, _STATES:] = model.geometry[:, :3], clocks
        design[count:, 3:6], design[count:, 6] = model.geometry[:, :3], 1.0
        noise = np.concatenate(
            (
                _NOISE_M**2 + (_DIRECT_M * shape) ** 2,
                (_RATE_FACTOR * rate_sigma_m_s(sky.cn0_dbhz, sky.el_rad)) ** 2,
            )
        )
        surprise = (
            np.concatenate((model.residuals_m, np.where(has_rate, rate_m_s, 0.0)))
            - design[:, :_STATES] @ state
        )
        travelled_m = math.hypot(*state[3:5]) * step_s
        trust = 1 / noise
        trust[:count] *= min(travelled_m / NEW_PLACE_M + step_s / _NEW_TIME_S, 1.0)
        trust[list(excluded_rows)] *= _EXCLUDED
        trust[count:] *= has_rate * min(step_s / _RATE_LASTS_S, 1.0)

        drift_m_s = _weighted_medians(surprise[count:], trust[count:], np.ones((count, 1)))[0]
        if abs(drift_m_s) > _DRIFT_STEP_M_S:  # the receiver has steered its clock
            state[6] += drift_m_s
            surprise[count:] -= drift_m_s
            covariance[6, 6] += _FIRST_VARIANCE[6]
        surprise[:count] -= clocks @ _weighted_medians(surprise[:count], trust[:count], clocks)

        prior = np.eye(design.shape[1]) * _CLOCK_WEIGHT
        prior[:_STATES, :_STATES] = np.linalg.inv(covariance)
        left, halved = surprise, np.full(2 * count, _RATE_SIGMAS)
        for _ in range(_PASSES):
            spread = noise + np.einsum("ij,ij->i", design[:, :_STATES] @ covariance, design[:, :_STATES])
            halved[:count] = np.where(left[:count] > 0, _LATE_SIGMAS, _EARLY_SIGMAS)
            weights = trust / (1 + left**2 / (spread * halved**2))
            weighted = design.T * weights
            posterior = np.linalg.inv(prior + weighted @ design)
            change = posterior @ (weighted @ surprise)
            left, covariance = surprise - design @ change, posterior[:_STATES, :_STATES]
        state += change[:_STATES]
        self._covariance, self._ecef_m = covariance, sky.origin_ecef_m + state[:3] @ frame
        return Step(
            np.sqrt(covariance.diagonal()[:3]),
            model.residuals_m - left[:count],
            weights[:count],
            travelled_m,
            state[3:6].copy(),
        )

    def _predicted_covariance(self, step_s: float) -> Matrix:
        motion, noise = _motion(round(step_s, 3))
        covariance: Matrix = motion @ self._covariance @ motion.T + noise
        return covariance


@lru_cache(maxsize=8)
def _motion(step_s: float) -> tuple[Matrix, Matrix]:
    noise = np.zeros((_STATES, _STATES))
    integrals = np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    noise[:6, :6] = np.kron(integrals, np.diag(_ACCELERATION_M2_S3))
    noise += np.diag([_WANDER_M2_S] * 3 + [0.0] * 3 + [_DRIFT_M2_S3]) * step_s
    motion = np.eye(_STATES)
    motion[:3, 3:6] = np.eye(3) * step_s
    return motion, noise


def _weighted_medians(values: Vector, weights: Vector, groups: Matrix) -> Vector:
    """One for each column of `groups`, which marks its members."""
    order = values.argsort()
    totals = (groups[order] * weights[order, None]).cumsum(axis=0)
    medians: Vector = values[order][(totals < totals[-1] / 2).sum(axis=0)]
    return medians
