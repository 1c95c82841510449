"""kernels/gnss. Arrays are C-contiguous, and each call fills those that come last."""

from raimd_protocols.arrays import Matrix, Vector

def propagate(
    rows: Matrix,
    week: float,
    tow_s: float,
    offset_s: Vector,
    by_satellite_clock: bool,
    position_m: Matrix,
    clock_s: Vector,
    /,
) -> None: ...
def glonass_terms(state: Matrix, integrate_s: Matrix, fit: Matrix, terms: Matrix, /) -> None: ...
def klobuchar_with_sigma(
    terms: Matrix,
    lat_rad: float,
    lon_rad: float,
    az_rad: Vector,
    el_rad: Vector,
    tow_s: float,
    figures_m: Matrix,
    /,
) -> None: ...
