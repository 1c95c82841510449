"""A ROS 2 node. Importing this needs the user's own ROS."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped, Vector3, Vector3Stamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from sensor_msgs.msg import NavSatFix, NavSatStatus, TimeReference
from std_msgs.msg import Header

from raimd.bridges.fix import Fix
from raimd.client import State, Velocity
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Message

_SERVICES = {
    "G": NavSatStatus.SERVICE_GPS,
    "R": NavSatStatus.SERVICE_GLONASS,
    "C": NavSatStatus.SERVICE_COMPASS,
    "E": NavSatStatus.SERVICE_GALILEO,
}
_LEVELS = {"ok": DiagnosticStatus.OK, "unavailable": DiagnosticStatus.WARN, "alert": DiagnosticStatus.ERROR}
_DIAGNOSED_KEYS = ("hpl_m", "vpl_m", "hal_m", "val_m", "jamming", "spoofing", "gps_week", "tow_s", "hint")
_DIAGNOSTICS_EVERY_S = 1.0
_UNKNOWN_VARIANCE = 1e6  # filters take 0 for certainty
_LAST_WORD_S = 0.5


class RosSink:
    def __init__(self, ros_args: Sequence[str], frame_id: str) -> None:
        try:
            # With ROS's own handlers, a signal would end the node before its last "no fix".
            rclpy.init(args=["raimd", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
            self._node = rclpy.create_node("raimd")
            fixed = ParameterDescriptor(description="The antenna's frame.", read_only=True)
            self._frame_id = self._node.declare_parameter("frame_id", frame_id, fixed).value
            self._fix = self._publisher(NavSatFix, "fix")
            self._vel = self._publisher(TwistStamped, "vel")
            self._vel_covariance = self._publisher(TwistWithCovarianceStamped, "vel_with_covariance")
            self._levels = self._publisher(Vector3Stamped, "protection_levels")
            self._time = self._publisher(TimeReference, "time_reference")
            self._diagnostics = self._publisher(DiagnosticArray, "/diagnostics")
        except Exception as error:  # rclpy's errors have no common base
            raise InputError(f"cannot start the ROS node: {' '.join(str(error).split())}") from error
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._diagnosed, self._diagnosis_due_s = "", 0.0
        self.address: str = self._fix.topic_name

    def tend(self) -> bool:
        self._executor.spin_once(timeout_sec=0)  # for the parameter services and a simulated clock
        return True

    def fix(self, fix: Fix) -> None:
        position, header = fix.position, self._header()
        services = sum(_SERVICES.get(system, 0) for system in {it["id"][0] for it in fix.used})
        self._fix.publish(
            NavSatFix(
                header=header,
                status=NavSatStatus(status=NavSatStatus.STATUS_FIX, service=services),
                latitude=float(position.lat_deg),
                longitude=float(position.lon_deg),
                altitude=float(position.height_m),
                position_covariance=fix.covariance_enu_m2.ravel().tolist(),
                position_covariance_type=NavSatFix.COVARIANCE_TYPE_APPROXIMATED,
            )
        )
        self._publish_levels(header, position.hpl_m, math.inf if position.vpl_m is None else position.vpl_m)
        if velocity := position.velocity:
            self._publish_velocity(header, velocity)
        utc = Time(nanoseconds=1000 * round(1e6 * fix.utc.replace(tzinfo=UTC).timestamp()))
        self._time.publish(TimeReference(header=header, time_ref=utc.to_msg(), source="gnss"))
        self._diagnose(header, State(position.message["receiver"], "ok", ()), position.message)

    def no_fix(self, state: State, epoch: Message | None) -> None:
        header, status = self._header(), NavSatStatus(status=NavSatStatus.STATUS_NO_FIX)
        self._fix.publish(
            NavSatFix(header=header, status=status, latitude=math.nan, longitude=math.nan, altitude=math.nan)
        )
        self._publish_levels(header, math.inf, math.inf)  # NaN would pass a test for "too large"
        waiting = State(state.receiver, "unavailable", ())  # an `ok` heartbeat has come, but no epoch yet
        self._diagnose(header, waiting if state.ok else state, epoch or {})

    def close(self) -> None:
        with suppress(NotImplementedError):  # by some middleware
            self._fix.wait_for_all_acked(Duration(seconds=_LAST_WORD_S))
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown()

    def _publisher(self, kind: Any, topic: str) -> Any:
        """Reliable suits reliable and best-effort subscribers alike. A depth of 1 resends nothing old."""
        overriding = QoSOverridingOptions.with_default_policies()
        return self._node.create_publisher(kind, topic, 1, qos_overriding_options=overriding)

    def _header(self) -> Any:
        return Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._frame_id)

    def _publish_levels(self, header: Any, hpl_m: float, vpl_m: float) -> None:
        levels = Vector3(x=float(hpl_m), y=float(hpl_m), z=float(vpl_m))
        self._levels.publish(Vector3Stamped(header=header, vector=levels))

    def _publish_velocity(self, header: Any, velocity: Velocity) -> None:
        up_m_s = math.nan if velocity.up_m_s is None else velocity.up_m_s
        plain = TwistStamped(header=header)
        plain.twist.linear = Vector3(x=velocity.east_m_s, y=velocity.north_m_s, z=up_m_s)
        self._vel.publish(plain)
        full = TwistWithCovarianceStamped(header=header)
        full.twist.twist = plain.twist
        level_m_s = velocity.horizontal_sigma_m_s / math.sqrt(2)  # on each axis
        for axis, sigma in enumerate((level_m_s, level_m_s, velocity.vertical_sigma_m_s, None, None, None)):
            full.twist.covariance[7 * axis] = _UNKNOWN_VARIANCE if sigma is None else sigma**2
        self._vel_covariance.publish(full)

    def _diagnose(self, header: Any, state: State, epoch: Message) -> None:
        if str(state) == self._diagnosed and time.monotonic() < self._diagnosis_due_s:
            return
        self._diagnosed, self._diagnosis_due_s = str(state), time.monotonic() + _DIAGNOSTICS_EVERY_S
        values = {"status": state.status, "reasons": " ".join(state.reasons)}
        values |= {key: str(epoch[key]) for key in _DIAGNOSED_KEYS if epoch.get(key) is not None}
        if epoch:
            values["satellites_used"] = str(sum(it["state"] == "used" for it in epoch["satellites"]))
            values["excluded"] = " ".join(epoch["excluded"])
        status = DiagnosticStatus(
            level=_LEVELS[state.status],
            name=f"{self._node.get_name()}: integrity",
            message=str(state),
            hardware_id=state.receiver or "",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))
