"""Setting receivers up: the conversation alone, then the daemon on ptys and gpsd."""

import io
import math
import os
import select
import socket
import subprocess
import tty
from contextlib import suppress
from itertools import pairwise

import pytest
from pyubx2 import UBXReader

from benchmarks.rig import Player
from raimd.daemon.child import ANY_PORT
from raimd.daemon.sources.names import stable_path
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.ubx import ports
from raimd_protocols.ubx.configure import Identity, converse
from tests.daemon.receiver import LEA6T, M8T, M9N, RAW, X20P, Firmware, PtyReceiver
from tests.daemon.support import PATIENT, eventually, free_port
from tests.support import raimd, shared, tool


def talk(firmware, lose_every=math.inf, **wishes):
    conversation, answer, asked = converse("USB", **wishes), None, 0
    try:
        while True:
            request, asked = conversation.send(answer), asked + 1
            reply = firmware.answer(request.data) if asked % lose_every else b""
            frames = [raw for raw, _ in UBXReader(io.BytesIO(reply), parsing=False)]
            answer = next(filter(request.is_answered_by, frames), None)
    except StopIteration as end:
        return end.value


RECENT = {"RXM-RAWX", "RXM-SFRBX", "NAV-PVT", "NAV-STATUS", "MON-RF", "SEC-SIG", "CFG-ITFM"}


@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
def test_a_recent_receiver_is_set_in_ram_and_on_our_port_only(port):
    firmware = Firmware(port=port, lacks={"SEC-SIG", "MON-COMMS"})
    setup = talk(firmware, rate_hz=5)
    assert (setup.identity, setup.raw) == (Identity("ZED-F9P", "HPG 1.32", 27.31), "ack")
    assert firmware.enabled == RECENT - {"SEC-SIG"}
    assert set(firmware.commands) == {("CFG-VALSET", (1, 0, 0))}


@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
@pytest.mark.parametrize("without", ["lacks", "deaf_to"])
@pytest.mark.parametrize("states_port", [True, False])
def test_without_cfg_prt_the_port_comes_from_mon_comms(port, without, states_port):
    firmware = Firmware(X20P, port=port, states_port=states_port, **{without: {"CFG-PRT"}})
    firmware.ubx_heard |= {"UART1": 70, "USB": 9}  # other programs have used these
    setup = talk(firmware)
    assert (setup.port, setup.port_guessed, firmware.enabled) == (port, False, RECENT)


@pytest.mark.parametrize("version", [X20P, M8T])
@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
def test_rtcm_input_is_turned_on_for_a_base_and_the_ports_other_settings_stay(version, port):
    firmware = Firmware(version, port=port)
    settings = dict(firmware.settings)
    assert talk(firmware, corrections=True).answers["RTCM 3 input"] == "ack"
    assert ("RTCM 3 input" in firmware.enabled, firmware.settings) == (True, settings)
    refusing = Firmware(version, port=port, lacks={"RTCM 3 input"})
    assert talk(refusing, corrections=True).answers["RTCM 3 input"] == "nak"


def test_a_real_mon_comms_names_its_port_and_a_damaged_one_names_none():
    with shared("data/ubx/spoofflag_coldstart_gps_gal.ubx").open("rb") as file:
        raw = next(raw for raw, _ in UBXReader(file, parsing=False) if raw[2:4] == b"\x0a\x36")
    assert (UBXReader.parse(raw).outputPort, ports.stated(raw[6:-2])) == (4, "USB")
    # Two of its ports, the links between its cores, have heard UBX; neither has heard a poll.
    assert {ports.polled(raw[6:end], raw[6:end]) for end in (*range(6, 54), -3)} == {None}
    assert {ports.stated(raw[6:end]) for end in range(6, 14)} == {None}


def test_a_port_that_is_not_told_is_guessed_unless_it_is_named():
    firmware = Firmware(X20P, port="UART1", lacks={"CFG-PRT", "MON-COMMS"})
    assert talk(firmware).port_guessed
    assert "RXM-RAWX on USB" in firmware.enabled
    firmware.enabled.clear()
    assert not talk(firmware, port="UART1").port_guessed
    assert firmware.enabled == RECENT


@pytest.mark.parametrize("version", [X20P, M8T, LEA6T])
def test_the_rate_is_set_only_when_asked_and_a_refusal_stops_nothing(version):
    firmware = Firmware(version, lacks={"CFG-ITFM"})
    assert (talk(firmware).rate, firmware.measurement_ms) == (None, 500)
    firmware.enabled.clear()
    assert (talk(firmware, rate_hz=50).rate, firmware.measurement_ms) == ("nak", 500)
    assert {"RXM-RAWX", "NAV-PVT", "NAV-STATUS"} <= firmware.enabled
    setup = talk(firmware, rate_hz=6)
    assert (setup.rate, firmware.measurement_ms, firmware.measurements_per_fix) == ("ack", 167, 1)
    assert setup.answers.get("CFG-ITFM") != "ack"


