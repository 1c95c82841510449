"""The solution of every fault mode, by batched low-rank downdates.

In whitened units let S be a solution's gain, P its residual projector, r its residuals and D the ratio of
accuracy to integrity variances. Leaving out the rows K gives, with U = S[:, K] inv(P[K, K]),

    gain        S - U P[K, :]
    variance    S S' + U S[:, K]'
    separation  U r[K], whose variance is U (P D P)[K, K] U'

so a mode needs only a few entries of matrices that all modes share.
"""

import numpy as np

from raimd.integrity.model import UP
from raimd.integrity.validator.solvers.estimate import Whitened
from raimd.integrity.validator.solvers.interface import Subsets
from raimd.integrity.validator.solvers.layout import Layout
from raimd_protocols.arrays import Mask, Matrix, Vector

_WELL_CONDITIONED = 1e-4  # a mode with a smaller det P[K, K] is solved directly
_CHUNK = 128  # modes inverted at once


def solve_subsets(whitened: Whitened, layout: Layout, residuals: Vector) -> Subsets:
    """Solves all modes. `residuals` are those of the reference, in integrity sigmas."""
    satellites, states = whitened.design.shape
    stride = layout.base_kept.shape[1]
    padded = np.zeros((stride, states + 2))
    padded[:satellites, :states] = whitened.design
    padded[:satellites, states] = whitened.var_ratio
    padded[:satellites, states + 1] = residuals
    design, var_ratio = padded[:, :states], padded[:, states]

    covariance = whitened.covariances(layout.base_kept[:, :satellites])
    base_design = design * layout.base_kept[:, :, None]
    gain = covariance @ base_design.transpose(0, 2, 1)
    projector = np.eye(stride) - base_design @ gain
    figures, downdate, sound = _downdate(
        layout, gain[:, :3], projector, var_ratio, padded[:, states + 1], covariance
    )

    bias_m = np.zeros_like(figures[0])
    if whitened.bias.any():
        bias_m = _downdated_bias(whitened, layout, covariance, gain, downdate)
    reference = gain[0, :3, :satellites]
    direct = np.flatnonzero(layout.too_wide | ~sound)
    for start in range(0, len(direct), _CHUNK):
        modes = direct[start : start + _CHUNK]
        figures[:, :, modes], bias_m[:, modes] = _invert(
            whitened, layout.kept[:, modes].T, reference, residuals
        )
    solvable = whitened.solvable(figures[0])
    return Subsets(
        figures=np.concatenate((figures, bias_m[None])),
        solvable=solvable,
        unsolvable=len(solvable) - int(np.count_nonzero(solvable)),
        accuracy_var_m2=float(reference[UP] ** 2 @ whitened.var_ratio),
    )


def _downdate(
    layout: Layout, gain: Matrix, projector: Matrix, var_ratio: Vector, residuals: Vector, covariance: Matrix
) -> tuple[Matrix, Matrix, Mask]:
    """Variance, separation variance and separation as (3, 3, modes); U; and where they can be trusted.

    A base is apart from the reference by E, the difference of their gains. That adds E r to the separation,
    and E D E' + 2 U (P D E')[K] to its variance.
    """
    apart = gain[0] - gain
    weighted = projector * var_ratio
    of_base = np.array((covariance.diagonal(0, 1, 2)[:, :3], apart**2 @ var_ratio, apart @ residuals))
    figures = of_base.transpose(0, 2, 1).take(layout.base, axis=2)

    cross = 2.0 * apart @ weighted.transpose(0, 2, 1)
    of_row = np.concatenate((gain, cross, (projector @ residuals)[:, None]), axis=1)
    columns = of_row.transpose(1, 0, 2).reshape(7, -1).take(layout.rows, axis=1)
    row_gain, row_cross, row_residual = columns[:3], columns[3:6], columns[6]
    downdate, determinant = _divide(row_gain, projector.take(layout.blocks))
    row_cross += np.einsum("qjm,ijm->qim", downdate, (weighted @ projector).take(layout.blocks))
    figures[:2] += np.einsum("qim,fqim->fqm", downdate, columns[:6].reshape(2, *downdate.shape))
    figures[2] += np.einsum("qim,im->qm", downdate, row_residual)
    return figures, downdate, determinant > _WELL_CONDITIONED


def _divide(numerator: Matrix, block: Matrix) -> tuple[Matrix, Vector]:
    """(3, rank, modes) times the inverse of (rank, rank, modes), which it overwrites; and the determinants.

    Gauss-Jordan elimination across all modes at once. The blocks are positive semidefinite and need no
    pivoting. A pivot too small to trust is raised, to keep the numbers finite, and shows in the determinant.
    """
    rank = len(block)
    quotient = numerator.copy()
    determinant = np.ones(block.shape[2])
    for j in range(rank):
        pivot = np.maximum(block[j, j], _WELL_CONDITIONED / 2)
        determinant *= np.minimum(pivot, 1.0)
        line = block[j, j + 1 :] / pivot
        quotient[:, j] /= pivot
        for i in range(rank):
            if i != j:
                quotient[:, i] -= block[i, j] * quotient[:, j]
                block[i, j + 1 :] -= block[i, j] * line
        block[j, j + 1 :] = line
    return quotient, determinant


def _downdated_bias(
    whitened: Whitened, layout: Layout, covariance: Matrix, gain: Matrix, downdate: Matrix
) -> Matrix:
    """The sum of |gain| * bias. No identity gives it, so the gains are formed, from downdated covariances."""
    states = covariance.shape[1]
    columns = gain.transpose(1, 0, 2).reshape(states, -1).take(layout.rows, axis=1)
    rows = covariance[:, :3].transpose(1, 2, 0).take(layout.base, axis=2)
    rows += np.einsum("qim,sim->qsm", downdate, columns)
    biased = np.flatnonzero(whitened.bias)
    scaled = whitened.design[biased] * whitened.bias[biased, None]
    kept = layout.kept[biased].astype(np.float64)
    effect, bias_m = np.empty_like(kept), np.empty((3, len(layout.base)))
    for axis in range(3):
        np.abs(np.matmul(scaled, rows[axis], out=effect), out=effect)
        np.einsum("im,im->m", effect, kept, out=bias_m[axis])
    return bias_m


def _invert(whitened: Whitened, kept: Mask, reference: Matrix, residuals: Vector) -> tuple[Matrix, Matrix]:
    """The same figures, and the biases, by one inversion for each row of `kept`."""
    weights = kept.astype(np.float64, order="C")
    rows = whitened.covariances(weights)[:, :3].transpose(1, 0, 2)
    gain = rows @ whitened.design.T * weights
    apart = reference[:, None] - gain
    figures = np.array((rows.diagonal(0, 0, 2).T, apart**2 @ whitened.var_ratio, apart @ residuals))
    return figures, np.abs(gain) @ whitened.bias
