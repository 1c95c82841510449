"""The daemon with a base: casters, ports, devices and files, and the replay of what it records."""

import io
import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
import tty
from itertools import pairwise

import numpy as np
import pytest
from pynmeagps import NMEAReader
from pyubx2 import UBXReader

from benchmarks.rig import Feed, Player, worker_pid
from raimd.daemon.job import LinkOptions
from raimd.daemon.sources.base_names import parse_base
from raimd.daemon.sources.base_reader import BaseReader
from raimd.daemon.sources.serial_port import SerialLink
from raimd.files.playback import Playback
from raimd.gnss.geodesy import ecef_to_geodetic
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.framing import Framer
from raimd_protocols.stream import message_type
from tests.bridges.test_readers import isolated
from tests.daemon.caster import MockCaster
from tests.daemon.receiver import Firmware, PtyReceiver
from tests.daemon.support import PATIENT, eventually, until_corrected, verdicts
from tests.support import ROOT, replay, tool

SCENE = Scenario(30.0, 2.0, in_view=20, base_m=500.0)


@pytest.fixture(scope="module")
def epochs():
    return list(simulate(SCENE))


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("tls") / name for name in ("certificate", "key")]
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=caster"
    names = "-addext", "subjectAltName=IP:127.0.0.1", "-out", paths[0], "-keyout", paths[1]
    subprocess.run([tool("openssl"), *words.split(), *names], check=True, capture_output=True)
    return paths


class Log(list):
    def send(self, _, level, event, text):
        self.append((event, text))

    def warn(self, event, text):
        self.append((event, text))


def first_line(rig, address):
    reader, log = rig.keep(BaseReader(parse_base(address), 0.3)), Log()
    eventually(lambda: reader.pass_on_log(log) or log)
    return log[0]


def next_epoch(subscriber):
    return subscriber.until(lambda heard: heard.kind == "epoch")[-1].message


def test_rtklibs_caster_a_wrong_password_a_stall_and_a_dropped_link_each_get_a_line_and_recover():
    # str2str listens on every interface, so it gets a network that has only loopback.
    words = [*isolated(), sys.executable, "-m", "tests.daemon.rtklib_caster", tool("str2str")]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, timeout=150)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    lines = [f"{it['event']}: {it['message']}" for it in seen["log"] if "ntrip://" in it["message"]]
    print("\n".join(lines))
    rest = iter(lines)
    for event, words in (
        ("base_rejected", "refuses the user name or password"),
        ("base_connected", "data flows again"),
        ("base_stalled", "silent for 2.5 s"),
        ("base_connected", "data flows again"),
        ("base_disconnected", "will keep trying"),
        ("base_connected", "data flows again"),
    ):
        assert any(line.startswith(event) and words in line for line in rest), (event, lines)
    assert "-word" not in done.stdout
    assert {epoch["status"] for epoch in seen["epochs"]} == {"ok"}
    assert {later["tow_s"] - earlier["tow_s"] for earlier, later in pairwise(seen["epochs"])} == {0.5}


def test_a_virtual_base_over_tls_gets_each_rovers_position_and_the_password_stays_secret(
    rig, tmp_path, epochs, certificate, monkeypatch
):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
    caster = rig.keep(MockCaster("ann:hush/@:hush", certificate, virtual=True))
    feeds = [rig.keep(Feed()), rig.keep(Feed())]
    base = f"ntrips://ann:hush/@:hush@{caster.address}/HILL"
    daemon = rig.daemon(*(feed.source for feed in feeds), "--base", base, "--record", tmp_path, *PATIENT)
    subscriber = rig.subscriber(daemon)
    eventually(lambda: len(daemon.said("connected")) == 2)
    station = Framer().feed(epochs[0].base_data)[0].data  # its position, which would otherwise take 10 s
    rig.keep(
        Player(epochs, lambda data: [it.send(data) for it in feeds], lambda data: caster.send(station + data))
    )
    heard = until_corrected(subscriber)
    eventually(lambda: len(daemon.said("base_in_use")) == 2)
    assert heard[-1].message["corrections"]["distance_m"] == pytest.approx(500, abs=5)
    assert [request["Ntrip-Version"] for request in caster.requests] == ["Ntrip/2.0"] * 2
    told = NMEAReader.parse(caster.sentences[0])
    assert (told.msgID, told.quality) == ("GGA", 1)
    assert (told.lat, told.lon) == pytest.approx((SCENE.lat_deg, SCENE.lon_deg), abs=1e-4)
    command = subprocess.run(
        [tool("ps"), "-wwo", "args", str(worker_pid(daemon))], capture_output=True
    ).stdout
    assert b"raimd.daemon.worker" in command
    kept = b"".join(path.read_bytes() for path in tmp_path.glob("*.*"))
    assert b"hush" not in command + kept + repr((daemon.log, heard)).encode()


