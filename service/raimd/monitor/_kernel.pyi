# Arrays are C-contiguous, for n satellites and c clocks. Any other shape or type is a ValueError.

from raimd_protocols.arrays import Ints, Mask, Matrix, Vector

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
def count_signs(
    sky: tuple[Ints, Vector, Vector],  # satellites, elevations and strengths
    unlocked: Mask | bool,
    last: tuple[Ints, Vector, Vector] | None,
    weak_dbhz: float,  # at the zenith
    figures: tuple[float, float, float],
    /,
) -> tuple[int, int, int, int, list[int]]: ...
def post_fit(residuals_m: Vector, design: Matrix, state: Vector, left_m: Vector, /) -> None: ...
def strongest_signals(
    satellite: Ints, cn0_dbhz: Vector, names: tuple[str, ...], least_dbhz: float, /
) -> dict[str, float]: ...
def entry_figures(
    az_rad: Vector,
    el_rad: Vector,
    own_m2: Vector,
    shared_m: Matrix | None,
    residuals_m: Vector | float,
    figures: Matrix,  # out: (4, satellites)
    /,
) -> None: ...
def ranked_excess(
    residuals_m: Vector, usual_m2: Vector, shape: Vector, scale: float, rank: int, /
) -> float: ...
