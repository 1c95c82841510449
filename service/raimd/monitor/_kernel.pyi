# Arrays are C-contiguous, for n satellites and c clocks. Any other shape or type is a ValueError.

from raimd_protocols.arrays import Matrix, Vector

def update(
    geometry: Matrix,  # (n, 3 + c)
    measured: Matrix,  # (2, n): ranges, then rates
    noise: Matrix,  # (2, n)
    trust: Matrix,  # (2, n)
    tuning: tuple[float, float, float, float, float, float, int],
    state: Vector,  # in and out: (7,)
    covariance: Matrix,  # in and out: (7, 7)
    left: Matrix,  # out: (2, n)
    weights: Matrix,  # out: (2, n)
    /,
) -> bool: ...  # False where a matrix is not positive definite