def test_each_trouble_with_a_caster_is_named_without_the_password(rig, certificate):
    plain, secure = rig.keep(MockCaster()).address, rig.keep(MockCaster(certificate=certificate)).address
    for address, event, words in (
        (f"ntrip://ann:hush@{plain}/HILL", "base_rejected", "user name or password (401)"),
        (f"ntrip://ann:secret@{plain}/hill", "base_rejected", "no such mountpoint (404)"),
        (f"ntrip://ann:secret@{plain}/HILL", "base_stalled", "waits for the rover's position"),
        (f"ntrips://ann:hush@{plain}/HILL", "base_disconnected", "TLS handshake failed"),
        (f"ntrips://ann:hush@{secure}/HILL", "base_disconnected", "certificate is not trusted"),
        (f"ntrip://ann:hush@{secure}/HILL", "base_rejected", "ntrips://"),
    ):
        code, text = first_line(rig, address)
        assert (code, words in text, "hush" in text or "secret" in text) == (event, True, False), text


def test_a_lookup_that_hangs_or_fails_holds_up_only_its_own_thread(rig, monkeypatch):
    def look_up(*_):
        eventually(lambda: released)
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    released, log = False, Log()
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    reader = rig.keep(BaseReader(parse_base("ntrip://localhost/HILL"), 1.0))
    assert reader.take() == b""
    released = True
    eventually(lambda: reader.pass_on_log(log) or log)
    assert "Name or service not known" in log[0][1]


def test_no_epoch_waits_for_a_handshake_or_a_flood(rig, epochs):
    mute, flood = rig.keep(socket.create_server(("127.0.0.1", 0))), rig.keep(MockCaster(login=""))
    feed, other = rig.keep(Feed()), rig.keep(Feed())
    daemons = [
        rig.daemon(feed.source, "--base", f"ntrips://127.0.0.1:{mute.getsockname()[1]}/HILL", *PATIENT),
        rig.daemon(other.source, "--base", f"ntrip://{flood.address}/HILL", *PATIENT),
    ]
    subscribers = [rig.subscriber(daemon) for daemon in daemons]
    eventually(lambda: flood.clients and all(daemon.said("connected") for daemon in daemons))
    flood.send((epochs[0].base_data + b"\xd3\x03" * 500) * 400)
    rig.keep(Player(epochs, lambda data: (feed.send(data), other.send(data))))
    daemons[1].wait_for("base_flood", timeout_s=20)
    for daemon, subscriber in zip(daemons, subscribers, strict=True):
        published = [next_epoch(subscriber) for _ in range(8)]
        assert [(it["tow_s"], it["status"]) for it in published] == [
            (it.time.tow_s, "ok") for it in epochs[:8]
        ]
        assert not daemon.said("worker_failed")


