"""Tests that span epochs. Each is a file here, and a line in CHECKS."""

from collections.abc import Callable

from raimd.monitor.checks.check import Check, Context
from raimd.monitor.checks.receiver_spoofing import ReceiverSpoofing

CHECKS: tuple[Callable[[Context], Check], ...] = (ReceiverSpoofing,)
