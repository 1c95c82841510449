"""Made-up receivers with known truth: the levels hold for either sign, either mode and rough directions."""

import math
from dataclasses import replace

import numpy as np
import pytest

from raimd.gnss.from_fix import fix_ecef_m
from raimd.gnss.geodesy import enu_rotation, geodetic_to_ecef, local_frame
from raimd.monitor.inject import Fault
from raimd.monitor.operations import OPERATIONS
from tests.protocols.nmea.writing import (
    RESIDUALS,
    SKY,
    clock,
    cycle,
    decode,
    fixes,
    gga,
    grs,
    gsa,
    gsv,
    judged,
    rmc,
    unit_vectors,
)
from tests.support import shared

UBLOX = "GPTXT,01,01,02,u-blox ag - www.u-blox.com"
FIX_M = geodetic_to_ecef(math.radians(48), math.radians(11), 500.0)
TO_ENU = enu_rotation(math.radians(48), math.radians(11))


def epoch_of(seed, sign, mode, ublox):
    """The message, the error of its position, and the faulty satellite. The fix is often far off."""
    chance = np.random.default_rng(seed)
    el_deg, az_deg = (np.array(list(SKY.values())) + chance.uniform(0, 1, (10, 2))).T  # GSV truncates
    geometry = np.column_stack([-unit_vectors(el_deg, az_deg), np.ones(10)])
    errors_m, faulty = chance.normal(0, 2, 10), chance.integers(10)
    errors_m[faulty] += chance.choice([0, 40, 400]) * chance.choice([-1, 1])
    root_weights = np.sin(np.radians(el_deg))[:, None]
    gain = np.linalg.pinv(root_weights * geometry) * root_weights.T
    lag_m = np.append(chance.normal(0, 1, 3) * chance.choice([1, 150]), 0)
    if mode == 1:  # the antenna lies at truth_m from a fix that lags and that the fault has pulled
        truth_m = lag_m - gain @ errors_m
        residuals_m = geometry @ truth_m + errors_m
    else:  # it lies at lag_m from a prediction, and the filter goes part of the way
        residuals_m = geometry @ lag_m + errors_m
        truth_m = lag_m - chance.uniform(0, 1) * gain @ residuals_m
    written = [
        int(value) if abs(value) > 99.9 else round(value, 1)
        for value in np.clip(sign * residuals_m, -999, 999)
    ]
    bodies = [UBLOX] * ublox + [rmc(0), gga(0), gsa(), *gsv(), grs(0, written, mode=mode)]
    (message,) = judged(fixes(*bodies))
    error_m = TO_ENU @ (message["position"]["ecef_m"] - FIX_M) - truth_m[:3]
    return message, error_m, f"G{list(SKY)[faulty]:02d}" if abs(errors_m[faulty]) > 200 else None


@pytest.mark.parametrize(
    ("sign", "mode", "ublox"), [(-1, 1, True), (-1, 1, False), (1, 1, False), (-1, 0, True), (1, 0, False)]
)
def test_no_error_passes_its_level(sign, mode, ublox):
    bounded = 0
    for seed in range(60):
        message, error_m, faulty = epoch_of(seed, sign, mode, ublox)
        if message["hpl_m"] is not None:
            bounded += 1
            assert math.hypot(*error_m[:2]) <= message["hpl_m"]
            assert abs(error_m[2]) <= message["vpl_m"]
            assert message["fix_corrected"] == (ublox and mode == 1)
            assert faulty is None or message["excluded"] == [faulty]
    assert bounded >= 50


def test_a_known_sign_brings_a_distant_fix_back():
    results = [epoch_of(seed, -1, 1, True) for seed in range(40)]
    errors_m = [
        np.linalg.norm(error_m) for message, error_m, faulty in results if faulty and message["hpl_m"]
    ]
    assert len(errors_m) > 5
    assert max(errors_m) < 15


def test_the_model_widens_with_the_distance_from_the_fix():
    directions = unit_vectors(*np.array(list(SKY.values())).T)
    near, far = (
        judged(fixes(UBLOX, *cycle(0, np.round(directions @ (east_m, 0, 0)).astype(int))))[0]
        for east_m in (9, 900)
    )
    assert near["excluded"] == far["excluded"] == []
    assert far["vpl_m"] > 1.2 * near["vpl_m"]


def test_a_coarsely_written_fix_widens_the_levels():
    fine, coarse = (
        judged(fixes(rmc(0), gga(0, place), *cycle(0)[2:]))[0]["hpl_m"]
        for place in ("4800.00000,N,01100.00000,E", "4800.00,N,01100.00,E")
    )
    assert coarse > fine + 18


def test_one_clipped_residual_is_excluded_but_many_prove_nothing():
    one, many = (judged(fixes(*cycle(0, values)))[0] for values in ([*[0.3] * 9, -999], [999] * 10))
    assert (one["excluded"], one["hpl_m"] is None) == (["G30"], False)
    assert (many["reasons"], many["hpl_m"]) == (["residual_clipped"], None)