def test_a_recording_replays_the_same_across_parts_a_burst_an_outage_and_a_new_worker(rig, tmp_path, epochs):
    station = UBXReader(io.BytesIO(epochs[0].base_data)).read()[1]
    lat_rad, lon_rad, height_m = ecef_to_geodetic(np.array([station.DF025, station.DF026, station.DF027]))
    place = f"{math.degrees(lat_rad)},{math.degrees(lon_rad)},{height_m + 0.3}"
    rover, base = rig.keep(Feed()), rig.keep(MockCaster(login=""))
    options = "--base-position", place, "--base-accuracy", 0.7, "--record", tmp_path, "--record-max-mb", 1
    daemon = rig.daemon(rover.source, "--base", f"ntrip://{base.address}/HILL", *options, *PATIENT)
    subscriber = rig.subscriber(daemon)
    eventually(lambda: base.clients and daemon.said("connected"))
    published, held = [], b""
    for index, epoch in enumerate(epochs[:50]):
        if index == 36:
            os.kill(worker_pid(daemon), signal.SIGKILL)
            eventually(lambda: len(base.clients) == 2)
            time.sleep(0.3)
        held += epoch.base_data
        if not 12 <= index < 24:
            base.send(held)
            held = b""
        time.sleep(0.013 * (index % 4))  # so that either may come first
        rover.send(epoch.data)
        published.append(next_epoch(subscriber))
    daemon.close()
    ages_s = {it["corrections"] and it["corrections"]["age_s"] for it in published}
    assert max(filter(None, ages_s)) > 5
    assert published[-1]["corrections"]
    assert len(list(tmp_path.glob("*.journal"))) > 3
    assert verdicts(replay(tmp_path)) == verdicts(published)
    kept = b"".join(path.read_bytes() for path in sorted(tmp_path.glob("*.base")))
    assert kept.startswith(b"".join(epoch.base_data for epoch in epochs[:30]))


def test_a_file_is_matched_to_the_rovers_time_and_recorded(rig, tmp_path, epochs):
    (path := tmp_path / "base.rtcm3").write_bytes(b"".join(epoch.base_data for epoch in epochs))
    rover, directory = rig.keep(Feed()), tmp_path / "recorded"
    daemon = rig.daemon(rover.source, "--base", path, "--record", directory, "--record-max-mb", 1, *PATIENT)
    subscriber = rig.subscriber(daemon)
    daemon.wait_for("connected")
    published = []
    for epoch in [epochs[0], *epochs[10:]]:
        rover.send(epoch.data)
        published.append(next_epoch(subscriber))
        time.sleep(0.03)
    daemon.close()
    path.unlink()
    assert {it["corrections"]["age_s"] for it in published[-10:]} == {0.0, 0.5}
    assert verdicts(replay(directory)) == verdicts(published)
    without_the_first = list(Playback(sorted(directory.glob("*.raw"))[1:], Settings()))
    assert without_the_first[-1]["corrections"]["age_s"] == 0.5


@pytest.mark.parametrize("configure", [True, False])
def test_a_serial_bases_rtcm_reaches_a_serial_receiver_unless_told_not_to(rig, tmp_path, epochs, configure):
    firmware = Firmware()
    rover = rig.keep(PtyReceiver(tmp_path / "rover", iter([]), firmware))
    base = rig.keep(PtyReceiver(tmp_path / "base", iter([]), Firmware()))
    flag = "--configure" if configure else "--no-configure"
    daemon = rig.daemon(tmp_path / "rover", "--base", tmp_path / "base", flag, *PATIENT)
    subscriber = rig.subscriber(daemon)
    eventually(lambda: daemon.said("connected") and daemon.said("base_connected"))
    rig.keep(Player(epochs, rover.say, base.say))
    until_corrected(subscriber)
    assert base.written == b""
    if configure:
        eventually(lambda: "RTCM 3 input" in firmware.enabled)
        kinds = {message_type(frame) for frame in Framer().feed(rover.written)}
        assert "rtcm.1077" in kinds
        assert "nmea.TXT" not in kinds
    else:
        assert rover.written == b""


def test_a_port_that_is_full_gets_whole_frames_or_none(epochs):
    frames = [frame.data for epoch in epochs for frame in Framer().feed(epoch.base_data)] * 10
    master, slave = os.openpty()
    tty.setraw(slave)
    log, options = Log(), LinkOptions(38400, False, 1.0, corrections=True)
    link = SerialLink(os.ttyname(slave), (38400,), options, log)
    for frame in frames:
        link.pass_on(frame)
    os.set_blocking(master, False)
    received = b""
    for _ in range(40):
        link.read(0.005)
        with io.FileIO(master, closefd=False) as port:
            received += port.read() or b""
    link.close()
    os.close(master)
    os.close(slave)
    whole = [raw for raw, _ in UBXReader(io.BytesIO(received), quitonerror=2)]
    assert b"".join(whole) == received
    assert 10 < len(whole) < len(frames)
    assert [event for event, _ in log] == ["corrections_dropped"]
