"""The bridges, read by gpsd, pynmeagps and pymavlink."""

import json
import os
import select
import socket
import struct
import subprocess
import time
from contextlib import closing
from datetime import date

import numpy as np
import pytest
from pymavlink.dialects.v20 import development
from pynmeagps import NMEAReader

from raimd.bridges.fix import FixMaker
from raimd.bridges.geoid import load_geoid
from raimd.bridges.mavlink import MavlinkEncoder
from raimd.bridges.nmea import NmeaEncoder
from raimd.bridges.outputs import open_output
from raimd.client import InputError, Position, State
from raimd_protocols.gpstime import GpsTime
from tests.client.support import QUICK, TIME_TO_ALERT_S, Program
from tests.daemon.support import eventually, free_port
from tests.support import RAIMD, raimd, tool


def satellite(name, az_deg, el_deg, sigma_m=2.0, state="used", residual_m=0.5):
    return {
        "id": name, "state": state, "az_deg": az_deg, "el_deg": el_deg, "sigma_m": sigma_m,
        "residual_m": residual_m,
    }  # fmt: skip


def fix_at(lat_deg, lon_deg, when, vpl_m=30.0, leap_s=None):
    """Four on the horizon and one overhead: HDOP is 1, and VDOP the root of 5/4."""
    sky = [satellite(f"G0{n + 1}", 30.0 + 90 * n, 0.0, 2.0 + 2 * (n % 2)) for n in range(4)]
    sky += [satellite("G05", 0.0, 90.0), satellite("R07", 0.0, 45.0, state="excluded", residual_m=-80.0)]
    epoch = {"satellites": sky, "jamming": "indicated", "spoofing": "none"}
    position = Position(lat_deg, lon_deg, 100.0, 20.0, vpl_m, when.week, when.tow_s, 1.0, epoch)
    return FixMaker(load_geoid("-30.5"), leap_s).make(position)


def sentences(data):
    return [NMEAReader.parse(line) for line in data.splitlines(keepends=True)]


def test_nmea_is_in_utc_and_above_sea_level():
    fix = fix_at(-33.99999999999, -70.25, GpsTime.from_calendar(date(2025, 1, 1), 17.9999))
    data = NmeaEncoder().fix(fix)
    rmc, gga, gst, gbs = sentences(data)
    assert (str(rmc.date), str(rmc.time), rmc.status, rmc.lat, rmc.lon) == (
        "2025-01-01",
        "00:00:00",
        "A",
        -34,
        -70.25,
    )
    assert b"3400.00000,S,07015.00000,W" in data
    assert (gga.alt, gga.sep, gga.numSV, gga.HDOP, gga.quality) == (130.5, -30.5, 5, 1.0, 1)
    # The worse pair, of 4 m, lies at 120 degrees.
    assert (gst.stdMajor, gst.stdMinor, gst.orient) == (2.83, 1.41, 120.0)
    assert (gst.stdLat, gst.stdLong) == pytest.approx((3.5**0.5, 6.5**0.5), abs=0.01)
    assert (gbs.errLat, gbs.errLon, gbs.errAlt, gbs.svid, gbs.bias) == (20.1, 20.1, 30.1, 71, -80.0)
    assert max(map(len, data.splitlines(keepends=True))) <= 82
    later_leap = fix_at(0.0, 0.0, GpsTime.from_calendar(date(2025, 1, 1), 18.0), leap_s=19)
    assert str(later_leap.utc) == "2024-12-31 23:59:59"


def test_nmea_without_a_fix_holds_no_position():
    rmc, gga, *_ = sentences(NmeaEncoder().no_fix(State("rover", "alert", ("stale",)), None))
    assert (rmc.status, rmc.posMode, rmc.lat, gga.quality, gga.lat, gga.alt) == ("V", "N", "", 0, "", "")


def packets(data):
    return {packet.get_type(): packet for packet in development.MAVLink(None).parse_buffer(data)}


def test_mavlink_has_both_time_scales_and_never_shrinks_a_level():
    fix = fix_at(48.0, -11.0, GpsTime(2347, 604799.9999), vpl_m=700.0)
    sent = packets(MavlinkEncoder("development", 7, 1).fix(fix))
    gps, integrity = sent["GPS_INPUT"], sent["GNSS_INTEGRITY"]
    assert (gps.time_week, gps.time_week_ms) == (2348, 0)
    assert gps.time_usec / 1e6 == pytest.approx(315964800 + 2348 * 604800 - 18, abs=1e-3)
    assert (gps.lat, gps.lon, gps.alt, gps.fix_type, gps.gps_id) == (480_000_000, -110_000_000, 130.5, 3, 1)
    assert (gps.hdop, gps.vdop, gps.get_srcSystem()) == pytest.approx((1.0, 1.25**0.5, 7))
    assert gps.ignore_flags & development.GPS_INPUT_IGNORE_FLAG_VEL_HORIZ
    assert not gps.ignore_flags & development.GPS_INPUT_IGNORE_FLAG_ALT
    assert (integrity.raim_hfom, integrity.raim_vfom) == (2001, 65535)
    assert integrity.raim_state == development.GPS_RAIM_STATE_OK
    assert integrity.jamming_state == development.GPS_JAMMING_STATE_DETECTED
    assert integrity.spoofing_state == development.GPS_SPOOFING_STATE_NOT_SPOOFED
    assert set(packets(MavlinkEncoder("common", 1, 0).fix(fix))) == {"GPS_INPUT", "HEARTBEAT"}
    for dialect in ("minimal", "nonesuch"):
        with pytest.raises(InputError, match="no dialect"):
            MavlinkEncoder(dialect, 1, 0)


