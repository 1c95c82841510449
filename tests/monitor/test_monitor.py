"""The chain's behaviour in time, on simulated data."""

import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from raimd.gnss.errors.assumptions import URBAN
from raimd.monitor import judge
from raimd.monitor.inject import Fault, parse_fault
from raimd.monitor.monitor import Monitor
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.records import Interference, KeplerEphemeris
from tests.scenes import satellite, scene, verdicts


@pytest.fixture
def sky():
    return scene(duration_s=40)


def error_m(message, truth_m):
    return float(np.linalg.norm(message["position"]["ecef_m"] - truth_m))


@pytest.mark.parametrize(
    "place",
    [{"lat_deg": 89.9}, {"lat_deg": -34.0, "lon_deg": -179.99}, {"height_m": 12000.0, "speed_m_s": 300.0}],
)
def test_a_cold_start_anywhere_even_with_a_range_a_millisecond_off(place):
    navigation, epochs, truth = scene(duration_s=5, **place)
    name = next(s["id"] for s in verdicts(navigation, epochs[:1])[0]["satellites"] if s["state"] == "used")
    messages = verdicts(navigation, epochs, faults=(Fault(name, 299_792.458),))
    assert [(m["status"], m["excluded"]) for m in messages] == [("ok", [name])] * 5
    assert max(map(error_m, messages, truth)) < 10


def test_a_receiver_that_reappears_far_away_is_found_at_once_but_not_believed(sky):
    navigation, epochs, _ = sky
    far_navigation, far_epochs, truth = scene(duration_s=5, lat_deg=-20.0, lon_deg=130.0)
    message = verdicts(navigation, far_navigation, epochs[:3], far_epochs[3:4])[-1]
    assert (message["reasons"], message["excluded"]) == (["discontinuity"], [])
    assert error_m(message, truth[3]) < 10


def test_an_excluded_satellite_returns_after_the_hold_time(sky):
    messages = verdicts(*sky[:2], faults=(parse_fault("G05:step:100@5-10"),))
    reasons = [satellite(message, "G05")["reason"] for message in messages]
    assert reasons == [None] * 5 + ["inconsistent"] + ["held_out"] * 15 + [None] * 19
    assert messages[12]["vpl_m"] > messages[4]["vpl_m"]  # a held satellite is still paid for


def test_a_relapse_starts_the_hold_again(sky):
    faults = (parse_fault("G05:step:100@5-10"), parse_fault("G05:step:100@15-16"))
    excluded = [bool(message["excluded"]) for message in verdicts(*sky[:2], faults=faults)]
    assert excluded == [False] * 5 + [True] * 22 + [False] * 13


def test_a_city_excludes_a_large_fault_for_as_long_as_it_lasts(sky):
    messages = verdicts(*sky[:2], faults=(parse_fault("G05:step:500@5"),), environment=URBAN)
    assert {tuple(message["excluded"]) for message in messages[5:]} == {("G05",)}


def test_frozen_and_backward_time_are_stale_until_time_has_run_on(sky):
    navigation, epochs, _ = sky
    frozen = verdicts(navigation, epochs[:2], epochs[1:3])
    assert [m["status"] for m in frozen] == ["ok", "ok", "alert", "ok"]
    assert (frozen[2]["reasons"], frozen[2]["valid_for_s"], frozen[2]["hpl_m"]) == (["stale"], 0.0, None)
    backward = verdicts(navigation, epochs[30:32], epochs[:15])
    assert [m["reasons"] for m in backward[2:]] == [["stale"]] * 11 + [["discontinuity"]] * 4
    repeated = verdicts(navigation, epochs[:8], epochs[5:10])
    assert [m["reasons"] for m in repeated[8:]] == [["stale"]] * 3 + [[]] * 2


def test_spoofing_withholds_the_levels_and_jamming_is_passed_on(sky):
    navigation, (a, b, c, *_), _ = sky
    flags = (
        Interference(spoofing="indicated"),
        Interference(jamming="indicated"),
        Interference(spoofing="none"),
    )
    messages = verdicts(navigation, [flags[0], a, flags[1], b, flags[2], c], alert_hold_s=0.0)
    assert [(m["status"], m["jamming"], m["hpl_m"] is None) for m in messages] == [
        ("alert", "unknown", True),
        ("alert", "indicated", True),
        ("ok", "indicated", False),
    ]