def test_the_daemon_sets_the_rate_of_old_and_new_receivers_and_finds_an_x20s_uart(rig, tmp_path):
    def at_its_rate(firmware):
        for epoch in simulate(Scenario(math.inf, 10.0)):
            yield b"" if round(1e3 * epoch.elapsed_s) % firmware.measurement_ms else epoch.data

    firmwares = {"x20": Firmware(X20P, lacks={"CFG-PRT", "CFG-ITFM"}, port="UART2"), "m8": Firmware(M8T)}
    for name, firmware in firmwares.items():
        rig.keep(PtyReceiver(tmp_path / name, at_its_rate(firmware), firmware))
    daemon = rig.daemon(*(tmp_path / name for name in firmwares), "--rate", 5, *PATIENT)
    subscriber = rig.subscriber(daemon)
    for name in firmwares:
        assert daemon.wait_for("rate_set", name).startswith("acknowledged 5 Hz")
        subscriber.until_ok(name)
        heard = [item for _ in range(3) for item in subscriber.until_ok(name)]
        times_s = [
            m["tow_s"] for item in heard if item.kind == "epoch" and (m := item.message)["receiver"] == name
        ]
        assert {round(later - earlier, 3) for earlier, later in pairwise(times_s[-3:])} == {0.2}
    assert "on UART2: RXM-RAWX" in daemon.wait_for("configured", "x20")
    assert firmwares["x20"].enabled == RECENT - {"CFG-ITFM"}


@pytest.mark.parametrize(
    "words", [("-", "--rate", 5), ("/dev/ttyNONE0", "--no-configure", "--receiver-port", "uart2")]
)
def test_a_setting_that_can_reach_no_receiver_is_refused(words):
    done = raimd("run", *words, "--publish", ANY_PORT)
    assert done.returncode == 2
    assert f"{words[-2]} applies only to a serial device" in done.stderr


@pytest.mark.parametrize(
    ("version", "lacks", "raw"),
    [(M8T, (), {"RXM-RAWX", "RXM-SFRBX"}), (LEA6T, {"RXM-RAWX", "RXM-SFRBX"}, {"RXM-RAW", "RXM-SFRB"})],
)
def test_an_older_receiver_gets_cfg_msg(version, lacks, raw):
    firmware = Firmware(version, lacks)
    assert talk(firmware, lose_every=3).raw == "ack"
    assert firmware.enabled == raw | {"NAV-PVT", "NAV-STATUS", "MON-HW", "CFG-ITFM"}
    assert firmware.jamming == Firmware().jamming
    assert set(firmware.commands) == {("CFG-MSG", b"\x01")}


def test_without_raw_output_the_residuals_are_turned_on():
    firmware = Firmware(M9N, lacks=RAW)
    assert talk(firmware).raw == "nak"
    assert {"NAV-PVT", "NAV-SAT"} <= firmware.enabled


def test_silence_is_told_from_refusal():
    assert talk(Firmware(deaf_to={"CFG-VALSET"})).raw == "silence"
    stranger = Firmware(deaf_to={"MON-VER"})
    assert talk(stranger).identity is None
    assert not stranger.commands


def test_a_numbered_device_is_followed_by_its_udev_link(tmp_path):
    device, by_id = tmp_path / "ttyACM0", tmp_path / "by-id"
    device.touch()
    assert stable_path(str(device), by_id) == str(device)
    by_id.mkdir()
    (by_id / "usb-another").symlink_to("../ttyACM1")
    (by_id / "usb-u-blox").symlink_to("../ttyACM0")
    assert stable_path(str(device), by_id) == str(by_id / "usb-u-blox")


def recorded_epochs():
    epoch = b""
    with shared("data/ubx/f9p_hiroshima_opensky_35s.ubx").open("rb") as file:
        for raw, _ in UBXReader(file, parsing=False):
            epoch += raw
            if raw[2:4] == b"\x02\x15":
                yield epoch
                epoch = b""


