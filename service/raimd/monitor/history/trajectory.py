"""A robust Kalman filter on ranges and their rates. It says how late each range is, and bounds nothing."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raimd.gnss.geodesy import local_frame
from raimd.gnss.linearised import Linearised
from raimd.gnss.velocity import rate_sigma_m_s
from raimd.integrity.model import Rows
from raimd.monitor.history.update import STATES, UNKNOWN_DRIFT_M2_S2, update
from raimd_protocols.arrays import Matrix, Vector

_ACCELERATION_M2_S3 = np.array([2.25, 2.25, 0.09])  # a road vehicle's
_WANDER_M2_S = 0.5  # of the position, for what reflected Dopplers share
_DRIFT_M2_S3 = 0.05
_FIRST_VARIANCE = np.array([1e4] * 3 + [400.0] * 3 + [UNKNOWN_DRIFT_M2_S2])

_NOISE_M = 2.0
_DIRECT_M = 3.0  # the size of reflections on a signal that is not late
_RATE_FACTOR = 2.0  # on the sigmas of open sky
_RATE_LASTS_S = 0.5
_EXCLUDED = 1e-6  # of its weight, for a range that the epoch's own test has excluded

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
        self._state = np.zeros(STATES)
        self._covariance: Matrix = np.diag(_FIRST_VARIANCE)

    def advance(
        self, sky: Linearised, shape: Vector, rate_m_s: Vector, excluded_rows: Rows, step_s: float
    ) -> Step:
        """`rate_m_s` is what is left of each range's rate by the satellite's motion, or NaN."""
        model, frame, state = sky.model, local_frame(sky.origin_ecef_m), self._state
        state[:3] = frame.dot(self._ecef_m - sky.origin_ecef_m) + state[3:6] * step_s
        covariance, has_rate = self._predicted_covariance(step_s), np.isfinite(rate_m_s)
        travelled_m = math.hypot(*state[3:5].tolist()) * step_s
        measured, noise = np.empty((2, len(shape))), np.empty((2, len(shape)))
        measured[0], measured[1] = model.residuals_m, np.where(has_rate, rate_m_s, 0.0)
        noise[0] = _NOISE_M**2 + (_DIRECT_M * shape) ** 2
        noise[1] = (_RATE_FACTOR * rate_sigma_m_s(sky.cn0_dbhz, sky.el_rad)) ** 2
        trust = 1 / noise
        trust[0] *= min(travelled_m / NEW_PLACE_M + step_s / _NEW_TIME_S, 1.0)
        for row in excluded_rows:
            trust[0, row] *= _EXCLUDED
        trust[1] *= has_rate * min(step_s / _RATE_LASTS_S, 1.0)
        left_m, weights = update(model.geometry, measured, noise, trust, state, covariance)
        self._covariance, self._ecef_m = covariance, sky.origin_ecef_m + state[:3].dot(frame)
        sigma_enu_m = np.sqrt(covariance.diagonal()[:3])
        return Step(sigma_enu_m, model.residuals_m - left_m, weights, travelled_m, state[3:6].copy())

    def _predicted_covariance(self, step_s: float) -> Matrix:
        motion, noise = _motion(round(step_s, 3))
        covariance: Matrix = motion.dot(self._covariance).dot(motion.T) + noise
        return covariance


@lru_cache(maxsize=8)
def _motion(step_s: float) -> tuple[Matrix, Matrix]:
    noise = np.zeros((STATES, STATES))
    integrals = np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
    noise[:6, :6] = np.kron(integrals, np.diag(_ACCELERATION_M2_S3))
    noise += np.diag([_WANDER_M2_S] * 3 + [0.0] * 3 + [_DRIFT_M2_S3]) * step_s
    motion = np.eye(STATES)
    motion[:3, 3:6] = np.eye(3) * step_s
    return motion, noise
