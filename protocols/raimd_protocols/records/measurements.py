"""What a receiver measures."""

from dataclasses import dataclass

import numpy as np

from raimd_protocols.arrays import Ints, Mask, Triple, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import Indication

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

    @classmethod
    def empty(cls, time: GpsTime, source: str) -> "ObservationEpoch":
        codes, values = np.empty(0, np.intp), np.empty(0)
        return cls(time, source, codes, codes, values, values, values, values, np.empty(0, np.bool_), codes)


@dataclass(frozen=True, slots=True)
class Interference:
    """What the receiver itself says of its signals. None leaves the earlier word standing."""

    jamming: Indication | None = None
    spoofing: Indication | None = None


@dataclass(frozen=True, slots=True)
class StationPosition:
    """Where a reference station says that its antenna is."""

    ecef_m: Triple
