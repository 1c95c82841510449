"""The ROS side of test_readers.py, which runs it on ROS's Python in a network namespace."""

import math
import socket
import subprocess
import sys
import threading
from collections import defaultdict
from functools import partial

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped, Vector3Stamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import NavSatFix, NavSatStatus, TimeReference

from benchmarks.rig import Rig
from raimd_protocols.gpstime import WEEK_S
from tests.bridges.drive import Drive, Report
from tests.client.support import Program
from tests.daemon.support import eventually

BRIDGE = sys.executable, "-m", "raimd", "bridge", "ros2"
TOPICS = {
    "/gnss/fix": NavSatFix,
    "/gnss/vel": TwistStamped,
    "/gnss/vel_with_covariance": TwistWithCovarianceStamped,
    "/gnss/protection_levels": Vector3Stamped,
    "/gnss/time_reference": TimeReference,
    "/diagnostics": DiagnosticArray,
}


def subscribe(rig, drive):
    """Gives the messages by stamp, and then by the last word of the topic."""
    heard = defaultdict(dict)

    def take(name, message):
        batch = heard[message.header.stamp.sec, message.header.stamp.nanosec]
        batch[name] = message
        if name == "fix" and message.status.status == NavSatStatus.STATUS_NO_FIX:
            drive.heard(None)
        elif name in ("fix", "vel") and {"fix", "vel"} <= batch.keys():
            fix, linear = batch["fix"], batch["vel"].twist.linear
            drive.heard(Report(fix.latitude, fix.longitude, fix.altitude, linear.x, linear.y))

    rclpy.init()
    node, executor = rclpy.create_node("reader"), SingleThreadedExecutor()
    for topic, kind in TOPICS.items():
        qos = qos_profile_sensor_data if kind is TwistStamped else 10  # both usual kinds of subscriber
        node.create_subscription(kind, topic, partial(take, topic.split("/")[-1]), qos)
    executor.add_node(node)
    (spinner := threading.Thread(target=executor.spin)).start()
    rig.callback(spinner.join)
    rig.callback(executor.shutdown)
    return heard


def check_a_fix(batch, epochs):
    gps_s = batch["time_reference"].time_ref.sec + batch["time_reference"].time_ref.nanosec / 1e9 + 18
    epoch = next(it for it in epochs if abs(315964800 + it["gps_week"] * WEEK_S + it["tow_s"] - gps_s) < 0.01)
    fix, levels, diagnosis = batch["fix"], batch["protection_levels"].vector, batch["diagnostics"].status[0]
    assert (fix.header.frame_id, fix.status.status, fix.status.service) == ("antenna", 0, 15)
    assert (fix.latitude, fix.altitude) == (epoch["position"]["lat_deg"], epoch["position"]["height_m"])
    east_m2, north_m2, up_m2 = fix.position_covariance[::4]
    assert np.allclose(np.sqrt([east_m2 + north_m2, up_m2]), list(epoch["accuracy"].values()))
    assert (levels.x, levels.y, levels.z) == (epoch["hpl_m"], epoch["hpl_m"], epoch["vpl_m"])
    twist, velocity = batch["vel_with_covariance"].twist, epoch["velocity"]
    assert twist.twist.linear.z == velocity["up_m_s"]
    assert math.isclose(twist.covariance[0] + twist.covariance[7], velocity["horizontal_sigma_m_s"] ** 2)
    assert math.isclose(twist.covariance[14], velocity["vertical_sigma_m_s"] ** 2)
    assert (diagnosis.level, diagnosis.message) == (DiagnosticStatus.OK, "ok")
    assert {it.key: it.value for it in diagnosis.values}["hpl_m"] == str(epoch["hpl_m"])


def check_no_fix(batch):
    assert batch["fix"].status.status == NavSatStatus.STATUS_NO_FIX and math.isnan(batch["fix"].latitude)
    assert batch["protection_levels"].vector.x == math.inf and "vel" not in batch
    assert batch["diagnostics"].status[0].level == DiagnosticStatus.ERROR


def main():
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    refused = subprocess.run([*BRIDGE, "--ros-args", "--nonesuch"], capture_output=True, text=True)
    assert refused.returncode == 1 and refused.stderr.startswith("raimd: cannot start"), refused.stderr
    with Rig() as rig:
        drive = Drive(rig)
        heard, subscriber = subscribe(rig, drive), rig.subscriber(drive.daemon)
        ros_args = "--ros-args", "-r", "__ns:=/gnss", "-p", "frame_id:=antenna"
        bridge = rig.keep(Program(*BRIDGE, drive.daemon.endpoint, *ros_args, stream="stderr"))
        eventually(lambda: heard)
        print(drive.check())
        bridge.process.terminate()
        assert bridge.process.wait(30) == 0
        eventually(lambda: len(heard[max(heard)]) == 3)
        assert "shutdown" in heard[max(heard)]["diagnostics"].status[0].message
        check_no_fix(heard[max(heard)])
        epochs = [it.message for it in subscriber.during(0.1) if it.kind == "epoch"]
        check_a_fix(next(batch for batch in heard.values() if len(batch) == len(TOPICS)), epochs)


if __name__ == "__main__":
    main()
