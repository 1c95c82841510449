"""kernels/gnss. Each call fills the arrays that come last. All but a _Column are C-contiguous."""

from typing import TypeAlias

from raimd_protocols.arrays import Ints, Mask, Matrix, Triple, Vector

_Column: TypeAlias = Vector | Ints | Mask | float  # of any stride, or one number for every item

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
def distances(receiver_m: Vector, satellites_m: Matrix, distance_m: Vector, /) -> None: ...
def sky_view(receiver_m: Vector, frame: Matrix, satellites_m: Matrix, view: Matrix, /) -> None: ...
def slant_troposphere(zenith_m: _Column, el_rad: _Column, slant_m: Matrix, /) -> None: ...
def local_variance(
    floor_m: _Column,
    low_m: _Column,
    decay_rad: _Column,
    weak_m: _Column,
    unsmoothed_factor: _Column,
    el_rad: _Column,
    cn0_dbhz: _Column,
    unsmoothed: _Column,
    variance_m2: Matrix,
    /,
) -> None: ...
def sky_rows(
    troposphere_m: _Column,
    az_rad: _Column,
    el_rad: _Column,
    alone: _Column,
    gain: _Column,
    local_m2: _Column,
    further_m2: _Column,
    ura_m2: _Column,
    ure_m2: _Column,
    rows: Matrix,
    /,
) -> None: ...
def shared_ionosphere(
    length_km: _Column,
    local: _Column,
    az_rad: _Column,
    el_rad: _Column,
    sigma_m: _Column,
    shared_m: Matrix,
    /,
) -> None: ...
def differential(
    baseline_km: _Column,
    zenith_m: _Column,
    el_rad: _Column,
    vertical_m_km: _Column,
    apart_km: _Column,
    terms: Matrix,
    /,
) -> None: ...
def rate_sigma(
    floor_m_s: _Column, at_45_dbhz_m_s: _Column, cn0_dbhz: _Column, el_rad: _Column, sigma_m_s: Matrix, /
) -> None: ...
def combine_signals(
    signals: int,
    pseudorange_m: _Column,
    carrier_cycles: _Column,
    doppler_hz: _Column,
    cn0_dbhz: _Column,
    slipped: _Column,
    rows: Ints,
    tracking_rows: Ints,
    weights: Matrix,
    wavelength_m: Matrix,
    strength_weights: Matrix,
    figures: Matrix,
    flags: Mask,
    /,
) -> None: ...
def medians_by_group(
    values: _Column, group: _Column, among: _Column, fewest: int, medians: Vector, /
) -> None: ...
def offset_changes(
    satellites: Ints,
    combination: _Column,
    offset_m: _Column,
    slipped: _Column,
    epoch: int,
    state: Matrix,
    change_m: Vector,
    unbroken: Mask,
    /,
) -> None: ...
def smooth(
    satellites: Ints,
    combination: _Column,
    offset_m: _Column,
    change_m: _Column,
    unbroken: _Column,
    jump_m: _Column,
    epoch: int,
    step_s: float,
    time_constant_s: float,
    state: Matrix,
    results: Matrix,
    /,
) -> None: ...
def exclude_rates(
    geometry: Matrix,
    rate_m_s: _Column,
    sigma_m_s: _Column,
    used: _Column,
    largest_fall: float,
    most_excluded: int,
    /,
) -> tuple[Triple, Triple, float, float, int] | None: ...
