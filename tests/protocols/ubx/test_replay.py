"""Each raw u-blox recording through `raimd replay`, with no other file's ephemerides."""

import struct
from collections import Counter
from functools import cache

import numpy as np
import pytest

from raimd.gnss.geodesy import ecef_to_geodetic, enu_rotation, geodetic_to_ecef
from tests.protocols.ubx.frames import HIROSHIMA, frames_of, log_path
from tests.support import replay, shared

SPOOFED, SIMULATOR, X20P = "spoofflag_coldstart_gps_gal", "neo_f9p_l1l5_simulator", "x20p_walk_rtk"
CIRCLE = "legacy_raw_sdr_simulated_circle"

# Epochs; then the least with a position from raw measurements, and the least that are `ok`.
EXPECTED = {
    HIROSHIMA: (36, 20, 15),
    "f9_manchester_static_74s": (75, 55, 35),
    "f9p_oxford_walk": (114, 95, 40),
    X20P: (536, 440, 300),
    SIMULATOR: (1608, 900, 890),
    SPOOFED: (568, 540, 0),
    "lea4t_legacy_raw_grs": (242, 215, 40),
    CIRCLE: (258, 225, 200),
}


@cache
def epochs_of(name):
    return replay(log_path(name))


def raw_fixes(name):
    return [e for e in epochs_of(name) if e["position"] and e["source"] in ("ubx-rawx", "ubx-raw")]


def ecef(lat_deg, lon_deg, height_m):
    return geodetic_to_ecef(np.radians(lat_deg), np.radians(lon_deg), height_m)


def error_m(position_m, truth_m):
    """Horizontal and vertical."""
    east, north, up = enu_rotation(*ecef_to_geodetic(truth_m)[:2]) @ (np.array(position_m) - truth_m)
    return np.hypot(east, north), abs(up)


def assert_within_levels(pairs, least):
    bounded = [(epoch, truth_m) for epoch, truth_m in pairs if epoch["hpl_m"] is not None]
    assert len(bounded) >= least
    for epoch, truth_m in bounded:
        horizontal_m, vertical_m = error_m(epoch["position"]["ecef_m"], truth_m)
        assert horizontal_m <= epoch["hpl_m"] and vertical_m <= epoch["vpl_m"], epoch["tow_s"]


@pytest.mark.parametrize("name", EXPECTED)
def test_epochs_and_statuses(name):
    epochs, (count, least_fixes, least_ok) = epochs_of(name), EXPECTED[name]
    statuses = Counter(epoch["status"] for epoch in epochs)
    assert len(epochs) == count
    assert len(raw_fixes(name)) >= least_fixes
    assert statuses["ok"] >= least_ok
    assert statuses["alert"] == (count if name == SPOOFED else 0)
    assert all(epoch["hpl_m"] is None for epoch in epochs if "no_residuals" in epoch["reasons"])


def test_hiroshimas_mean_is_within_3_m_of_rtklibs():
    mean_m = np.mean([epoch["position"]["ecef_m"] for epoch in raw_fixes(HIROSHIMA)], axis=0)
    assert error_m(mean_m, ecef(34.4401073, 132.4148003, 238.9))[0] < 3.0


def test_the_spoofed_log_is_never_ok_while_the_flag_is_up():
    status = (frame for frame in frames_of(SPOOFED) if frame[2:4] == b"\x01\x03")
    flagged_s = {round(int.from_bytes(f[6:10], "little") / 1e3) for f in status if f[13] >> 3 & 3 >= 2}
    flagged = [epoch for epoch in epochs_of(SPOOFED) if round(epoch["tow_s"]) in flagged_s]
    assert len(flagged) > 550
    assert all(e["status"] == "alert" and "spoofing" in e["reasons"] and e["hpl_m"] is None for e in flagged)


def test_l1_l5_on_a_signal_simulator():
    assert_within_levels([(epoch, ecef(30, 95, 0)) for epoch in raw_fixes(SIMULATOR)], least=890)


@pytest.mark.parametrize(("name", "least"), [(X20P, 400), ("f9p_oxford_walk", 70)])
def test_walks_against_the_receivers_rtk_track(name, least):
    track = {}
    for frame in frames_of(name):
        if frame[2:4] == b"\x01\x07":
            tow_ms, lon, lat, height_mm = struct.unpack_from("<I20xiii", frame, 6)
            track[round(tow_ms / 50)] = ecef(lat / 1e7, lon / 1e7, height_mm / 1e3)
    pairs = [(epoch, track[round(epoch["tow_s"] * 20)]) for epoch in raw_fixes(name)]
    assert_within_levels(pairs, least)


def test_the_x20p_uses_beidou_without_b1i():
    used = {s["id"] for epoch in raw_fixes(X20P) for s in epoch["satellites"] if s["state"] == "used"}
    assert {"C11", "C21", "C22", "C34", "C42", "C43", "C44"} <= used


def test_a_consistent_counterfeit_is_followed():
    """Residuals cannot see it. This shows that RXM-RAW and RXM-SFRB give the commanded circle."""
    track_m = np.loadtxt(shared(f"data/ubx/{CIRCLE}.truth.csv"), delimiter=",")[:, 1:]
    east_north = enu_rotation(*ecef_to_geodetic(track_m[0])[:2])[:2]
    offsets_m = ((track_m - epoch["position"]["ecef_m"]) @ east_north.T for epoch in raw_fixes(CIRCLE))
    assert np.median([np.linalg.norm(offset_m, axis=1).min() for offset_m in offsets_m]) < 3.0
