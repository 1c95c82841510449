"""The filter's robust measurement update. The numpy form is the reference of kernels/monitor."""

import numpy as np

from raimd.monitor import compiled
from raimd_protocols.arrays import Matrix, Vector

STATES = 7  # position, velocity and the clock's drift; the clocks themselves are found anew in each epoch
UNKNOWN_DRIFT_M2_S2 = 400.0

_DRIFT_STEP_M_S = 3.0
_CLOCK_WEIGHT = 1e-4
_LATE_SIGMAS, _EARLY_SIGMAS, _RATE_SIGMAS = 1.0, 3.0, 2.0  # at which a measurement's weight is halved
_PASSES = 2
_TUNING = (
    _DRIFT_STEP_M_S, UNKNOWN_DRIFT_M2_S2, _CLOCK_WEIGHT, _LATE_SIGMAS, _EARLY_SIGMAS, _RATE_SIGMAS, _PASSES,
)  # fmt: skip


def update(
    geometry: Matrix, measured: Matrix, noise: Matrix, trust: Matrix, state: Vector, covariance: Matrix
) -> tuple[Vector, Vector]:
    """Updates `state` and `covariance` in place, and gives what is left of each range, and its weight.

    `measured`, its variance `noise`, and `trust`, the most weight that each can have, are (2, satellites):
    the ranges, then their rates.
    """
    if compiled.IN_USE:
        return _compiled_update(geometry, measured, noise, trust, state, covariance)
    count, clocks = len(geometry), geometry[:, 3:]
    design = np.zeros((2 * count, STATES + clocks.shape[1]))
    design[:count, :3], design[:count, STATES:] = geometry[:, :3], clocks
    design[count:, 3:6], design[count:, 6] = geometry[:, :3], 1.0
    surprise = measured.ravel() - design[:, :STATES] @ state

    drift_m_s = _weighted_medians(surprise[count:], trust[1], np.ones((count, 1)))[0]
    if abs(drift_m_s) > _DRIFT_STEP_M_S:  # the receiver has steered its clock
        state[6] += drift_m_s
        surprise[count:] -= drift_m_s
        covariance[6, 6] += UNKNOWN_DRIFT_M2_S2
    surprise[:count] -= clocks @ _weighted_medians(surprise[:count], trust[0], clocks)

    prior = np.eye(design.shape[1]) * _CLOCK_WEIGHT
    prior[:STATES, :STATES] = np.linalg.inv(covariance)
    left, halved = surprise, np.full(2 * count, _RATE_SIGMAS)
    for _ in range(_PASSES):
        spread = noise.ravel() + np.einsum("ij,ij->i", design[:, :STATES] @ covariance, design[:, :STATES])
        halved[:count] = np.where(left[:count] > 0, _LATE_SIGMAS, _EARLY_SIGMAS)
        weights = trust.ravel() / (1 + left**2 / (spread * halved**2))
        weighted = design.T * weights
        posterior = np.linalg.inv(prior + weighted @ design)
        change = posterior @ (weighted @ surprise)
        left, covariance[:] = surprise - design @ change, posterior[:STATES, :STATES]
    state += change[:STATES]
    return left[:count], weights[:count]


def _weighted_medians(values: Vector, weights: Vector, groups: Matrix) -> Vector:
    """One for each column of `groups`, which marks its members."""
    order = values.argsort()
    totals = (groups[order] * weights[order, None]).cumsum(axis=0)
    medians: Vector = values[order][(totals < totals[-1] / 2).sum(axis=0)]
    return medians


def _compiled_update(
    geometry: Matrix, measured: Matrix, noise: Matrix, trust: Matrix, state: Vector, covariance: Matrix
) -> tuple[Vector, Vector]:
    left, weights = np.empty(measured.shape), np.empty(measured.shape)
    geometry = np.ascontiguousarray(geometry)
    if not compiled.kernel.update(
        geometry, measured, noise, trust, _TUNING, state, covariance, left, weights
    ):
        raise np.linalg.LinAlgError("the filter's covariance is not positive definite")
    return left[0], weights[0]
