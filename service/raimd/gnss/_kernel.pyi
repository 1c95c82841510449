"""kernels/gnss. Each call fills or changes the array that comes last. All but a _Column are C-contiguous."""

from typing import TypeAlias

from raimd.gnss.ranges.tables import Table
from raimd.gnss.ranges.tracked import Offers
from raimd_protocols.arrays import Ints, Mask, Matrix, Triple, Vector
from raimd_protocols.records import ObservationEpoch

_Column: TypeAlias = Vector | Ints | Mask | float  # of any stride, or one number for every item
_Figures: TypeAlias = tuple[object, ...]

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
def sort_signals(
    epoch: ObservationEpoch,
    broadcast: Table,
    precise: Mask,
    offers: Offers | None,
    limits: tuple[float, float],  # the longest range, and the C/N0 that is only noise
    order: Ints,
    /,
) -> tuple[bytes, ...]: ...
def combine_signals(
    epoch: ObservationEpoch,
    order: Ints,
    plan: Table,
    broadcast: Table,
    week: float,
    tow_s: float,
    step_s: float,
    smoothing: _Figures,
    ranges: Table,
    /,
) -> None: ...
def keep_base(
    epoch: ObservationEpoch,
    order: Ints,
    plan: Table,
    steps_s: list[float],
    smoothing: _Figures,
    kept: Table,
    /,
) -> None: ...
def correct(
    plan: Table,
    broadcast: Table,
    kept: Table,
    week: float,
    tow_s: float,
    ages_s: list[float],
    place: _Figures,  # ECEF, latitude, longitude and the troposphere's zenith delay
    local: _Figures,
    fewest: int,
    ranges: Table,
    /,
) -> None: ...
def linearise(
    plan: Table,
    ranges: Table,
    place: _Figures,
    by_system: Matrix,
    figures: _Figures,
    ionosphere: _Figures | None,
    base: _Figures | None,
    /,
) -> tuple[
    int,  # ranges above the mask
    tuple[int, ...],  # their systems
    float,  # the clock that was taken out
    tuple[bytearray, bytearray, bytearray, bytearray, bytearray],  # numbers, codes, flags, geometry, shared
    tuple[int, int, int],  # shared errors, and where the ionosphere's begin and end among them
    tuple[int, float],  # corrected ranges, and the oldest correction's age
    list[tuple[int, float, float]],  # satellites below the mask, with their angles in degrees
]: ...
def range_rates(
    plan: Table,
    ranges: Table,
    broadcast: Table,
    before: tuple[Table, Table] | None,  # None for Doppler
    satellites: Ints,
    origin_m: list[float],
    week: float,
    tow_s: float,
    span_s: float,
    rate_m_s: Vector,
    /,
) -> int: ...  # how many have a rate
def rate_sigma(
    floor_m_s: float, at_45_dbhz_m_s: float, cn0_dbhz: _Column, el_rad: _Column, sigma_m_s: Vector, /
) -> None: ...
def exclude_rates(
    geometry: Matrix,
    rate_m_s: _Column,
    sigma_m_s: _Column,
    largest_fall: float,
    most_excluded: int,
    /,
) -> tuple[Triple, Triple, float, float, int] | None: ...
def reflection_shape(
    cn0_dbhz: _Column,
    el_rad: _Column,
    unsmoothed: _Column,
    peak_dbhz: float,
    gain: float,
    figures: _Figures,
    shape: Vector,
    /,
) -> None: ...
