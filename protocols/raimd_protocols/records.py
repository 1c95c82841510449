"""What decoders hand on. Every time is GPS time, and every angle without a unit in its name is in radians."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import Indication
from raimd_protocols.reasons import Reason

Triple: TypeAlias = tuple[float, float, float]
Quad: TypeAlias = tuple[float, float, float, float]

MAX_SATELLITES = 200  # in one epoch; a station that tracks every system sees about 70


@dataclass(frozen=True, slots=True, eq=False)
class ObservationEpoch:
    """Raw measurements, a row per signal, in any order.

    Every row has a finite pseudorange; other absent values are NaN. Signs follow RINEX: the carrier grows
    with range, and Doppler is positive on approach.
    """

    time: GpsTime  # by the receiver's clock
    source: str  # "ubx-rawx", "ubx-raw", "rinex", "rtcm-msm" or "rtcm-legacy"
    satellite: Ints  # signals.SATELLITE_CODES
    signal: Ints  # signals.SIGNAL_CODES
    pseudorange_m: Vector
    carrier_cycles: Vector
    doppler_hz: Vector
    cn0_dbhz: Vector
    slipped: Mask  # the carrier may have lost its count since the previous epoch
    glonass_channel: Ints  # -7 to 6, or signals.UNKNOWN_CHANNEL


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
    sigma_enu_m: Triple | None = None  # the receiver's own estimate
    suspects: tuple[str, ...] = ()  # satellites that the receiver names as most likely faulty
    problem: Reason | None = None  # what the decoder knows to stand in the way of a bound


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """Broadcast orbit and clock of a GPS, QZSS, Galileo or BeiDou satellite."""

    satellite: str
    message: Literal["LNAV", "INAV", "FNAV", "D1", "D2"]
    toe: GpsTime  # BeiDou's too: 14 s after the broadcast value
    toc: GpsTime
    issue: int  # IODE, IODnav or AODE
    health: int  # the bits as RINEX lays them out; 0 is healthy
    accuracy_m: float  # nominal URA or SISA; negative where the satellite gives no prediction
    af0_s: float
    af1_s_s: float
    af2_s_s2: float
    sqrt_a: float
    eccentricity: float
    m0: float
    delta_n_rad_s: float
    omega0: float
    omega_dot_rad_s: float
    i0: float
    i_dot_rad_s: float
    perigee: float
    cuc: float
    cus: float
    crc_m: float
    crs_m: float
    cic: float
    cis: float
    tgd_s: float  # LNAV: TGD. Galileo: BGD E1-E5a. BeiDou: TGD1
    tgd2_s: float = 0.0  # I/NAV: BGD E1-E5b. BeiDou: TGD2
    transmitted: GpsTime | None = None  # where a navigation file states it


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """Broadcast state of a GLONASS satellite, in the Earth-fixed PZ-90 frame."""

    satellite: str
    toe: GpsTime
    channel: int
    health: int  # 0 is healthy
    clock_bias_s: float  # minus tau_n, as in RINEX
    clock_rate_s_s: float  # gamma_n
    position_m: Triple
    velocity_m_s: Triple
    acceleration_m_s2: Triple
    delta_tau_s: float | None = None  # L2 minus L1 transmission delay
    transmitted: GpsTime | None = None


@dataclass(frozen=True, slots=True)
class SignalDelays:
    """Group delay and inter-signal corrections from GPS or QZSS CNAV; None where not available."""

    satellite: str
    tgd_s: float | None
    isc_l1ca_s: float | None
    isc_l2c_s: float | None
    isc_l5i_s: float | None
    isc_l5q_s: float | None
    tgd_b1cp_s: float | None = None  # BeiDou B-CNAV: the B1C and B2a pilots against B3I, signed as TGD1 is
    tgd_b2ap_s: float | None = None


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """Ionosphere terms in seconds and semicircles, as broadcast."""

    system: str  # "G", "J" or "C"
    alpha: Quad
    beta: Quad
    transmitted: GpsTime | None = None


@dataclass(frozen=True, slots=True)
class Interference:
    """What the receiver itself says of its signals. None leaves the earlier word standing."""

    jamming: Indication | None = None
    spoofing: Indication | None = None


Epoch: TypeAlias = ObservationEpoch | FixEpoch
Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris
Navigation: TypeAlias = Ephemeris | SignalDelays | Klobuchar
Record: TypeAlias = Epoch | Navigation | Interference