def test_a_recording_on_a_pty_at_an_unknown_baud_rate_then_unplug_and_replug(rig, tmp_path):
    link, epochs = tmp_path / "gnss", list(recorded_epochs())
    daemon = rig.daemon(link, *PATIENT, "--time-to-alert", 30)
    subscriber = rig.subscriber(daemon)
    assert "No such file" in daemon.wait_for("disconnected")

    first = rig.keep(PtyReceiver(link, iter(epochs[:-2]), Firmware(), baud=115200, interval_s=0.05))
    assert daemon.wait_for("connected").endswith("at 115200 baud")
    assert daemon.wait_for("identified").startswith("ZED-F9P, firmware HPG 1.32")
    position = subscriber.until(lambda heard: heard.kind == "epoch" and heard.says("ok"))[-1].message[
        "position"
    ]
    assert (position["lat_deg"], position["lon_deg"]) == pytest.approx((34.44011, 132.41480), abs=3e-4)

    first.close()
    subscriber.until(lambda heard: heard.says("alert", "stale", "disconnected"))
    # It comes back as another pty, having lost its settings with its power.
    second = rig.keep(PtyReceiver(link, iter(epochs[-2:]), Firmware(), baud=115200, interval_s=0.05))
    subscriber.until_ok()
    assert "RXM-RAWX" in second.firmware.enabled
    assert len(daemon.said("disconnected")) <= 3


def test_receivers_that_refuse_or_say_nothing_or_have_a_slow_link_are_explained(rig, tmp_path):
    def stream():
        return (epoch.data for epoch in simulate(Scenario(math.inf, 10.0, systems="GE")))

    mute = Firmware(deaf_to={"MON-VER"})
    mute.enabled |= RAW
    for name, firmware in (("refuses", Firmware(M9N, lacks=RAW)), ("mute", mute), ("slow", Firmware())):
        rig.keep(PtyReceiver(tmp_path / name, stream(), firmware, baud=9600))
    daemon = rig.daemon(*(tmp_path / name for name in ("refuses", "mute", "slow")), "--baud", 9600, *PATIENT)
    subscriber = rig.subscriber(daemon)
    assert "NEO-M9N refused" in daemon.wait_for("no_raw_output", "refuses")
    assert "9600 baud is full" in daemon.wait_for("link_too_slow", "slow")
    assert "no answer to MON-VER" in daemon.wait_for("not_identified", "mute")
    assert subscriber.until(lambda heard: heard.kind == "epoch" and heard.message["receiver"] == "mute")
    assert not daemon.said("link_too_slow", "refuses")


def test_a_receiver_that_restarts_behind_an_open_port_is_set_up_again(rig, tmp_path):
    firmware = Firmware()
    epochs = (epoch.data for epoch in simulate(Scenario(math.inf, 10.0)))
    rig.keep(PtyReceiver(tmp_path / "gnss", epochs, firmware))
    daemon = rig.daemon(tmp_path / "gnss", "--reconnect-after", 0.6, *PATIENT)
    subscriber = rig.subscriber(daemon)
    subscriber.until_ok()
    daemon.wait_for("configured")
    firmware.enabled.clear()
    assert "no raw measurements" in daemon.wait_for("disconnected")
    subscriber.until_ok()


def test_no_configure_writes_not_one_byte(rig, tmp_path):
    firmware = Firmware()
    firmware.enabled |= RAW
    epochs = (epoch.data for epoch in simulate(Scenario(math.inf, 10.0)))
    receiver = rig.keep(PtyReceiver(tmp_path / "gnss", epochs, firmware, baud=115200))
    rig.subscriber(rig.daemon(tmp_path / "gnss", "--no-configure", *PATIENT)).until_ok()
    assert receiver.written == b""


def test_gpsd_passes_on_its_devices_raw_stream(rig):
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    device, port = os.ttyname(slave), free_port()
    os.chmod(device, 0o666)  # gpsd drops its privileges
    rig.callback(os.close, master)
    rig.callback(os.close, slave)
    gpsd = rig.enter_context(subprocess.Popen([tool("gpsd"), "-N", "-n", "-b", "-S", str(port), device]))
    rig.callback(gpsd.terminate)

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    def write(data):
        with suppress(BlockingIOError):
            while data and select.select([], [master], [], 1.0)[1]:
                data = data[os.write(master, data) :]

    eventually(listening)
    daemon = rig.daemon(f"any=gpsd://127.0.0.1:{port}", f"named=gpsd://127.0.0.1:{port}{device}", *PATIENT)
    subscriber = rig.subscriber(daemon)
    for name in ("any", "named"):
        daemon.wait_for("connected", name)
    rig.keep(Player(simulate(Scenario(math.inf, 10.0)), write))
    for name in ("any", "named"):
        message = subscriber.until_ok(name)[-1].message
        assert message["source"] == "ubx-rawx"
        assert message["position"]["lat_deg"] == pytest.approx(48.0, abs=1e-4)
