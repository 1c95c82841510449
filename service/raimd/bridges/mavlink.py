"""MAVLink 2: GPS_INPUT, and GNSS_INTEGRITY where the dialect has it."""

import io
import math
import time
from datetime import UTC
from importlib import import_module
from typing import Any

from raimd.bridges.fix import Fix
from raimd.client import State
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S
from raimd_protocols.wire import Message

_NO_FIX, _FIX_3D = 1, 3
_UNKNOWN_8, _UNKNOWN_16 = 0xFF, 0xFFFF
_IGNORE_VELOCITY, _IGNORE_ALL = 8 | 16 | 32, 0xFF
_RAIM_STATES = {"unavailable": 0, "ok": 2, "alert": 3}  # unknown, successful, failed
_INTERFERENCE_STATES = {"none": 1, "indicated": 3}  # else 0, unknown
_HEARTBEAT_S = 1.0


def _load(dialect: str) -> Any:
    try:
        module = import_module(f"pymavlink.dialects.v20.{dialect}")
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("pymavlink.dialects.v20."):
            raise InputError("the MAVLink bridge needs pymavlink: pip install 'raimd[mavlink]'") from error
        module = None
    if not hasattr(module, "MAVLINK_MSG_ID_GPS_INPUT"):
        raise InputError(f"pymavlink has no dialect {dialect!r} with GPS_INPUT: try development or common")
    return module


class MavlinkEncoder:
    def __init__(self, dialect: str, system_id: int, gps_id: int) -> None:
        self._dialect, self._gps_id = _load(dialect), gps_id
        self._packets = io.BytesIO()
        component = self._dialect.MAV_COMP_ID_GPS2 if gps_id else self._dialect.MAV_COMP_ID_GPS
        self._link = self._dialect.MAVLink(self._packets, system_id, component)
        self._heartbeat_s = 0.0

    def fix(self, fix: Fix) -> bytes:
        position, (east_m, north_m, up_m) = fix.position, fix.sigma_enu_m
        weeks, week_ms = divmod(round(1e3 * position.tow_s), 1000 * WEEK_S)
        self._gps_input(
            time_usec=round(1e6 * fix.utc.replace(tzinfo=UTC).timestamp()),
            ignore_flags=_IGNORE_VELOCITY,
            time_week_ms=week_ms,
            time_week=position.gps_week + weeks,
            fix_type=_FIX_3D,
            lat=round(1e7 * position.lat_deg),
            lon=round(1e7 * position.lon_deg),
            alt=fix.altitude_m,
            hdop=fix.hdop,
            vdop=fix.vdop,
            horiz_accuracy=math.hypot(east_m, north_m),
            vert_accuracy=up_m,
            satellites_visible=len(fix.used),
        )
        return self._finish("ok", position.message, position.hpl_m, position.vpl_m)

    def no_fix(self, state: State, epoch: Message | None) -> bytes:
        self._gps_input(ignore_flags=_IGNORE_ALL, fix_type=_NO_FIX, hdop=_UNKNOWN_16, vdop=_UNKNOWN_16)
        return self._finish("unavailable" if state.ok else state.status, epoch or {}, None, None)

    def _gps_input(self, **fields: float) -> None:
        zeros = dict.fromkeys(self._dialect.MAVLink_gps_input_message.fieldnames, 0)
        self._link.gps_input_send(**(zeros | fields | {"gps_id": self._gps_id}))

    def _finish(self, status: str, epoch: Message, hpl_m: float | None, vpl_m: float | None) -> bytes:
        dialect = self._dialect
        if hasattr(dialect, "MAVLINK_MSG_ID_GNSS_INTEGRITY"):
            self._link.gnss_integrity_send(
                id=self._gps_id,
                system_errors=0,
                authentication_state=0,
                jamming_state=_INTERFERENCE_STATES.get(epoch.get("jamming", ""), 0),
                spoofing_state=_INTERFERENCE_STATES.get(epoch.get("spoofing", ""), 0),
                raim_state=_RAIM_STATES[status],
                raim_hfom=_centimetres(hpl_m),
                raim_vfom=_centimetres(vpl_m),
                corrections_quality=_UNKNOWN_8,
                system_status_summary=_UNKNOWN_8,
                gnss_signal_quality=_UNKNOWN_8,
                post_processing_quality=_UNKNOWN_8,
            )
        if time.monotonic() >= self._heartbeat_s:  # routers pass nothing to or from a component without one
            self._heartbeat_s = time.monotonic() + _HEARTBEAT_S
            self._link.heartbeat_send(
                dialect.MAV_TYPE_GPS, dialect.MAV_AUTOPILOT_INVALID, 0, 0, dialect.MAV_STATE_ACTIVE
            )
        packets = self._packets.getvalue()
        self._packets.seek(0)
        self._packets.truncate()
        return packets


def _centimetres(level_m: float | None) -> int:
    """Rounded up. A level too large for the field is sent as unknown, never as smaller."""
    return _UNKNOWN_16 if level_m is None else min(math.ceil(100 * level_m) + 1, _UNKNOWN_16)