def test_an_exception_alerts_and_the_next_epoch_stands_alone(sky, monkeypatch, caplog):
    navigation, epochs, _ = sky
    calls, decide = count(), judge.decide
    monkeypatch.setattr(judge, "decide", lambda *args: 1 / 0 if next(calls) == 1 else decide(*args))
    messages = verdicts(navigation, epochs[:3])
    assert [m["reasons"] for m in messages] == [[], ["internal_error"], []]
    assert (messages[1]["status"], messages[1]["position"]) == ("alert", None)
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        ({"health": 1}, "unhealthy"),
        ({"accuracy_m": -1.0}, "no_accuracy"),
        ({"sqrt_a": 0.0}, "bad_ephemeris"),
        ({"eccentricity": 3.0}, "bad_ephemeris"),
        ({"m0": math.nan}, "bad_ephemeris"),
    ],
)
def test_a_satellite_with_bad_navigation_data_is_named_and_left_out(sky, damage, reason):
    navigation, epochs, _ = sky
    damaged = [
        replace(r, **damage) if isinstance(r, KeplerEphemeris) and r.satellite == "G05" else r
        for r in navigation
    ]
    (message,) = verdicts(damaged, epochs[:1])
    assert (message["status"], satellite(message, "G05")["reason"]) == ("ok", reason)


def test_without_ephemerides_there_is_no_position(sky):
    (message,) = verdicts(sky[1][:1])
    assert (message["status"], message["reasons"], message["position"]) == (
        "unavailable",
        ["no_ephemeris"],
        None,
    )


def test_limits_make_a_good_epoch_unavailable(sky):
    (message,) = verdicts(sky[0], sky[1][:1], operation=OPERATIONS["cat1"])
    assert message["status"] == "unavailable"
    assert "vpl_exceeds_limit" in message["reasons"]
    assert message["vpl_m"] > message["val_m"]


@pytest.mark.parametrize("method", ["auto", "araim", "pqp", "parity", "modified-lsr", "exhaustive"])
@pytest.mark.parametrize("tick_ms", [0.02, 0.5, 2.0, 4.0])
def test_when_stages_overrun_every_message_is_on_time_and_none_is_wrongly_ok(sky, method, tick_ms):
    """Each look at the clock costs a tick, so a stage overruns by however often it looks."""
    navigation, epochs, truth = sky
    used = [s["id"] for s in verdicts(navigation, epochs[:1])[0]["satellites"] if s["state"] == "used"]
    faults = tuple(Fault(name, 200.0 + 40 * n, start_s=2) for n, name in enumerate(used[::7]))
    ticks = count()
    chain = Monitor(
        Settings(method=method, budget_ms=50.0, faults=faults), lambda: next(ticks) * tick_ms / 1e3
    )
    messages = list(filter(None, map(chain.accept, [*navigation, *epochs[:5]])))
    assert len(messages) == 5
    for message, truth_m in zip(messages, truth, strict=False):
        assert message["timing"]["total_ms"] <= 50 + 8 * tick_ms  # the looks that close an epoch
        if message["status"] == "ok":
            assert message["timing"]["total_ms"] <= 50 + tick_ms
            assert error_m(message, truth_m) < message["hpl_m"]
        elif "deadline" in message["reasons"]:
            assert message["hpl_m"] is None


def test_a_stall_at_any_point_of_an_epoch_gives_deadline(sky):
    navigation, epochs, _ = sky
    settings = Settings(budget_ms=50.0, faults=(Fault("G05", 200.0),))

    def stalled_at(look):
        looks = count()
        chain = Monitor(settings, lambda: float(next(looks) >= look))
        return next(filter(None, map(chain.accept, [*navigation, epochs[0]]))), next(looks)

    message, looks = stalled_at(math.inf)
    assert (message["status"], message["excluded"]) == ("ok", ["G05"])
    assert looks > 8
    for look in range(1, looks - 1):  # the last look only times the message
        message, _ = stalled_at(look)
        assert (message["status"], message["reasons"], message["hpl_m"]) == (
            "unavailable",
            ["deadline"],
            None,
        )


def test_a_live_budget_is_half_the_interval_and_runs_from_arrival():
    navigation, epochs, _ = scene(duration_s=1, rate_hz=10.0)
    chain = Monitor(Settings(), lambda: 100.0, live=True)
    for record in [*navigation, *epochs[:3]]:
        message = chain.accept(record, 100.0)
    assert (message["status"], message["timing"]["budget_ms"]) == ("ok", 50.0)
    late = chain.accept(epochs[3], 99.9)
    assert (late["status"], late["reasons"]) == ("unavailable", ["deadline"])


def test_replay_ignores_a_slow_clock_without_a_budget(sky):
    chain = Monitor(Settings(), count().__next__)
    assert [m["status"] for m in filter(None, map(chain.accept, [*sky[0], *sky[1][:2]]))] == ["ok", "ok"]


def test_faults_are_read_as_documented():
    assert parse_fault("G05:step:50@30") == Fault("G05", 50.0, 0.0, 30.0)
    assert parse_fault("e11:ramp:-0.5@30-90") == Fault("E11", 0.0, -0.5, 30.0, 90.0)


@pytest.mark.parametrize("text", ["G05", "G5:step:1@0", "G05:jump:1@0", "G05:step:1@9-3", "G05:step:1e999@0"])
def test_a_bad_fault_is_refused(text):
    with pytest.raises(InputError, match="fault"):
        parse_fault(text)
