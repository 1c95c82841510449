"""One default from a field to a street."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import streets
from benchmarks.chain.edits import with_code_error
from benchmarks.stations import percentile_95
from raimd.files.parameters import load_environment
from raimd.gnss.errors.assumptions import AIRBORNE, AUTO, OPEN_SKY, URBAN
from raimd.gnss.geodesy import local_frame
from raimd.monitor.inject import RangeError, parse_fault, with_range_errors
from raimd.monitor.settings import Settings
from raimd_protocols.signals import SATELLITE_CODES
from tests.scenes import scene, scored, station, stretch, verdicts


def into_a_street(speed_m_s=10.0, size_m=40.0, seed=0):
    """From 30 s on, half of the sky is late and weak, and which half changes every 40 m."""
    navigation, epochs, truth = scene(duration_s=90, speed_m_s=speed_m_s)
    edited = epochs[:30]
    for second, epoch in enumerate(epochs[30:]):
        rng = np.random.default_rng([seed, int(second * speed_m_s // 40)])
        late_m = (rng.exponential(size_m, 700) * (rng.random(700) < 0.5))[epoch.satellite]
        edited.append(replace(with_code_error(epoch, late_m), cn0_dbhz=epoch.cn0_dbhz - 12.0 * (late_m > 0)))
    return navigation, edited, truth


def worst_ratio(messages, truth):
    ratios = [0.0]
    for message, truth_m in zip(messages, truth, strict=True):
        if message["hpl_m"] is not None:
            east_m, north_m, up_m = local_frame(truth_m) @ (message["position"]["ecef_m"] - truth_m)
            ratios += np.hypot(east_m, north_m) / message["hpl_m"], abs(up_m) / message["vpl_m"]
    return max(ratios)


@pytest.mark.parametrize("seed", range(3))
def test_it_starts_in_doubt_earns_the_open_sky_and_loses_it_at_once(seed):
    navigation, epochs, truth = into_a_street(seed=seed)
    messages = verdicts(navigation, epochs)
    kinds = [it["surroundings"]["kind"] for it in messages]
    assert (kinds[0], kinds[29], set(kinds[30:])) == ("in_doubt", "open_sky", {"street"})
    assert worst_ratio(messages, truth) < 0.8
    assert np.mean([it["hpl_m"] is not None for it in messages]) > 0.95


def test_memory_narrows_the_levels_of_a_vehicle_that_moves_and_not_of_one_that_stands():
    def gain(speed_m_s):
        navigation, epochs, _ = into_a_street(speed_m_s)
        forgetful = [
            replace(it, doppler_hz=it.doppler_hz * np.nan, slipped=it.slipped | True) for it in epochs
        ]
        levels_m = [[it["hpl_m"] for it in verdicts(navigation, each)[-20:]] for each in (forgetful, epochs)]
        return np.median(np.divide(*levels_m))

    assert gain(0.0) < 1.15
    assert gain(10.0) > 1.3


@pytest.mark.parametrize("environment", [OPEN_SKY, AIRBORNE])
def test_a_stated_environment_is_checked(environment):
    navigation, epochs, _ = into_a_street()
    messages = verdicts(navigation, epochs, environment=environment)
    assert {it["status"] for it in messages[:30]} == {"ok"}
    assert all("assumptions_violated" in it["reasons"] and it["hpl_m"] is None for it in messages[30:])
    assert "--environment auto" in messages[-1]["hint"]


def test_where_too_many_ranges_are_wrong_there_is_no_bound():
    last = verdicts(*into_a_street(size_m=1500.0)[:2])[-1]
    assert (last["surroundings"]["kind"], last["hpl_m"]) == ("hopeless", None)
    assert "assumptions_violated" in last["reasons"]


@pytest.mark.parametrize("name", ["tlse", "kamakura", "esbc"])
def test_under_open_sky_it_is_as_narrow_as_open_sky_after_a_minute(name):
    auto, stated = (
        scored(name, verdicts(*stretch(name, epochs=120), environment=it)) for it in (AUTO, OPEN_SKY)
    )
    later = auto.tow_s >= auto.tow_s[0] + 60
    assert (auto.level_m[later] <= 1.1 * stated.level_m[later]).all()


@pytest.mark.parametrize(
    ("name", "hpl_m", "error_m"), [("hong-kong", 87, 10), ("berlin", 90, 30), ("beijing-street", 70, 20)]
)
def test_cities(name, hpl_m, error_m):
    station(name)
    run = streets.whole(name, Settings())
    assert run.worst_ratio < streets.MOST_RATIO
    assert run.bounded.mean() >= 0.9
    assert run.median_level_m[0] <= hpl_m
    assert percentile_95(run.error_m)[0] <= error_m


@pytest.mark.parametrize("environment", [AUTO, URBAN])
@pytest.mark.parametrize("name", ["berlin", "mongkok-note8", "hong-kong-pixel4"])
def test_cold_starts_in_a_canyon(name, environment):
    navigation, epochs = stretch(name, epochs=1400)
    for start in range(0, len(epochs), 50):
        messages = verdicts(navigation, epochs[start : start + 4], environment=environment)
        assert scored(name, messages).worst_ratio < streets.MOST_RATIO, start
        assert "constellations_disagree" not in messages[-1]["reasons"]


def test_berlin_under_urban():
    station("berlin")
    assert streets.whole("berlin", Settings(environment=URBAN)).worst_ratio < streets.MOST_RATIO


def test_an_early_fault_on_the_highest_satellite():
    messages = verdicts(
        *stretch("berlin", epochs=400), environment=URBAN, faults=(parse_fault("G12:step:-60@0"),)
    )
    assert scored("berlin", messages).worst_ratio < streets.MOST_RATIO


def test_a_file_calibrated_from_the_first_urban_model_still_opens(tmp_path):
    (path := tmp_path / "city.toml").write_text(
        "version = 1\n[environment]\nmask_deg = 5\nfloor_m = 0.2\nlow_m = 1\ndecay_deg = 12\n"
        "smoothing_s = 0\nionosphere_free = false\nionosphere_factor = 0.15\n"
        "reflection_m = 9\npersistence = 0.6\np_local = 1e-4\n"
    )
    first = verdicts(*scene(duration_s=2)[:2], environment=load_environment(str(path)))[0]
    assert first["surroundings"]["reflection_m"] == 9
    assert first["hpl_m"] is not None


def test_a_growing_fault_is_not_taken_for_reflections():
    navigation, epochs = station("galway-walk").split()
    for fault in ("G02:ramp:1@50", "G06:ramp:-1@50", "G07:ramp:1@50", "R23:ramp:-1@50"):
        messages = verdicts(navigation, epochs[150:280], faults=(parse_fault(fault),))
        assert all(fault[:3] in it["excluded"] and it["hpl_m"] for it in messages[-15:]), fault
        assert scored("galway-walk", messages).worst_ratio < streets.MOST_RATIO


def test_smoothing_earns_a_narrower_sigma_against_multipath_and_not_against_long_reflections():
    navigation, epochs, _ = scene(duration_s=90)

    def settled_over_raw(size_m):
        environment, raw = (
            replace(URBAN, reflection_m=size_m),
            replace(epochs[-1], slipped=epochs[-1].slipped | True),
        )
        last = [
            verdicts(navigation, epochs[:-1], [it], environment=environment)[-1] for it in (epochs[-1], raw)
        ]
        lowest = [
            min((it for it in each["satellites"] if it["sigma_m"]), key=lambda it: it["el_deg"])
            for each in last
        ]
        return lowest[0]["sigma_m"] / lowest[1]["sigma_m"]

    assert settled_over_raw(5.0) < 0.9
    assert settled_over_raw(20.0) > 0.99


def test_the_first_epoch_in_a_street_gets_no_credit_for_smoothing():
    navigation, epochs, _ = scene(duration_s=90)
    rng = np.random.default_rng(2)
    late = with_range_errors(epochs[-1], {name: RangeError(rng.exponential(25)) for name in SATELLITE_CODES})
    last = [
        verdicts(navigation, epochs[:-1], [it])[-1]
        for it in (late, replace(late, slipped=late.slipped | True))
    ]
    sizes_m = [it["surroundings"]["reflection_m"] for it in last]
    lowest_m = [
        min((it for it in each["satellites"] if it["sigma_m"]), key=lambda it: it["el_deg"])["sigma_m"]
        for each in last
    ]
    assert min(sizes_m) > 12
    assert lowest_m[0] / sizes_m[0] == pytest.approx(lowest_m[1] / sizes_m[1], rel=0.05)
