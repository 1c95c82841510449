"""What satellites broadcast."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from raimd_protocols.arrays import Triple
from raimd_protocols.gpstime import GpsTime

Quad: TypeAlias = tuple[float, float, float, float]
NavigationMessage: TypeAlias = Literal["LNAV", "INAV", "FNAV", "D1", "D2", "FDMA"]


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
    accuracy_m: float | None = None  # F_T, where it is known


@dataclass(frozen=True, slots=True)
class Health:
    """Whether one of a satellite's messages lets it be used from now on, with any ephemeris."""

    satellite: str
    message: NavigationMessage
    healthy: bool
    time: GpsTime | None  # the stream's, if it has one


@dataclass(frozen=True, slots=True)
class Accuracy:
    """The accuracy that one of a satellite's messages states from now on, for any ephemeris."""

    satellite: str
    message: NavigationMessage
    accuracy_m: float  # as in an ephemeris
    time: GpsTime | None


@dataclass(frozen=True, slots=True)
class Heard:
    """The stream has brought good data from a satellite, so an alarm would have been noticed."""

    satellite: str
    time: GpsTime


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


Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris
Status: TypeAlias = Health | Accuracy
Navigation: TypeAlias = Ephemeris | Status | SignalDelays | Klobuchar


def is_healthy(satellite: str, health: int) -> bool:
    """From the bits as RINEX lays them out."""
    if satellite[0] == "J":
        # QZSS flags L1C/B or L1C/A, whichever it does not send, in bits that say nothing of the other.
        return health & 0b101110 == 0 and health & 0b010001 != 0b010001
    return health == 0
