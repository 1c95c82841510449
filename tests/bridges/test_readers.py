"""gpsd, pymavlink and rclpy, each behind its bridge and the real daemon."""

import json
import math
import os
import socket
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec

import pytest

from tests.bridges.drive import Drive, Report
from tests.bridges.support import packets
from tests.client.support import Program
from tests.daemon.support import eventually, free_port
from tests.support import RAIMD, ROOT, missing, raimd, tool

GEOID_M = 46.0


def bridge(rig, *arguments):
    program = rig.keep(Program(*RAIMD, "bridge", *arguments, "--geoid", GEOID_M, stream="stderr"))
    return program, program.until("writing")[-1].split()[-1]


def test_gpsd_reads_the_nmea_bridge(rig):
    program, drive, port = tool("gpsd"), Drive(rig), free_port()
    _, address = bridge(rig, "nmea", drive.daemon.endpoint, "--to", "tcp://127.0.0.1:0")
    connection = rig.enter_context(socket.socket())
    gpsd = rig.enter_context(subprocess.Popen([program, "-N", "-n", "-b", "-S", str(port), address]))
    rig.callback(gpsd.terminate)
    eventually(lambda: connection.connect_ex(("127.0.0.1", port)) == 0)
    connection.sendall(b'?WATCH={"enable":true,"json":true}\n')
    fixes = []

    def reports():
        with suppress(OSError), connection.makefile() as lines:
            for it in (it for it in map(json.loads, lines) if it["class"] == "TPV"):
                if it["mode"] == 1 and "lat" not in it:
                    yield None
                elif "altMSL" in it:  # after an outage, gpsd also reports RMC by itself
                    fixes.append(it)
                    east, north = (it["speed"] * f(math.radians(it["track"])) for f in (math.sin, math.cos))
                    yield Report(it["lat"], it["lon"], it["altMSL"] + GEOID_M, east, north)

    subscriber = rig.subscriber(drive.daemon)
    drive.listen(reports())
    print(drive.check())
    heard = subscriber.until(lambda it: it.kind == "epoch" and it.says("ok"))[-1]
    assert next(it["epx"] for it in fixes if "epx" in it) == pytest.approx(heard.message["hpl_m"], rel=0.2)


@pytest.mark.parametrize(
    ("autopilot", "name", "altitude_unit_m", "speed_unit_m_s"),
    [("ardupilot", "GPS_INPUT", 1, 1), ("px4", "HIL_GPS", 1e-3, 1e-2)],
)
def test_pymavlink_reads_the_mavlink_bridge(rig, autopilot, name, altitude_unit_m, speed_unit_m_s):
    drive, link = Drive(rig), rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    link.bind(("127.0.0.1", 0))
    link.settimeout(30)
    output = f"udp://127.0.0.1:{link.getsockname()[1]}"
    bridge(rig, "mavlink", drive.daemon.endpoint, "--to", output, "--autopilot", autopilot)

    def reports():
        with suppress(OSError):
            while True:
                gps = packets(link.recv(4096))[name]
                place = gps.lat / 1e7, gps.lon / 1e7, gps.alt * altitude_unit_m + GEOID_M
                velocity = gps.ve * speed_unit_m_s, gps.vn * speed_unit_m_s
                yield Report(*place, *velocity) if gps.fix_type == 3 else None

    drive.listen(reports())
    print(drive.check())


def ros_python():
    path = os.environ.get("RAIMD_ROS_PYTHON", ROOT / ".venv/ros/bin/python")
    if os.path.exists(path):
        return path
    return sys.executable if find_spec("rclpy") else missing("ROS 2 (make ros)")


def isolated():
    """Runs a command with only loopback, and with shared memory and processes of its own."""
    setup = f'{tool("ip")} link set lo up && {tool("mount")} -t tmpfs tmpfs /dev/shm && exec "$@"'
    spaces = "--map-root-user", "--net", "--mount", "--pid", "--kill-child"
    words = [tool("unshare"), *spaces, tool("sh"), "-c", setup, "sh"]
    if subprocess.run([*words, "true"], capture_output=True).returncode:
        missing("the right to make a network namespace")
    return words


def test_rclpy_reads_the_ros_bridge(tmp_path):
    python = ros_python()
    settings = {"ROS_HOME": str(tmp_path), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    done = subprocess.run(
        [*isolated(), python, "-m", "tests.bridges.ros_reader"],
        cwd=ROOT, env=os.environ | settings, capture_output=True, text=True, timeout=150,
    )  # fmt: skip
    print(done.stdout)
    assert (done.returncode, "killed_s" in done.stdout) == (0, True), done.stderr


def test_without_ros_the_bridge_says_what_it_needs(tmp_path):
    (tmp_path / "rclpy.py").write_text("raise ImportError('no such ROS')")
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    words = "bridge", "ros2", "--ros-args", "-r", "fix:=there", "--", f"ipc://{tmp_path}/s"
    done = raimd(*words, env=os.environ | {"PYTHONPATH": path})
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "no such ROS" in done.stderr and "setup.bash" in done.stderr
