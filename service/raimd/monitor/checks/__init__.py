"""Tests that span epochs. Each is a file here, and a line in CHECKS."""

from collections.abc import Callable

from raimd.monitor.checks.check import Check, Context
from raimd.monitor.checks.clock_jump import ClockJump
from raimd.monitor.checks.position_jump import PositionJump
from raimd.monitor.checks.receiver_spoofing import ReceiverSpoofing
from raimd.monitor.checks.silenced_witnesses import SilencedWitnesses
from raimd.monitor.checks.time_jump import TimeJump

CHECKS: tuple[Callable[[Context], Check], ...] = (
    ReceiverSpoofing,
    PositionJump,
    ClockJump,
    TimeJump,
    SilencedWitnesses,
)