def grid(path, corner, heights_m):
    path.write_bytes(
        struct.pack(">4d2i", *corner, *np.shape(heights_m)) + np.array(heights_m, ">f4").tobytes()
    )
    return str(path)


def test_geoid_grids(tmp_path):
    world = load_geoid(grid(tmp_path / "w.gtx", (-90, -180, 180, 120), [[0, 10, 20], [40, 50, 60]]))
    assert [world(-90, -120), world(0, -60), world(90, 120)] == [5, 30, 50]
    local = load_geoid(grid(tmp_path / "l.gtx", (47, 350, 1, 1), [[1, 2, -88.8888], [3, 4, 5]]))
    assert [local(47.5, -9.5), local(47.5, -8.5), local(49, -9.5), local(47.5, 0)] == [2.5, None, None, None]
    assert FixMaker(local).make(fix_at(0.0, 0.0, GpsTime(2347, 0.0)).position) is None
    (tmp_path / "cut.gtx").write_bytes((tmp_path / "w.gtx").read_bytes()[:-1])
    for text in ("nan", "500", tmp_path / "cut.gtx", tmp_path / "absent"):
        with pytest.raises(InputError):
            load_geoid(str(text))


@pytest.mark.parametrize(
    "text", ["tcp://127.0.0.1", "tcp://127.0.0.1:99999", "udp://:1", __file__, "/dev/null"]
)
def test_a_bad_output_is_named(text):
    with pytest.raises(InputError, match=text):
        open_output(text, 9600)


def test_mavlink_will_not_guess_the_geoid(tmp_path):
    done = raimd("bridge", "mavlink", f"ipc://{tmp_path}/s")
    assert (done.returncode, done.stdout) == (1, "")
    assert "--geoid" in done.stderr


def test_a_pty_holds_nothing_old_for_a_late_reader():
    with closing(open_output("pty", 0)) as output:
        output.write(b"old")
        time.sleep(0.6)
        assert output.tend()
        output.write(b"new")
        with open(os.open(output.address, os.O_RDONLY | os.O_NOCTTY), "rb", buffering=0) as device:
            assert device.read(99) == b"new"


def test_a_slow_serial_line_is_not_given_a_backlog(rig):
    ours, theirs = os.openpty()
    for descriptor in (ours, theirs):
        rig.callback(os.close, descriptor)
    output = rig.keep(open_output(os.ttyname(theirs), 300))
    assert output.tend()
    output.write(b"x" * 300)
    assert select.select([ours], [], [], 5)[0] and not output.tend()


def bridge(rig, *arguments):
    program = rig.keep(Program(*RAIMD, "bridge", *arguments, "--geoid", 46, stream="stderr"))
    return program, program.until("writing")[-1].split()[-1]


def test_gpsd_reads_the_nmea_bridge(rig):
    live, port = rig.live(*QUICK), free_port()
    _, address = bridge(rig, "nmea", live.daemon.endpoint, "--to", "tcp://127.0.0.1:0")
    gpsd = rig.enter_context(subprocess.Popen([tool("gpsd"), "-N", "-n", "-b", "-S", str(port), address]))
    rig.callback(gpsd.terminate)
    connection = rig.enter_context(socket.socket())
    eventually(lambda: connection.connect_ex(("127.0.0.1", port)) == 0)
    connection.settimeout(30)
    connection.sendall(b'?WATCH={"enable":true,"json":true}\n')
    reports = (it for it in map(json.loads, rig.enter_context(connection.makefile())) if it["class"] == "TPV")

    def until(mode):
        return next(report for report in reports if report["mode"] == mode and (mode == 1 or "epx" in report))

    report = until(3)
    assert (report["lat"], report["lon"]) == pytest.approx((48.0, 11.0), abs=1e-4)
    assert (report["altHAE"], report["altMSL"]) == pytest.approx((500.0, 454.0), abs=10)
    assert report["epx"] == pytest.approx(live.subscriber.until_ok()[-1].message["hpl_m"], rel=0.2)
    live.players[0].alter = lambda _: b""
    assert "lat" not in until(1)
    live.players[0].alter = bytes
    until(3)
    live.daemon.process.kill()
    killed_s = time.monotonic()
    assert "lat" not in until(1)
    assert time.monotonic() - killed_s < TIME_TO_ALERT_S + 1


def test_pymavlink_reads_the_mavlink_bridge(rig):
    live, autopilot = rig.live(*QUICK), rig.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    autopilot.bind(("127.0.0.1", 0))
    autopilot.settimeout(30)
    output = f"udp://127.0.0.1:{autopilot.getsockname()[1]}"
    program, _ = bridge(rig, "mavlink", live.daemon.endpoint, "--to", output)
    batches = (packets(data) for data in iter(lambda: autopilot.recv(4096), None))

    def until(fix_type):
        return next(sent for sent in batches if sent["GPS_INPUT"].fix_type == fix_type)

    gps = until(3)["GPS_INPUT"]
    assert (gps.lat / 1e7, gps.lon / 1e7) == pytest.approx((48.0, 11.0), abs=1e-4)
    assert gps.alt == pytest.approx(454.0, abs=10)
    live.players[0].alter = lambda _: b""
    while (sent := until(1))["GNSS_INTEGRITY"].raim_state != development.GPS_RAIM_STATE_FAILED:
        pass
    assert sent["GPS_INPUT"].lat == 0
    live.players[0].alter = bytes
    until(3)
    program.process.terminate()
    assert program.process.wait(30) == 0
    assert until(1)["GPS_INPUT"].lat == 0
