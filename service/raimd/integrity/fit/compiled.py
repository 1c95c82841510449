"""`least_squares` by the kernel, for models that are plainly sound."""

import numpy as np

from raimd.integrity import _kernel
from raimd.integrity.model import LinearModel, Rows
from raimd.integrity.validator.solvers.compiled import CompiledSolver
from raimd.integrity.validator.solvers.interface import kept_weights
from raimd_protocols.arrays import Matrix, Vector


def plain_fit(
    model: LinearModel, var_m2: Vector, excluded_rows: Rows
) -> tuple[Matrix, Matrix, Vector, Vector, int] | None:
    """The stacked gain, projector, residuals and state, and the degrees of freedom; or else None."""
    if (solver := CompiledSolver.of(model, var_m2)) is None:
        return None
    whitened, rows, states = solver
    gain, projector, residuals, state_m = (
        np.zeros((states, rows)),
        np.zeros((rows, rows)),
        np.zeros(rows),
        np.zeros(states),
    )
    dof = _kernel.plain_fit(whitened, kept_weights(rows, excluded_rows), gain, projector, residuals, state_m)
    return None if dof < 0 else (gain, projector, residuals, state_m, dof)
