"""Real logs, against pynmeagps, gpsd and the raw measurements of the same receivers."""

import json
import subprocess
from collections import Counter
from datetime import datetime
from functools import cache

import numpy as np
import pytest
from pynmeagps import NMEAReader

from raimd.gnss.from_fix import fix_ecef_m
from raimd.gnss.from_raw import linearise
from raimd.gnss.geodesy import local_frame
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.builder import RangeBuilder
from raimd.monitor.inject import Fault
from raimd.monitor.settings import Settings
from raimd_protocols.framing import Framer
from raimd_protocols.records import FixEpoch, Navigation, ObservationEpoch
from raimd_protocols.signals import SATELLITE_NAMES
from tests.protocols.nmea.writing import decode, judged, residuals
from tests.support import raimd, replay, shared, tool

LEA4T = "ubx/lea4t_legacy_raw_grs.ubx"

# Epochs by their first reason, or by "bounded" where they have levels.
LOGS = {
    "nmea/gps_glonass_airborne.nmea": {"no_residuals": 993, "no_fix": 2},
    "nmea/lea4t_grs_gps.nmea": {"bounded": 242},
    "nmea/quectel_l70_grs.nmea": {"bounded": 14, "no_directions": 2},
    "nmea/septentrio_polarx2_grs_gbs.nmea": {"no_height": 5},
    "nmea/skytraq_gst_gps_bds.nmea": {"no_residuals": 96},
    "nmea/ublox_f9p_gst_gbs.nmea": {"no_residuals": 29},
    "nmea/ublox_grs_nmea41_one_epoch.nmea": {"directions_too_coarse": 1},
    "nmea/ublox_m9n_gst_gbs.nmea": {"no_residuals": 61},
    "nmea/ublox_rtk_8hz_moving.nmea": {"no_residuals": 946},
    "ubx/navsat_only_car.ubx": {"bounded": 218, "no_residuals": 654},
    "ubx/f9r_mixed_ubx_nmea_rtcm.ubx": {"bounded": 30},
}


@cache
def records(name):
    return decode(shared(f"data/{name}").read_bytes(), recorded=True)


def only(kind, name):
    return [record for record in records(name) if isinstance(record, kind)]


@pytest.mark.parametrize("name", LOGS)
def test_epochs_and_statuses(name):
    bodies = judged(records(name))
    assert Counter("bounded" if body["hpl_m"] else body["reasons"][0] for body in bodies) == LOGS[name]
    for body in bodies:
        within = body["hpl_m"] and body["hpl_m"] <= body["hal_m"] and body["vpl_m"] <= body["val_m"]
        assert body["status"] == ("ok" if within else "unavailable")
        assert body["excluded"] == []
        if "no_residuals" in body["reasons"]:
            assert body["vpl_m"] is None
            assert body["hint"].startswith("turn on")


@pytest.mark.parametrize("name", [name for name in LOGS if name.startswith("nmea")])
def test_times_and_positions_equal_pynmeagpss(name):
    theirs = {}
    for line in shared(f"data/{name}").read_bytes().splitlines():
        if line[3:6] in (b"GGA", b"RMC", b"GLL") and Framer().feed(line):
            it = NMEAReader.parse(line)
            if it and it.time and it.lat:
                height_m = it.alt + it.sep if it.msgID == "GGA" and it.alt != "" else None
                theirs[it.time] = theirs.get(it.time) if height_m is None else (it.lat, it.lon, height_m)
    ours = {it.time.utc().time(): it.geodetic for it in only(FixEpoch, name) if it.geodetic or it.lat_lon_deg}
    assert ours == theirs


@pytest.mark.parametrize("log", ["quectel_l70_grs", "ublox_f9p_gst_gbs", "ublox_m9n_gst_gbs"])
def test_dates_and_heights_equal_gpsds(log):
    with shared(f"data/nmea/{log}.nmea").open("rb") as file:
        lines = subprocess.run([tool("gpsdecode")], stdin=file, capture_output=True, check=True).stdout
    reports = [it for it in map(json.loads, lines.splitlines()) if "altHAE" in it and "time" in it]
    theirs = {datetime.fromisoformat(it["time"].rstrip("Z")): it["altHAE"] for it in reports}
    ours = {it.time.utc(): it.geodetic[2] for it in only(FixEpoch, f"nmea/{log}.nmea")}
    assert len(theirs) >= len(ours) - 2  # gpsd spends the first epochs on finding the cycle
    assert {moment: ours[moment] for moment in theirs} == pytest.approx(theirs, abs=1e-3)


