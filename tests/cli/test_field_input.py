"""Logs and options as they come from the field: nothing is lost in silence, and a message names the cause."""

import json
import os
import signal
import subprocess
import sys
from collections import Counter
from datetime import date

import pytest

from benchmarks.fuzz.seeds import simulated
from raimd.cli.main import main
from raimd.files.log_reader import Recording
from raimd.files.playback import Playback
from raimd.monitor.left_out import PATIENCE_S, LeftOut
from raimd.monitor.settings import Settings
from raimd_protocols import wire
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import GLONASS, PER_SYSTEM
from tests.protocols.rinex.build import comparable
from tests.support import ROOT, shared


def fault(name):
    return shared(f"faults/{name}")


def play(name, nav=None, **options):
    return list(Playback([fault(name)], Settings(), [fault(nav)] if nav else [], **options))


def epochs(path):
    return [record for record in Recording([path]) if isinstance(record, ObservationEpoch)]


def count_ok(bodies):
    return Counter(body["status"] for body in bodies)["ok"]


@pytest.fixture
def run(monkeypatch, capsys):
    """The command in this process: its status, its output and its lines on standard error."""

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["raimd", *map(str, args)])
        monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
        handler = signal.getsignal(signal.SIGINT)
        with pytest.raises(SystemExit) as ended:
            main()
        signal.signal(signal.SIGINT, handler)
        out, err = capsys.readouterr()
        return ended.value.code or 0, out, err.splitlines()

    return run


@pytest.fixture
def log(tmp_path):
    (tmp_path / "sky.ubx").write_bytes(simulated())
    return tmp_path / "sky.ubx"


@pytest.mark.parametrize(
    ("name", "day"), [("glo_first.rtcm3", date(2009, 12, 19)), ("gps_first.rtcm3", None)]
)
def test_rtcm_finds_its_day_and_week(name, day):
    bodies = play(name, "glo_first.nav", date=day)
    assert count_ok(bodies) == 186
    assert (bodies[0]["gps_week"], bodies[0]["tow_s"]) == (1562, 515220)  # 18 December 2009


def test_a_navigation_file_among_the_arguments_gives_the_week_too():
    records = Recording([fault("gps_first.rtcm3"), fault("glo_first.nav")])
    assert {each.time.week for each in records if isinstance(each, ObservationEpoch)} == {1562}


@pytest.mark.parametrize(
    ("name", "systems"),
    [("last_msm_filtered.rtcm3", "GREJ"), ("glo_leap.rtcm3", "GEJC"), ("chunked.rtcm3", "GREJC")],
)
def test_a_flawed_rtcm_stream_loses_no_more_than_it_must(name, systems, caplog):
    bodies = play(name, prescan=True)
    assert count_ok(bodies) == 115
    assert all({each["id"][0] for each in body["satellites"]} == set(systems) for body in bodies[1:-1])
    assert ("GLONASS is left out" in caplog.text) == ("R" not in systems)


