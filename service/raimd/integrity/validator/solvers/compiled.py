"""The validator's arithmetic by the compiled kernel, whose source is in kernels/integrity."""

import math
from typing import NamedTuple, Self

import numpy as np

from raimd.integrity import _kernel
from raimd.integrity.model import LinearModel, Rows
from raimd.integrity.validator.modes import Modes
from raimd.integrity.validator.solvers.interface import (
    RIDGE,
    ROUNDING_M,
    TOLERANCE_M,
    WEAKEST,
    Comparison,
    Estimate,
    PerAxis,
    Subsets,
    Terms,
    kept_weights,
)
from raimd_protocols.arrays import Matrix, Vector


class CompiledSolver(NamedTuple):
    whitened: "_kernel.Whitened"
    satellites: int
    states: int

    @classmethod
    def of(cls, model: LinearModel, var_m2: Vector | None = None) -> Self | None:
        """`var_m2` stands in for the integrity variances."""
        shared_m = None if model.shared_m is None else np.ascontiguousarray(model.shared_m, np.float64)
        (satellites, states), errors = model.geometry.shape, 0 if shared_m is None else shared_m.shape[1]
        satellites, states = satellites + errors, states + errors
        design, columns = np.empty((satellites, states)), np.empty((3, satellites))
        trace = _kernel.whiten(
            np.ascontiguousarray(model.geometry, np.float64),
            shared_m,
            np.ascontiguousarray(model.residuals_m, np.float64),
            np.ascontiguousarray(model.var_integrity_m2 if var_m2 is None else var_m2, np.float64),
            np.ascontiguousarray(model.var_accuracy_m2, np.float64),
            np.ascontiguousarray(model.bias_m, np.float64),
            design,
            columns,
        )
        if not 0.0 < trace < math.inf:
            return None
        return cls((design, columns, RIDGE * trace, WEAKEST / trace), satellites, states)

    def estimate(self, excluded_rows: Rows) -> Estimate | None:
        state_m, residuals = np.empty(self.states), np.empty(self.satellites)
        kept = kept_weights(self.satellites, excluded_rows)
        test = _kernel.estimate(self.whitened, kept, state_m, residuals)
        return None if test is None else Estimate(state_m, residuals, *test)

    def subsets(self, modes: Modes, excluded_rows: Rows, residuals: Vector) -> Subsets:
        count = len(modes.removed)
        figures, solvable = np.empty((4, 3, count)), np.empty(count, np.bool_)
        kept = kept_weights(self.satellites, excluded_rows)
        totals = _kernel.solve_subsets(self.whitened, kept, residuals, modes.removed, figures, solvable)
        return Subsets(figures, solvable, *totals)

    @staticmethod
    def compare(figures: Matrix, multipliers: Vector) -> Comparison:
        limits = np.empty((3, 3, figures.shape[2]))
        passed = _kernel.compare(figures, multipliers, ROUNDING_M, limits)
        return Comparison(passed, limits[0], limits[1], limits[2])

    @staticmethod
    def levels(terms: Terms, allowed: PerAxis) -> list[float]:
        return _kernel.solve_levels(
            terms.offset_m, terms.sigma_m, terms.weight, terms.cap, allowed, TOLERANCE_M
        )
