# Arrays are C-contiguous, for n satellites, s states and m modes. Any other shape or type is a ValueError.

from typing import TypeAlias

from raimd.integrity.validator.rowsets import RowSets
from raimd.integrity.validator.solvers.interface import PerAxis
from raimd_protocols.arrays import Mask, Matrix, Vector

Whitened: TypeAlias = tuple[Matrix, Matrix, float, float]  # design, columns, ridge, max_var_m2

def whiten(
    geometry: Matrix,  # (n - e, s - e)
    shared_m: Matrix | None,  # (n - e, e): the shared errors, which it stacks
    residuals_m: Vector,
    var_integrity_m2: Vector,
    var_accuracy_m2: Vector,
    bias_m: Vector,
    design: Matrix,  # out: (n, s)
    columns: Matrix,  # out: (3, n) of variance ratios, biases and measurements
    /,
) -> float: ...  # the trace of the normal matrix; NaN for a model that cannot be used
def estimate(
    whitened: Whitened,
    kept: Vector,  # (n,) of 1 and 0
    state_m: Vector,  # out: (s,)
    residuals: Vector,  # out: (n,)
    /,
) -> tuple[float, int] | None: ...  # chi-square and degrees of freedom
def plain_fit(
    whitened: Whitened,
    kept: Vector,
    gain: Matrix,  # out, from zeros like the next three: (s, n)
    projector: Matrix,  # (n, n)
    residuals: Vector,
    state_m: Vector,
    /,
) -> int: ...  # the degrees of freedom; negative where the fit is not plainly sound
def solve_subsets(
    whitened: Whitened,
    kept: Vector,
    residuals: Vector,
    removed: RowSets,  # (m, n // 64 + 1)
    figures: Matrix,  # out: (4, 3, m)
    solvable: Mask,  # out: (m,)
    /,
) -> tuple[int, float]: ...  # unsolvable modes, and the reference's vertical accuracy variance
def compare(
    figures: Matrix,
    multipliers: Vector,  # (3,)
    rounding_m: float,
    limits: Matrix,  # out: (3, 3, m) of thresholds, offsets and sigmas
    /,
) -> bool: ...
def solve_levels(
    offset_m: Matrix,  # (3, m)
    sigma_m: Matrix,  # (3, m)
    weight: Vector,
    cap: Vector,
    allowed: PerAxis,
    tolerance_m: float,
    /,
) -> list[float]: ...  # infinite where a term has a NaN or is out of range
