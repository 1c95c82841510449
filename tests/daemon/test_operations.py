"""The command as an operator meets it: its arguments, its log, metrics, systemd and the files in deploy/."""

import json
import logging
import shutil
import socket
import subprocess
import sys
import urllib.request
from contextlib import closing
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from raimd.cli.main import cli
from raimd.cli.run import command
from raimd.daemon.child import ANY_PORT
from raimd.daemon.logs import LogHandler, log
from raimd.daemon.sources.names import parse_sources
from raimd.daemon.sources.reconnect import Backoff
from raimd.daemon.worker.advice import Advice
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import FixEpoch
from tests.daemon.support import PATIENT
from tests.support import RAIMD, ROOT, tool


def test_sources_get_names():
    texts = ["/dev/ttyNONE0", "tcp://[::1]:7", "gpsd://localhost", "gpsd://localhost:9/dev/ttyS1", "base=-"]
    assert [(s.name, s.kind, s.host, s.port, s.device) for s in parse_sources(texts)] == [
        ("ttyNONE0", "serial", "", 0, "/dev/ttyNONE0"),
        ("1-7", "tcp", "::1", 7, ""),
        ("gpsd", "gpsd", "localhost", 2947, ""),
        ("ttyS1", "gpsd", "localhost", 9, "/dev/ttyS1"),
        ("base", "stdin", "", 0, ""),
    ]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([__file__], "use `raimd replay"),
        (["absent.ubx"], "does not exist"),
        ([str(ROOT)], "not a serial device"),
        (["tcp://localhost"], "tcp://host:port"),
        (["tcp://localhost:99999"], "out of range"),
        (["udp://localhost:1"], "tcp://host:port"),
        (["a.b=-"], "cannot name"),
        (["a=-", "b=-"], "only one receiver"),
        (["gpsd://localhost:1", "gpsd://localhost:2"], "NAME=SOURCE"),
    ],
)
def test_a_bad_source_is_explained(texts, cause):
    with pytest.raises(InputError, match=cause):
        parse_sources(texts)


def test_old_data_on_stdin_is_judged_but_stale_and_its_end_ends_the_run(rig, tmp_path):
    with (tmp_path / "out").open("wb") as stdout:
        daemon = rig.daemon("-", "--format", "jsonl", "--time-to-alert", 15, stdout=stdout)
    subscriber = rig.subscriber(daemon)
    daemon.write(b"".join(epoch.data for epoch in simulate(Scenario(duration_s=30.0, rate_hz=0.2))))
    daemon.process.stdin.close()
    subscriber.until(lambda heard: heard.kind == "alert" and heard.says("alert", "end_of_input"))
    assert daemon.process.wait(30) == 0
    printed = [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]
    assert [message["reasons"] for message in printed] == [["stale", "backlog"]] * 4 + [[]] * 2
    assert all(message["position"] for message in printed)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "was empty"),
        (b"hello\n" * 50, "held no UBX"),
        (b"$GPTXT,01,01,02,*4D\r\n", "held no measurements"),
    ],
)
def test_standard_input_without_an_epoch_is_an_error(data, cause):
    done = subprocess.run(
        [*RAIMD, "run", "-", "--publish", ANY_PORT], input=data, capture_output=True, timeout=60
    )
    assert (done.returncode, done.stdout, done.stderr.count(cause.encode())) == (1, b"", 1)
    assert done.stderr.decode().splitlines()[-1].startswith(f"raimd: standard input {cause}")


def test_systemd_and_prometheus_are_kept_informed(rig, tmp_path, monkeypatch):
    systemd = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(f"\0{tmp_path}"[:100])
    systemd.settimeout(30)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path}"[:100])
    monkeypatch.setenv("WATCHDOG_USEC", "1000000")
    live = rig.live("--metrics", 0, "--inject", "G05:step:300", *PATIENT)
    assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]

    live.subscriber.until_ok()
    url = f"http://127.0.0.1:{live.daemon.wait_for('metrics').split()[-1]}/metrics"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        families = text_string_to_metric_families(response.read().decode())
    values = {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}
    assert (values["raimd_status", "ok", "rover"], values["raimd_status", "alert", "rover"]) == (1, 0)
    assert values["raimd_epochs_total", "ok", "rover"] >= 1
    assert values["raimd_excluded_satellites", "rover"] == 1
    assert 5 < values["raimd_protection_level_meters", "horizontal", "rover"] < 200


@pytest.mark.parametrize("as_json", [False, True])
def test_the_log_keeps_a_receivers_text_on_one_line_and_does_not_repeat_itself(capfd, as_json):
    with closing(LogHandler(as_json)):
        for _ in range(100):
            log(logging.WARNING, "identified", "ZED\x1b[2J\nforged", "rover")
    [line] = capfd.readouterr().err.splitlines()
    assert line.isprintable()
    assert "forged" in line


@pytest.mark.parametrize(
    ("times_s", "expected"),
    [
        ([1, 1.5, 2], []),
        ([1, 1.5, 5, 5.5], []),
        ([1, 2, 3, 4], ["rate_too_low"]),
        ([1, 1.5, 9, 9.5], ["no_raw_output"]),
    ],
)
def test_a_poor_source_is_remarked_on_once(times_s, expected):
    events = []
    advice = Advice(SimpleNamespace(warn=lambda event, _: events.append(event)), time_to_alert_s=1.0)
    for at_s in times_s:
        advice.saw_frame(at_s)
        advice.saw_epoch(FixEpoch(GpsTime(2300, at_s), "nmea", None))
    assert events == expected


def test_retries_slow_down_until_something_has_worked():
    backoff = Backoff(0.5, 3.0)
    assert [backoff.wait_s(worked_s) for worked_s in (0, 1, 0, 0, 0, 60, 0)] == [0.5, 1, 2, 3, 3, 0.5, 1]


def test_the_example_config_is_valid():
    with cli.make_context("raimd", ["run"]) as parent:
        given = command.make_context("run", ["--config", str(ROOT / "deploy/raimd.toml")], parent).params
    assert (given["sources"], given["quiet"]) == (("gnss=/dev/raimd-gnss",), True)


def test_systemd_accepts_the_unit_and_finds_it_well_confined(tmp_path):
    unit = tmp_path / "raimd.service"
    unit.write_text(
        (ROOT / "deploy/raimd.service").read_text().replace("/opt/raimd/bin/raimd", sys.executable)
    )
    clearing = shutil.copy(ROOT / "deploy/raimd-clear-alerts.service", tmp_path)
    for check in (["verify", "--man=no", clearing], ["security", "--offline=yes", "--threshold=20"]):
        done = subprocess.run([tool("systemd-analyze"), *check, unit], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "raimd" not in done.stderr
