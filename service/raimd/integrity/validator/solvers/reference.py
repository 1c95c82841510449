"""The validator's arithmetic in numpy: the compiled kernel's reference, and its fallback."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raimd.integrity.model import LinearModel, Rows
from raimd.integrity.validator.modes import Modes
from raimd.integrity.validator.solvers.estimate import Whitened, estimate, whiten
from raimd.integrity.validator.solvers.interface import (
    ROUNDING_M,
    Comparison,
    Estimate,
    PerAxis,
    Subsets,
    Terms,
    kept_weights,
)
from raimd.integrity.validator.solvers.layout import lay_out
from raimd.integrity.validator.solvers.level_equation import solve_levels
from raimd.integrity.validator.solvers.subsets import solve_subsets
from raimd_protocols.arrays import Matrix, Vector


@dataclass(frozen=True, slots=True, eq=False)
class NumpySolver:
    model: LinearModel
    whitened: Whitened

    @classmethod
    def of(cls, model: LinearModel) -> Self | None:
        model = model.stacked()
        variances = np.concatenate((model.var_integrity_m2, model.var_accuracy_m2))
        size = np.vdot(model.geometry, model.geometry) + model.residuals_m @ model.residuals_m
        size += variances.sum() + model.bias_m.sum()
        if not (variances.min() > 0.0 and model.bias_m.min() >= 0.0 and size < np.inf):
            return None
        return cls(model, whiten(model))

    def estimate(self, excluded_rows: Rows) -> Estimate | None:
        return estimate(
            self.model, self.whitened, kept_weights(len(self.model.geometry), excluded_rows) > 0.0
        )

    def subsets(self, modes: Modes, excluded_rows: Rows, residuals: Vector) -> Subsets:
        return solve_subsets(self.whitened, lay_out(modes, excluded_rows), residuals)

    @staticmethod
    def compare(figures: Matrix, multipliers: Vector) -> Comparison:
        var_m2, separation_var_m2, separation_m, bias_m = figures
        threshold_m = np.sqrt(np.abs(separation_var_m2)) * multipliers[:, None] + ROUNDING_M
        passed = bool((np.abs(separation_m) <= threshold_m).all())
        return Comparison(passed, threshold_m, threshold_m + bias_m, np.sqrt(var_m2))

    @staticmethod
    def levels(terms: Terms, allowed: PerAxis) -> list[float]:
        return solve_levels(terms, np.array(allowed))
