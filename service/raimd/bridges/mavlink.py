"""MAVLink 2: GPS_INPUT for ArduPilot or HIL_GPS for PX4, and GNSS_INTEGRITY where the dialect has it."""

import io
import math
import time
from abc import ABC, abstractmethod
from datetime import UTC
from importlib import import_module
from typing import Any

from raimd.bridges.fix import Fix, Unfit
from raimd.client import State
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S
from raimd_protocols.wire import Message

_NO_FIX, _FIX_3D = 1, 3
_UNKNOWN_8, _UNKNOWN_16 = 0xFF, 0xFFFF
_IGNORE_CLIMB, _IGNORE_ALL = 16, 0xFF
_FASTEST_HIL_M_S = 327.0  # centimetres a second, in 16 bits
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


class MavlinkEncoder(ABC):
    """What goes with either autopilot's position message."""

    def __init__(self, dialect: str, system_id: int, gps_id: int) -> None:
        self._dialect, self._gps_id = _load(dialect), gps_id
        self._packets = io.BytesIO()
        component = self._dialect.MAV_COMP_ID_GPS2 if gps_id else self._dialect.MAV_COMP_ID_GPS
        self._link = self._dialect.MAVLink(self._packets, system_id, component)
        self._heartbeat_s = 0.0

    def fix(self, fix: Fix, geoid_m: float) -> bytes:
        position = fix.position
        self._send_fix(
            fix,
            position.height_m - geoid_m,
            time_usec=round(1e6 * fix.utc.replace(tzinfo=UTC).timestamp()),
            fix_type=_FIX_3D,
            lat=round(1e7 * position.lat_deg),
            lon=round(1e7 * position.lon_deg),
            satellites_visible=len(fix.used),
        )
        return self._finish("ok", position.message, position.hpl_m, position.vpl_m)

    def no_fix(self, state: State, epoch: Message | None) -> bytes:
        self._send_no_fix()
        return self._finish("unavailable" if state.ok else state.status, epoch or {}, None, None)

    @abstractmethod
    def _send_fix(self, fix: Fix, altitude_m: float, **common: float) -> None: ...

    @abstractmethod
    def _send_no_fix(self) -> None: ...

    def _send(self, name: str, **fields: float) -> None:
        kind = getattr(self._dialect, f"MAVLink_{name}_message")
        self._link.send(kind(**(dict.fromkeys(kind.fieldnames, 0) | fields)))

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


class ArduPilotEncoder(MavlinkEncoder):
    _climb_sent = False

    def _send_fix(self, fix: Fix, altitude_m: float, **common: float) -> None:
        velocity, (east_m, north_m, up_m) = fix.velocity(), fix.sigma_enu_m
        if velocity.up_m_s is not None:
            self._climb_sent = True
        elif self._climb_sent:  # AP_GPS_MAV never clears have_vertical_velocity
            raise Unfit("the vertical velocity has stopped, which ArduPilot would take for level flight")
        weeks, week_ms = divmod(round(1e3 * fix.position.tow_s), 1000 * WEEK_S)
        self._send(
            "gps_input",
            gps_id=self._gps_id,
            ignore_flags=_IGNORE_CLIMB if velocity.up_m_s is None else 0,
            time_week_ms=week_ms,
            time_week=fix.position.gps_week + weeks,
            alt=altitude_m,
            hdop=fix.hdop,
            vdop=fix.vdop,
            vn=velocity.north_m_s,
            ve=velocity.east_m_s,
            vd=-(velocity.up_m_s or 0.0),
            speed_accuracy=max(velocity.horizontal_sigma_m_s, velocity.vertical_sigma_m_s or 0.0),
            horiz_accuracy=math.hypot(east_m, north_m),
            vert_accuracy=up_m,
            **common,
        )

    def _send_no_fix(self) -> None:
        unknown = dict.fromkeys(("hdop", "vdop"), _UNKNOWN_16)
        self._send("gps_input", gps_id=self._gps_id, fix_type=_NO_FIX, ignore_flags=_IGNORE_ALL, **unknown)


class Px4Encoder(MavlinkEncoder):
    """MAVLink defines `eph` and `epv` as dilutions, but PX4 reads them as accuracies in centimetres."""

    def _send_fix(self, fix: Fix, altitude_m: float, **common: float) -> None:
        velocity, (east_m, north_m, up_m) = fix.velocity(), fix.sigma_enu_m
        if velocity.up_m_s is None:
            raise Unfit("the epoch has no vertical velocity, which PX4 would take for level flight")
        if max(velocity.speed_m_s, abs(velocity.up_m_s)) > _FASTEST_HIL_M_S:
            raise Unfit(f"HIL_GPS holds no speed above {_FASTEST_HIL_M_S:.0f} m/s")
        self._send(
            "hil_gps",
            id=self._gps_id,
            alt=round(1e3 * altitude_m),
            eph=min(math.ceil(100 * math.hypot(east_m, north_m)), _UNKNOWN_16),
            epv=min(math.ceil(100 * up_m), _UNKNOWN_16),
            vel=round(100 * velocity.speed_m_s),
            vn=round(100 * velocity.north_m_s),
            ve=round(100 * velocity.east_m_s),
            vd=round(-100 * velocity.up_m_s),
            cog=round(100 * velocity.course_deg) % 36000,
            **common,
        )

    def _send_no_fix(self) -> None:
        unknown = dict.fromkeys(("eph", "epv", "vel", "cog"), _UNKNOWN_16)
        self._send("hil_gps", id=self._gps_id, fix_type=_NO_FIX, **unknown)


def _centimetres(level_m: float | None) -> int:
    """Rounded up. A level too large for the field is sent as unknown, never as smaller."""
    return _UNKNOWN_16 if level_m is None else min(math.ceil(100 * level_m) + 1, _UNKNOWN_16)