def test_the_satellite_that_gbs_names_is_reported():
    bodies = replay(shared("data/nmea/septentrio_polarx2_grs_gbs.nmea"))
    assert [body["suspected_by_receiver"] for body in bodies] == [["G23"]] + [["G13"]] * 4


def both_residuals(name):
    """Ours from unsmoothed raw ranges and the receiver's, at its fix, less each GPS satellite's mean."""
    store, assumptions = NavigationStore(), Settings().assumptions
    for record in only(Navigation, name):
        store.add(record)
    builder, raw = (
        RangeBuilder(assumptions.support, store),
        {round(it.time.tow_s): it for it in only(ObservationEpoch, name)},
    )
    series = {}
    for fix in only(FixEpoch, name)[-240:]:
        ranges = builder.build(raw[round(fix.time.tow_s)], assumptions.environment, None)
        sky, _ = linearise(ranges, fix_ecef_m(fix.geodetic), assumptions)
        ours = dict(
            zip((SATELLITE_NAMES[code] for code in sky.satellites), sky.model.residuals_m, strict=True)
        )
        pairs = {
            name: (ours[name], value)
            for name, value in residuals(fix).items()
            if name in ours and name[0] == "G"
        }
        clocks_m = np.mean(list(pairs.values()), axis=0)
        for satellite, pair in pairs.items():
            series.setdefault(satellite, []).append(pair - clocks_m)
    return np.concatenate([pairs - np.mean(pairs, axis=0) for pairs in series.values()]).T


@pytest.mark.parametrize(
    "name", [LEA4T, "ubx/spoofflag_coldstart_gps_gal.ubx", "ubx/legacy_raw_sdr_simulated_circle.ubx"]
)
def test_the_sign_of_ublox_residuals_is_that_of_raw_ranges(name):
    assert all(fix.residual_sign_known for fix in only(FixEpoch, name)[-240:])
    assert np.corrcoef(both_residuals(name))[0, 1] > 0.9


def both_paths(**settings):
    raw = judged(only(Navigation, LEA4T) + only(ObservationEpoch, LEA4T), **settings)
    return list(zip(raw, judged(only(FixEpoch, LEA4T), **settings), strict=True))


def assert_agreement(pairs):
    for raw, nmea in pairs:
        ecef_m = np.array(raw["position"]["ecef_m"])
        apart_m = local_frame(ecef_m) @ (nmea["position"]["ecef_m"] - ecef_m)
        assert np.linalg.norm(apart_m) < min(raw["sigma_acc_m"], nmea["sigma_acc_m"])


def test_the_nmea_and_raw_paths_agree():
    pairs = both_paths()
    assert len(pairs) == 242
    assert_agreement(pairs)


@pytest.mark.parametrize("satellite", ["G05", "G09", "G12", "G14", "G15", "G18", "G22", "G30"])
def test_both_paths_exclude_the_same_fault(satellite):
    pairs = both_paths(faults=(Fault(satellite, step_m=200.0, start_s=222),))
    assert [(raw["excluded"], nmea["excluded"]) for raw, nmea in pairs] == [([], [])] * 222 + [
        ([satellite],) * 2
    ] * 20
    assert_agreement(pairs[222:])


def inspected(*names):
    done = raimd("inspect", *names, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_inspect_says_what_each_log_supports():
    gsi = "rinex/gsi0759_2005_092_rinex2/07590920.05"
    names = (LEA4T, "ubx/f9r_mixed_ubx_nmea_rtcm.ubx", "nmea/ublox_f9p_gst_gbs.nmea", gsi + "o", gsi + "n")
    raw, rover, bare, observations, navigation = reports = inspected(*(shared(f"data/{it}") for it in names))
    assert [it["integrity"] for it in reports] == ["raw", "residuals", "position_only", "none", "none"]
    assert [(it["source"], it["epochs"]) for it in raw["sources"]] == [("nmea", 242), ("ubx-raw", 242)]
    assert sum(it["epochs_used"] for it in raw["sources"]) == raw["epochs"] == 242
    assert "base station" in rover["advice"][0]
    assert "GRS" in bare["advice"][0]
    assert bare["median_hpl_m"] is None
    assert bare["median_predicted_hpl_m"] > 0
    assert "--nav" in observations["advice"][0]
    assert navigation["ephemerides"] == {"G": 28}


def test_inspect_prints_a_table_or_one_line_of_error(tmp_path):
    log = tmp_path / "\x1b[2Jlog.nmea"
    log.write_bytes(shared("data/nmea/quectel_l70_grs.nmea").read_bytes())
    table = raimd("inspect", log).stdout
    assert "residuals in 14 of 16 epochs" in table
    assert "\x1b" not in table
    failed = raimd("inspect", tmp_path / "absent")
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (1, "", 1)
