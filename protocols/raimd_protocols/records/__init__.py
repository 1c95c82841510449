"""What decoders hand on. Every time is GPS time, and every angle without a unit in its name is in radians."""

from typing import TypeAlias

from raimd_protocols.arrays import Triple as Triple
from raimd_protocols.records.fixes import FixEpoch as FixEpoch
from raimd_protocols.records.fixes import FixSatellite as FixSatellite
from raimd_protocols.records.fixes import FixVelocity as FixVelocity
from raimd_protocols.records.measurements import MAX_SATELLITES as MAX_SATELLITES
from raimd_protocols.records.measurements import Interference as Interference
from raimd_protocols.records.measurements import ObservationEpoch as ObservationEpoch
from raimd_protocols.records.measurements import StationPosition as StationPosition
from raimd_protocols.records.navigation import Accuracy as Accuracy
from raimd_protocols.records.navigation import Ephemeris as Ephemeris
from raimd_protocols.records.navigation import GlonassEphemeris as GlonassEphemeris
from raimd_protocols.records.navigation import Health as Health
from raimd_protocols.records.navigation import Heard as Heard
from raimd_protocols.records.navigation import KeplerEphemeris as KeplerEphemeris
from raimd_protocols.records.navigation import Klobuchar as Klobuchar
from raimd_protocols.records.navigation import Navigation as Navigation
from raimd_protocols.records.navigation import NavigationMessage as NavigationMessage
from raimd_protocols.records.navigation import Quad as Quad
from raimd_protocols.records.navigation import SignalDelays as SignalDelays
from raimd_protocols.records.navigation import Status as Status
from raimd_protocols.records.navigation import is_healthy as is_healthy

Epoch: TypeAlias = ObservationEpoch | FixEpoch
Record: TypeAlias = Epoch | Navigation | Heard | Interference | StationPosition
