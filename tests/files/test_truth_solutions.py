"""Truth from another solution: RTKLIB's files, NMEA and UBX."""

import csv
import gzip
import subprocess
from datetime import date
from functools import reduce
from operator import xor

import numpy as np
import pytest
from pyubx2 import UBXReader

from raimd.files.truth import fixes, load_truth
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from tests.support import shared, tool

HEADING = "%  GPST  latitude(deg) longitude(deg)  height(m)   Q  ns\n"
NOON = GpsTime.from_utc(date(2016, 6, 6), 43200)  # when GPS time led by 17 s


def place_m(lat_deg, lon_deg, height_m):
    return load_truth(f"{lat_deg},{lon_deg},{height_m}").ecef_m


def close(found_m, expected_m, within_m=0.002):
    return np.linalg.norm(found_m - expected_m) < within_m


@pytest.fixture
def truth(tmp_path):
    def truth(content, **options):
        (tmp_path / "truth").write_text(content)
        return load_truth(tmp_path / "truth", **options)

    return truth


@pytest.fixture(scope="module")
def solve(tmp_path_factory):
    folder, rover = tmp_path_factory.mktemp("rtklib"), shared("data/rinex/kamakura_2021_265_kin")
    base = gzip.decompress(shared("data/pairs/kamakura_2021_265/base.obs.gz").read_bytes())
    for name, data in (("base.obs", base), ("rover.obs", (rover / "SEPT265G.21O").read_bytes())):
        (folder / name).write_bytes(b"\n>".join(data.split(b"\n>")[:6]) + b"\n")
    base_m = load_truth(shared("data/pairs/kamakura_2021_265/base.json")).ecef_m

    def solve(flags, setting=""):
        (folder / "conf").write_text(setting + "\n")
        options = [
            "-k",
            "conf",
            "-p",
            "2",
            "-sys",
            "G,E",
            "-r",
            *map(str, base_m),
            *flags.split(),
            "-o",
            "out",
        ]
        inputs = ["rover.obs", "base.obs", rover / "SEPT2650.21P"]
        subprocess.run([tool("rnx2rtkp"), *options, *inputs], cwd=folder, check=True, capture_output=True)
        return folder / "out"

    with open(rover / "truth.csv") as file:
        row = list(csv.reader(file))[3]
    return solve, GpsTime(int(row[0]), float(row[1])), place_m(*row[2:])


@pytest.mark.parametrize(
    ("flags", "setting"),
    [
        ("", ""),
        ("-e -s ,", "out-timeform=tow"),
        ("-a", ""),
        ("-a -g -u -s ;", "out-timeform=tow"),
        ("-g -b -d 0", "out-outvel=on"),
        ("-u -s \\t", "out-outhead=off"),
        ("", "out-timesys=jst"),
        ("-n", ""),
    ],
)
def test_each_form_that_rtklib_writes(solve, flags, setting):
    run, time, expected_m = solve
    track = load_truth(run(flags, setting))
    assert close(track.at(time), expected_m, 0.03)
    assert (track.gps_s[0], len(track.gps_s), track.notes) == (time - GpsTime(0, 2), 5, ())


def test_rtklibs_static_solution_and_its_sea_level_heights(solve):
    run, time, expected_m = solve
    assert close(load_truth(run("-p 3", "out-solstatic=single")).at(time.plus(9999)), expected_m, 0.03)
    with pytest.raises(InputError, match="above sea level; solve again with out-height=ellipsoidal"):
        load_truth(run("", "out-height=geodetic"))


def test_only_the_best_grade_is_truth_and_the_rest_leaves_gaps(truth):
    rows = "".join(f"2000 {n}.000 0 0 {n} {q} 9\n" for n, q in enumerate([1, 1, 1, 2, 1, 1, 5, 0]))
    track = truth(HEADING + rows + "2000 8.000 0")
    assert close(track.at(GpsTime(2000, 1.5)), place_m(0, 0, 1.5))
    assert track.at(GpsTime(2000, 3)) is track.at(GpsTime(2000, 6)) is None
    assert "cut short" in track.notes[0] and "7 positions, only the 5 RTK-fixed" in track.notes[1]
    notes = truth(rows.replace(" 1 9", " 5 9")).notes
    assert "no heading" in notes[0] and "is RTK-float, not RTK-fixed" in notes[-1]


def test_a_comma_separates_fields_only_if_it_does_in_the_heading(truth):
    assert close(truth(HEADING + "2000 1,0 0,1 0,2 5,3 1 9\n").ecef_m, place_m(0.1, 0.2, 5.3))


def test_zero_degrees_keep_their_sign(truth):
    point = truth(HEADING.replace("(deg)", "(d'\")") + "2000 1.0 -0 30 00.0 -0 07 30.0 5 1 9\n")
    assert close(point.ecef_m, place_m(-0.5, -0.125, 5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADING, "solved no epoch"),
        (HEADING + "2000 1.0 0 0 5\n", "line 2: too few fields"),
        (HEADING + "2000 1.0 0 nan 5 1 9\n", "line 2: not a position"),
        (HEADING + "22/09/2021 06:30:00 0 0 5 1 9\n", "line 2: the time is neither"),
        (HEADING + f"{10**20} 1 0 0 5 1 9\n", "line 2: the time is neither"),
        ("% (lat/lon/height=Tokyo/ellipsoidal,Q=1:fix)\n" + HEADING, "the datum is Tokyo"),
        (
            HEADING.replace("latitude(deg)", "e-baseline(m)") + "2000 1.0 3 4 5 1 9\n",
            "needs the line `% ref pos`",
        ),
    ],
)
def test_a_bad_solution_names_its_cause(truth, content, message):
    with pytest.raises(InputError, match=message):
        truth(content)


def gga(qualities, separation="40.0"):
    bodies = (
        f"GPGGA,1200{n:02}.00,4806.0000,N,01130.0000,W,{q},12,0.8,{500 + n}.0,M,{separation},M,,"
        for n, q in enumerate(qualities)
    )
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


@pytest.mark.parametrize("day", [None, date(2016, 6, 6)])
def test_gga_alone_is_matched_by_the_time_of_day_or_by_the_date_given(truth, day):
    track = truth(gga("4445444"), date=day)
    assert close(track.at(NOON.plus(1.25)), place_m(48.1, -11.5, 541.25))
    assert track.at(NOON.plus(3)) is None
    assert (track.at(NOON.plus(86400)) is None) == bool(day) != ("no date" in track.notes[-1])


def test_nmea_that_cannot_be_a_truth(truth, tmp_path):
    with pytest.raises(InputError, match="geoid separation"):
        truth(gga("444", separation=""))
    assert "standalone" in truth(gga("111")).notes[0]
    with pytest.raises(ValueError, match="no RTK-fixed epoch"):
        fixes.read_logs([tmp_path / "truth"], None, only_fixed=True)


def test_a_logs_own_fixed_epochs_are_those_that_pyubx2_reads():
    (path,) = shared("data/ubx").glob("x20p_walk_rtk.ubx*")
    track = fixes.read_logs([path], None, only_fixed=True)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        frames = [raw for raw, _ in UBXReader(file, protfilter=2, parsing=False) if raw[2:4] == b"\x01\x07"]
    fixed = [fix for fix in map(UBXReader.parse, frames) if fix.carrSoln == 2]
    assert 100 < len(fixed) == len(track.gps_s) < len(frames)
    assert close(track.ecef_m[-1], place_m(fixed[-1].lat, fixed[-1].lon, fixed[-1].height / 1000))
    assert load_truth(path).gps_s == track.gps_s
