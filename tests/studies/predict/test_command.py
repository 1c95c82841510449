"""`raimd predict`."""

import csv
import json
import sys

import pytest
from click.testing import CliRunner

from raimd.cli.predict import command
from raimd.studies.predict.sources import load_catalogue
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from tests.studies.predict.almanacs import TOA, orbits, sem, yuma
from tests.support import raimd

NOON = "--start", "2025-01-15T12:00"
HERE = "--at", "48,11,500", *NOON
WORLD = "--grid", 60, "--step", "6h", "--operation", "lpv", "--val", 30, "--format", "jsonl", *NOON


@pytest.fixture
def gps(tmp_path):
    (tmp_path / "gps.alm").write_text(yuma(orbits("G")))
    return tmp_path / "gps.alm"


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def records(*arguments):
    done = run(*arguments, "--format", "jsonl")
    assert done.exit_code == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def names(record):
    return {entry["id"] for entry in record["satellites"]}


def test_almanacs_and_a_receivers_log_give_the_sky_that_the_receiver_saw(gps, tmp_path):
    epoch = next(simulate(Scenario(systems="GE")))
    (tmp_path / "log.ubx").write_bytes(epoch.data)
    (tmp_path / "galileo.al3").write_text(sem(orbits("E")), encoding="utf-16", newline="\r\n")
    [from_almanacs] = records(gps, tmp_path / "galileo.al3", *HERE, "--duration", 1)
    [from_log] = records(tmp_path / "log.ubx", *HERE, "--duration", 1)
    assert names(from_almanacs) == names(from_log) == set(epoch.satellites)
    assert from_almanacs["vpl_m"] == pytest.approx(from_log["vpl_m"], abs=0.01)


def test_satellites_are_out_while_they_are_said_to_be(gps):
    window = gps, *HERE, "--duration", "4m"
    for when in (
        "@1m-3m",
        "@2025-01-15T12:01/2025-01-15T12:03",
        "@2025-01-15T12:00:30Z/2025-01-15T13:02+01:00",
    ):
        rows = records(*window, "--out-of-service", "g05" + when)
        assert ["G05" in names(row) for row in rows] == [True, False, False, True]
        assert rows[1]["vpl_m"] > rows[0]["vpl_m"]
    gps.write_text(yuma(orbits("G"), unhealthy=[5]))
    assert records(*window)[1] == rows[1]


def test_too_few_satellites_give_no_bound(gps):
    up = sorted(names(records(gps, *HERE, "--duration", 1)[0]))
    for count, reason in ((3, "too_few_satellites"), (4, "no_redundancy")):
        [row] = records(gps, *HERE, "--duration", 1, "--only", ",".join(up[:count]))
        assert (row["status"], row["reasons"], row["hpl_m"]) == ("unavailable", [reason], None)


def test_outages_are_the_runs_of_unavailable_steps(gps):
    window = gps, *HERE, "--duration", "10m", "--out-of-service", "G@2m-4m", "--out-of-service", "G@9m"
    done = run(*window, "--outages", "--format", "csv")
    assert list(csv.reader(done.stdout.splitlines()))[1:] == [
        ["2025-01-15T12:02:00", "2025-01-15T12:04:00", "120.0", "too_few_satellites"],
        ["2025-01-15T12:09:00", "2025-01-15T12:10:00", "60.0", "too_few_satellites"],
    ]
    assert "available 70.00%" in done.stderr
    assert run(*window).stdout.count("unavailable") == 3


def test_the_limits_decide(gps):
    [row] = records(gps, *HERE, "--duration", 1)
    for change_m, reasons in ((0.01, []), (-0.01, ["vpl_exceeds_limit"])):
        assert records(gps, *HERE, "--duration", 1, "--val", row["vpl_m"] + change_m)[0]["reasons"] == reasons


def test_a_route_follows_great_circles_and_can_be_moved_in_time(gps, tmp_path):
    route = tmp_path / "route.csv"
    route.write_text("gps_week,tow_s,lat_deg,lon_deg,height_m\n0,0,0,150,0\n0,14400,0,-130,8000\n")
    rows = records(gps, "--route", route, "--step", "1h", *NOON)
    assert [row["tow_s"] for row in rows] == [302400 + 3600 * hour for hour in range(5)]
    assert [row["position"]["lon_deg"] for row in rows] == pytest.approx([150, 170, -170, -150, -130])
    assert [row["position"]["height_m"] for row in rows] == pytest.approx([0, 2000, 4000, 6000, 8000])
    [there] = records(gps, "--at", "0,-170,4000", "--start", "2025-01-15T14:00", "--duration", 1)
    assert there["vpl_m"] == pytest.approx(rows[2]["vpl_m"], abs=0.002)


def test_a_truncated_week_is_never_in_the_future_unless_a_date_says_so(gps):
    for near, today, week in ((None, 3300, 2349), (None, 3380, 3373), (GpsTime(1300, 0), 2400, 1325)):
        catalogue = load_catalogue([str(gps)], near, GpsTime(today, 0.0))
        assert catalogue.times_s[1] == [GpsTime(week, TOA.tow_s) - GpsTime(0, 0.0)]
    assert records(gps, "--at", "0,0", "--date", "2005-06-01", "--duration", 1)[0]["gps_week"] == 1325


def test_old_orbits_and_unknown_satellites_are_warned_of(gps):
    said = run(gps, "--at", "0,0", "--date", "2025-03-01", "--duration", 1, "--out-of-service", "E01").stderr
    assert "30 satellites are used up to 44 days" in said
    assert "no orbit for E01" in said
    assert "warning" not in run(gps, *HERE, "--duration", 1).stderr


def test_each_cell_of_the_world_is_the_forecast_for_its_centre(gps, tmp_path):
    cells = records(gps, "--map", tmp_path / "map.png", *WORLD)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert len(cells) == 18
    assert len({cell["availability"] for cell in cells}) > 1
    for cell in cells:
        rows = records(gps, "--at", f"{cell['lat_deg']},{cell['lon_deg']}", *WORLD)
        pattern = "".join(row["status"][0] for row in rows)
        assert cell["availability"] == pattern.count("o") / 4
        assert cell["longest_outage_s"] == 21600 * max(map(len, pattern.split("o")))
        assert cell["max_vpl_m"] == pytest.approx(max(row["vpl_m"] for row in rows), abs=0.002)


@pytest.mark.parametrize("how", [("--workers", 2), ("--dask", "local", "--workers", 1)], ids=["pool", "dask"])
def test_spreading_the_work_changes_nothing(gps, how):
    done, alone = raimd("predict", gps, "--world", *WORLD, *how), run(gps, "--world", *WORLD)
    assert (done.returncode, done.stdout) == (0, alone.stdout), done.stderr
    assert done.stderr.endswith(alone.stderr)


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [("matplotlib", ("--map", "a.png"), "plot"), ("distributed", ("--world", "--dask", "local"), "dask")],
)
def test_a_missing_extra_is_named(gps, monkeypatch, module, arguments, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'raimd\[{extra}\]'"):
        run(gps, *arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "say where"),
        (("--world", "--grid", 7), "does not divide 180"),
        (("--map", "nowhere/a.png"), "no such directory"),
        (("absent.alm", "--world"), "no such file"),
        ((__file__, "--world"), "predict needs a YUMA or SEM almanac"),
        (("--at", "0,0", "--step", "0.001"), "lengthen --step"),
        (("--at", "0,0", "--step", "9999999d"), "after the year 2200"),
    ],
)
def test_bad_requests_are_refused(gps, arguments, words):
    with pytest.raises(InputError, match=words):
        run(gps, *arguments)
