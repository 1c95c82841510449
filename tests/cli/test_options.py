"""Options, config files, parameter files and output formats, through the real command."""

import csv
import os

import pytest

from raimd.cli.output import csv_cell
from raimd.files.parameters import load_environment, load_support
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from tests.scenes import station
from tests.support import ROOT, raimd, replay

PARAMETERS_1 = (ROOT / "tests/stored/1/parameters.toml").read_text()


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "sky.ubx"
    path.write_bytes(b"".join(epoch.data for epoch in simulate(Scenario(duration_s=3))))
    return path


def written(tmp_path, text):
    (tmp_path / "file.toml").write_text(text)
    return str(tmp_path / "file.toml")


def test_flags_beat_a_commands_table_which_beats_the_top_level(log, tmp_path):
    text = 'version = 1\nhal = 11\nval = 12\ntime_to_alert = 4\ninject = "G05:step:90@1"\n'
    text += "[replay]\nval = 13\nhal = 14\n[run]\nval = 15"
    last = replay(log, "--config", written(tmp_path, text), "--hal", 16)[-1]
    assert (last["hal_m"], last["val_m"], last["valid_for_s"], last["excluded"]) == (16, 13, 4, ["G05"])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('operaton = "lpv"', "did you mean 'operation'"),
        ("[replay]\nprescann = true", "did you mean 'prescan'"),
        ("hal = true", "file.toml: hal"),
        ("hal = nan", "finite"),
        ("version = 2", "version 2"),
        ("hal = ", "line 1"),
    ],
)
def test_a_bad_config_gets_one_line(log, tmp_path, text, complaint):
    done = raimd("replay", log, "--config", written(tmp_path, text + "\n"))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert complaint in done.stderr


def test_a_parameter_file_serves_both_options(log, tmp_path):
    path = written(tmp_path, PARAMETERS_1)
    first = replay(log, "--support", path, "--environment", path)[0]
    assert (first["status"], first["support"], first["environment"]) == ("ok", "rooftop", "rooftop")
    assert {entry["reason"] for entry in first["satellites"] if entry["id"][0] != "G"} == {
        "unsupported_system"
    }
    assert min(entry["el_deg"] for entry in first["satellites"] if entry["state"] == "used") >= 10


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("ura_m = 1.5", "ura = 1.5", "did you mean 'ura_m'"),
        ("ura_m = 1.5", "", "ura_m is missing"),
        ("ura_m = 1.5", "ura_m = -1", "must be a number"),
        ("p_sat = 1e-5", "p_sat = nan", "must be a number"),
        ("version = 1", "version = 2", "version 2"),
        ("G12", "GPS", "signal_factors"),
    ],
)
def test_a_bad_parameter_file_is_refused(tmp_path, old, new, complaint):
    path = written(tmp_path, PARAMETERS_1.replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load_support(path)
        load_environment(path)


def test_a_misspelt_preset_is_told_the_near_one():
    with pytest.raises(InputError, match="did you mean urban"):
        load_environment("urbn")


def test_a_higher_risk_gives_lower_levels(log):
    assert replay(log, "--risk", 1e-4)[0]["vpl_m"] < 0.9 * replay(log)[0]["vpl_m"]


def test_replays_differ_only_in_timing_and_run_id(log):
    first, second = ([{**m, "timing": None, "run_id": None} for m in replay(log)] for _ in range(2))
    assert first == second
    assert [message["seq"] for message in first] == [0, 1, 2]


def test_csv_and_the_table_carry_the_same_epochs(log):
    rows = list(csv.DictReader(raimd("replay", log, "--format", "csv").stdout.splitlines()))
    assert [float(row["vpl_m"]) for row in rows] == [message["vpl_m"] for message in replay(log)]
    table = raimd("replay", log)
    assert table.stdout.count(" ok ") == 3
    assert "3 epochs: 3 ok" in table.stderr


def test_text_stays_text_in_csv():
    assert [csv_cell(value) for value in ("=1+1", "a\x1b[2J", -1.5)] == ["'=1+1", "a\\x1b[2J", -1.5]


@pytest.mark.parametrize("nav", [None, "gsi0759"])
def test_observations_without_their_ephemerides_get_the_remedy(nav):
    done = raimd("replay", station("kms3").path, *(["--nav", station(nav).nav[0]] if nav else []))
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "no ephemerides" in done.stderr
    assert "--nav" in done.stderr


def test_navigation_files_count_wherever_they_stand():
    found = station("kms3")
    assert {message["status"] for message in replay(found.path, *found.nav)} == {"ok"}


def test_a_fault_on_a_satellite_that_is_not_there_is_remarked_on(log):
    done = raimd("replay", log, "--inject", "G99:step:50@0", "--inject", "G05:step:50@0")
    assert done.stderr.splitlines()[-1].endswith("no effect on: G99")


def test_a_name_that_the_locale_cannot_write_is_escaped(log, tmp_path):
    path = written(tmp_path, PARAMETERS_1.replace("rooftop", r"G\u00f6teborg"))
    done = raimd(
        "replay", log, "--support", path, "--format", "csv", env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert r"G\xf6teborg" in done.stdout
