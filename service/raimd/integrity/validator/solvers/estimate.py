"""Weighted least squares for many choices of weights at once."""

from dataclasses import dataclass

import numpy as np

from raimd.integrity.model import LinearModel
from raimd.integrity.validator.solvers.interface import RIDGE, WEAKEST, Estimate
from raimd_protocols.arrays import Mask, Matrix, Vector


@dataclass(frozen=True, slots=True, eq=False)
class Whitened:
    """A model with each row divided by its integrity sigma."""

    design: Matrix  # (satellites, states)
    var_ratio: Vector  # accuracy variance over integrity variance
    bias: Vector
    ridge: Matrix
    max_var_m2: float

    def covariances(self, weights: Matrix) -> Matrix:
        """(choices, states, states) from (choices, satellites). An emptied clock is tied to nothing else."""
        normal = (self.design.T * weights[:, None, :]) @ self.design
        normal += self.ridge
        return np.linalg.inv(normal).astype(np.float64, copy=False)

    def solvable(self, var_m2: Matrix) -> Mask:
        """From position variances shaped (3, ...)."""
        good: Mask = (var_m2.min(axis=0) > 0.0) & (var_m2.sum(axis=0) < self.max_var_m2)
        return good


def whiten(model: LinearModel) -> Whitened:
    sigma_m = np.sqrt(model.var_integrity_m2)
    design = model.geometry / sigma_m[:, None]
    trace = float(np.vdot(design, design))
    return Whitened(
        design=design,
        var_ratio=model.var_accuracy_m2 / model.var_integrity_m2,
        bias=model.bias_m / sigma_m,
        ridge=np.eye(design.shape[1]) * (RIDGE * trace),
        max_var_m2=WEAKEST / trace,
    )


def estimate(model: LinearModel, whitened: Whitened, kept: Mask) -> Estimate | None:
    """The fit to the kept satellites, or None where they do not fix a position."""
    weights = np.array((kept, kept / whitened.var_ratio), dtype=np.float64)
    covariance = whitened.covariances(weights)
    clocks = kept @ model.members.T
    dof = np.count_nonzero(kept) - 3 - np.count_nonzero(clocks)
    if dof < 0 or not whitened.solvable(covariance[0].diagonal()[:3]):
        return None
    design = whitened.design
    gain = covariance @ design.T * weights[:, None, :]
    measured = model.residuals_m / np.sqrt(model.var_integrity_m2) * kept
    # A second pass removes what the ridge and rounding leave of a clock offset of milliseconds or more.
    state_m = gain[0] @ measured
    left = measured - design @ state_m
    step_m = gain @ left
    residuals = left - step_m @ design.T
    state_m += step_m[0]
    state_m[3:][~clocks] = np.nan
    return Estimate(state_m, residuals[0] * kept, float(residuals[1] ** 2 @ weights[1]), int(dof))
