"""Velocity and clock drift by least squares, without the range rates that stand out."""

from typing import NamedTuple

import numpy as np

from raimd.gnss import compiled
from raimd_protocols.arrays import Matrix, Triple, Vector

STATES = 4  # three of velocity, and the clock's drift


class RateFit(NamedTuple):
    velocity_m_s: Triple
    variance_m2_s2: Triple  # by the nominal sigmas
    chi2: float
    worst_fall: float  # of chi2, were one more rate dropped
    excluded: int


def fit_rates(
    geometry: Matrix, rate_m_s: Vector, sigma_m_s: Vector, largest_fall: float, most_excluded: int
) -> RateFit | None:
    """Drops the worst row while it stands out, after those with a NaN. None if the rest are singular."""
    if compiled.IN_USE:
        found = compiled.kernel.exclude_rates(
            np.ascontiguousarray(geometry), rate_m_s, sigma_m_s, largest_fall, most_excluded
        )
        return found and RateFit(*found)
    used = np.isfinite(rate_m_s + sigma_m_s)
    rate_m_s, weight = rate_m_s[used], 1 / sigma_m_s[used]
    design = np.column_stack((geometry[used, :3] * weight[:, None], weight))
    measured = (rate_m_s - np.sort(rate_m_s)[len(rate_m_s) // 2]) * weight
    try:
        covariance = np.linalg.inv(design.T @ design)
    except np.linalg.LinAlgError:
        return None
    excluded = 0
    while True:
        gain = design @ covariance
        state_m_s = measured @ gain
        residuals = measured - design @ state_m_s
        redundancy = np.maximum(1 - np.einsum("ij,ij->i", gain, design), 1e-6)
        falls = residuals * residuals / redundancy
        worst = int(falls.argmax())
        if falls[worst] <= largest_fall or excluded >= most_excluded:
            break
        covariance = covariance + np.outer(gain[worst], gain[worst]) / redundancy[worst]
        design[worst], measured[worst], excluded = 0.0, 0.0, excluded + 1
    return RateFit(
        tuple(state_m_s[:3].tolist()),
        tuple(covariance.diagonal()[:3].tolist()),
        float(residuals @ residuals),
        float(falls[worst]),
        excluded,
    )
