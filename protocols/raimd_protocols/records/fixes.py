"""What a receiver solves for itself."""

from dataclasses import dataclass

from raimd_protocols.arrays import Triple
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import FixKind
from raimd_protocols.reasons import Reason


@dataclass(frozen=True, slots=True)
class FixSatellite:
    """One satellite as a receiver reports it beside its own fix."""

    satellite: str
    used: bool
    az_deg: float | None = None
    el_deg: float | None = None
    cn0_dbhz: float | None = None
    residual_m: float | None = None  # measured minus predicted at the fix, if the epoch's sign is known
    residual_step_m: float = 0.1  # of its last digit
    residual_clipped: bool = False  # it may be the largest value that the message can hold
    direction_age_s: float = 0.0


@dataclass(frozen=True, slots=True)
class FixVelocity:
    east_m_s: float
    north_m_s: float
    up_m_s: float | None = None  # RMC has none
    sigma_m_s: float | None = None  # the receiver's own estimate
    undirected_m_s: float = 0.0  # a small speed that came with no course: an error on top of the sigma


@dataclass(frozen=True, slots=True)
class FixEpoch:
    """A receiver's own solution, with whatever it says about the satellites behind it."""

    time: GpsTime
    source: str  # "nmea" or "ubx-nav"
    geodetic: Triple | None  # latitude and longitude in degrees, ellipsoidal height in metres
    satellites: tuple[FixSatellite, ...] = ()
    residual_sign_known: bool = False
    residuals_before_fix: bool = False  # GRS mode 0: they are about an earlier estimate, not about the fix
    position_step_m: float = 0.0  # what the rounding of the fix can hide
    lat_lon_deg: tuple[float, float] | None = None  # a fix with no ellipsoidal height, so no `geodetic`
    altitude_m: float | None = None  # with `lat_lon_deg`: above sea level, for want of the separation
    sigma_enu_m: Triple | None = None  # the receiver's own estimate
    suspects: tuple[str, ...] = ()  # satellites that the receiver names as most likely faulty
    problem: Reason | None = None  # what the decoder knows to stand in the way of a bound
    kind: FixKind = "standalone"
    velocity: FixVelocity | None = None
    geoid_separation_m: float | None = None  # ellipsoidal height less that above sea level
    accuracy_m: tuple[float, float] | None = None  # as UBX states it: horizontal and vertical