def test_a_glonass_weekday_stuck_at_sunday():
    satellites = [set(epoch.satellite.tolist()) for epoch in epochs(fault("piksi-2Hz.rtcm3"))]
    assert sum(code // PER_SYSTEM == GLONASS for each in satellites for code in each) == 160


def test_a_stray_bit_in_the_count_of_measurements():
    assert count_ok(play("nummeas_bit7.ubx", prescan=True)) == 36


def test_rinex_that_is_slightly_off():
    shifted = epochs(fault("first_obs_shift.obs"))
    assert len(shifted) == 40
    assert comparable(shifted) == comparable(epochs(fault("tlse.obs")))
    assert len(epochs(fault("short_last_record.21o"))) == 6


@pytest.mark.parametrize(
    ("name", "cause"),
    [("msm3.rtcm3", "set the sender to MSM4 or higher"), ("no_checksum.nmea", "lack checksums")],
)
def test_a_log_that_gives_nothing_names_the_cause(run, name, cause):
    status, _, [line] = run("replay", fault(name))
    assert (status, cause in line, "baud" in line) == (1, True, False)


def test_inspect_advises_on_what_was_left_out(run):
    [advice] = json.loads(run("inspect", fault("msm3.rtcm3"), "--format", "jsonl")[1])["advice"]
    assert "MSM4" in advice


def test_one_constellation_is_told_that_it_needs_a_second(caplog):
    bodies = play("tlse.obs", "gal_only.nav")
    assert "GPS, GLONASS, BeiDou are left out for lack of ephemerides" in caplog.text
    assert len(bodies) == 40
    assert all("a second constellation is needed, since Galileo" in body["hint"] for body in bodies)


def test_a_system_without_ephemerides_is_told_once_they_are_overdue():
    told = []
    left_out = LeftOut(lambda code, _: told.append(code))
    for second in range(300):
        reasons = {"G": None, "E": "no_ephemeris", "C": "no_ephemeris" if second < 40 else None}
        satellites = [{"id": f"{system}0{n}", "reason": it} for system, it in reasons.items() for n in "123"]
        left_out.add({"gps_week": 2300, "tow_s": second, "position": {}, "satellites": satellites})
        assert told == ["left_out_galileo"] * (second >= PATIENCE_S)


@pytest.mark.parametrize("text", ["", "# the roof\nversion = 1\n[replay]\n"])
def test_a_config_that_sets_nothing_is_warned_of(run, log, tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    status, _, lines = run("replay", log, "--config", tmp_path / "a.toml")
    assert (status, "a.toml sets no option" in lines[0]) == (0, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('environment = ""', "a.toml: environment: '' is not"),
        ('[replay]\nsupport = "."', "a.toml: support: '.' is not"),
        ('nav = "a\\u0000"', "a.toml: nav holds a null"),
        ("version = 1\n" + "a." * 30_000 + "a = 1", "line 2: a key has over 32 parts"),
        ("[" + "'a' . " * 30_000 + "a]", "line 1: a key has over 32 parts"),
        ("x = {" + '"a".' * 30_000 + "a = 1}", "line 1: a key has over 32 parts"),
    ],
    ids=["empty", "directory", "null", "deep", "deep table", "deep inline"],
)
def test_a_bad_config_names_its_file_and_key(run, log, tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    status, _, [line] = run("replay", log, "--config", tmp_path / "a.toml")
    assert (status, cause in line) == (1, True)


def test_a_name_cannot_drive_the_terminal(run, log):
    status, out, _ = run("inspect", log, "--support", fault("escapes_in_name.toml"))
    assert (status, "\x1b" in out, r"a\x1b[31mRED" in out) == (0, False, True)


def test_a_file_name_in_latin_1_can_be_published(run, log, tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.toml")
    path.write_text((ROOT / "tests/stored/1/parameters.toml").read_text().replace('name = "rooftop"', ""))
    message = json.loads(run("replay", log, "--support", path, "--format", "jsonl")[1].splitlines()[0])
    assert wire.unpack(wire.pack("epoch", message))[1]["support"] == r"caf\udce9.toml"


def test_a_route_names_its_missing_column(run):
    almanac = shared("data/almanac/gps_week862.yuma")
    status, _, [line] = run("predict", almanac, "--route", fault("route_no_height.csv"))
    assert (status, "lacks" in line and "height_m" in line) == (1, True)


def test_an_absurd_speed_is_refused(run, log):
    status, _, [line] = run("replay", log, "--speed", "1e-300")
    assert (status, "--speed" in line) == (2, True)


INTERRUPTED = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {reaction}

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
from raimd.cli.main import main
main()
"""


@pytest.mark.parametrize(
    ("module", "reaction"), [("click", "raise"), ("numpy", "raise"), ("numpy", "raise ImportError")]
)
def test_ctrl_c_during_start_up_is_silent(module, reaction):
    script = INTERRUPTED.format(module=module, reaction=reaction)
    done = subprocess.run(
        [sys.executable, "-c", script, "replay", "-"], capture_output=True, timeout=60, input=b""
    )
    assert (done.returncode, done.stderr.strip()) == (130, b"")