@pytest.mark.parametrize(
    ("bodies", "reason"),
    [
        (cycle(0, [0.0] * 10), "no_residuals"),
        (cycle(0)[:-1], "no_residuals"),
        ([rmc(0), gga(0, quality=6), *cycle(0)[2:]], "dead_reckoning"),
        (["GPDTM,W72,,0.0,S,0.01,W,-2.8,W84", *cycle(0)], "datum_not_wgs84"),
        ([rmc(0), gga(0), gsa([2, 5, 7]), *gsv(), grs(0, [1.0, 2.0, 3.0])], "too_few_satellites"),
        (
            [*cycle(0)[:2], gsa([*SKY, 31]), *gsv(), grs(0, [*RESIDUALS.values(), 80.0], mode=0)],
            "residuals_incomplete",
        ),
    ],
)
def test_the_position_passes_without_a_bound(bodies, reason):
    (message,) = judged(fixes(*bodies))
    assert (message["status"], message["reasons"]) == ("unavailable", [reason])
    assert message["hpl_m"] is message["vpl_m"] is None
    assert np.allclose(message["position"]["ecef_m"], FIX_M, atol=1e-3, rtol=0)


def test_predicted_levels_are_those_that_residuals_would_give():
    with_them, without = (judged(fixes(UBLOX, *bodies))[0] for bodies in (cycle(0), cycle(0)[:-1]))
    assert without["predicted_hpl_m"] == pytest.approx(with_them["hpl_m"], rel=0.05)
    assert without["predicted_vpl_m"] == pytest.approx(with_them["vpl_m"], rel=0.05)
    assert "GRS" in without["hint"]


def test_gbs_and_gst_are_passed_on():
    told = [f"GNGBS,{clock(0)},1,1,1,11,,-21.4,3.8,3,7", f"GNGST,{clock(0)},9,1,1,0,1.5,2.5,3.5"]
    (message,) = judged(fixes(rmc(0), gga(0), *told))
    assert message["suspected_by_receiver"] == ["E11"]
    assert message["receiver_sigma_enu_m"] == [2.5, 1.5, 3.5]


def test_an_injected_fault_starts_on_time_and_is_held_out():
    epochs = fixes(*(body for t in range(6) for body in cycle(t)))
    messages = judged(epochs, faults=(Fault("G07", step_m=300e3, start_s=2, end_s=4),))
    assert [message["excluded"] for message in messages] == [[]] * 2 + [["G07"]] * 4
    assert all(message["hpl_m"] for message in messages)


@pytest.mark.parametrize("quality", [2, 4, 5])
def test_a_corrected_fix_stays_where_it_is_and_its_level_covers_the_residuals(quality):
    pull = np.round(unit_vectors(*np.array(list(SKY.values())).T) @ (50, 0, 0), 1)
    free, held = (
        judged(fixes(UBLOX, rmc(0), gga(0, quality=it), *cycle(0, pull)[2:]))[0] for it in (1, quality)
    )
    assert np.linalg.norm(free["position"]["ecef_m"] - FIX_M) == pytest.approx(50, abs=0.5)
    assert np.allclose(held["position"]["ecef_m"], FIX_M, atol=1e-3, rtol=0)
    assert held["hpl_m"] == pytest.approx(free["hpl_m"] + 50, abs=0.5)
    assert held["fix_corrected"] is False


def test_a_real_rtk_fix_is_not_moved():
    epochs = decode(shared("faults/rtk_float_residuals.ubx").read_bytes())
    as_standalone = judged([replace(epoch, kind="standalone") for epoch in epochs])
    assert len(epochs) == 10
    for epoch, held, moved in zip(epochs, judged(epochs), as_standalone, strict=True):
        fix_m = fix_ecef_m(epoch.geodetic)
        assert np.allclose(held["position"]["ecef_m"], fix_m, atol=1e-3, rtol=0)
        apart_m = local_frame(fix_m) @ (moved["position"]["ecef_m"] - fix_m)
        assert held["hpl_m"] >= moved["hpl_m"] + math.hypot(*apart_m[:2]) - 0.01


@pytest.mark.parametrize("separation", ["", "0.0"])
def test_the_vertical_level_covers_a_separation_that_is_not_given(separation):
    known, unknown = (
        judged(fixes(UBLOX, rmc(0), gga(0, heights=f"450.0,M,{it},M"), *cycle(0)[2:]))[0]
        for it in ("-107.0", separation)
    )
    assert unknown["hpl_m"] == pytest.approx(known["hpl_m"], rel=0.2)
    apart_m = abs(unknown["position"]["height_m"] - known["position"]["height_m"])
    assert unknown["vpl_m"] >= known["vpl_m"] + apart_m


@pytest.mark.parametrize("values", [[0.0] * 10, [999] * 10])
def test_an_altitude_is_no_height_where_no_level_covers_it(values):
    (message,) = judged(fixes(gga(0, heights="450.0,M,,M"), *cycle(0, values)[2:], rmc(0)))
    assert (message["position"], message["position_2d"]) == (None, {"lat_deg": 48.0, "lon_deg": 11.0})


def test_a_real_log_without_a_separation_has_a_horizontal_bound():
    bodies = judged(decode(shared("faults/no_geoid.nmea").read_bytes()), operation=OPERATIONS["lnav"])
    stated = judged(decode(shared("faults/repeat_GGA.nmea").read_bytes()), operation=OPERATIONS["lnav"])
    assert [body["status"] for body in bodies] == ["ok"] * 30
    for body, other in zip(bodies, stated, strict=True):
        assert body["position_2d"].items() <= body["position"].items()
        assert body["vpl_m"] > other["vpl_m"] + other["position"]["height_m"] - body["position"]["height_m"]
