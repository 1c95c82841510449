"""The stream's time and leap seconds, from the messages that state them."""

import struct

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import Record

_LAST_WEEK = 8191


def advance_time(context: StreamContext, week: int, tow_s: float) -> GpsTime | None:
    """Makes a receiver's week and time of week the stream's. Until it has decoded a week it sends 0."""
    # A receiver's clock may be a little past either end of the week.
    if not (0 < week <= _LAST_WEEK and -1 <= tow_s < WEEK_S + 1):
        return None
    context.time = GpsTime(week, 0.0).plus(tow_s)
    return context.time


def nav_timegps(context: StreamContext, payload: bytes) -> list[Record]:
    tow_ms, week, leap_s, valid = struct.unpack_from("<I4xhbB", payload)
    if valid & 0b011 == 0b011:
        advance_time(context, week, tow_ms / 1e3)
    if valid & 0b100:
        context.leap_s = leap_s
    return []


def nav_sol(context: StreamContext, payload: bytes) -> list[Record]:
    tow_ms, week, flags = struct.unpack_from("<I4xhxB", payload)
    if flags & 0b1100 == 0b1100:
        advance_time(context, week, tow_ms / 1e3)
    return []
