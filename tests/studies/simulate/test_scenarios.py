"""What the simulated stream holds. RTKLIB is the judge of the physics."""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from raimd.gnss.geodesy import local_frame
from raimd.monitor.inject import Fault
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd.studies.simulate.worst import worst_faults
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_CODES, frequency_hz
from raimd_protocols.stream import StreamDecoder
from tests.studies.simulate.rtklib import convert, solve

# Three hours across the end of a week: every system changes its ephemerides.
WEEK_END = Scenario(3 * 3600, 1 / 300, noise=0.0, speed_m_s=30.0, start=GpsTime(2349, WEEK_S - 5400.0))


def stream(epochs):
    return b"".join(epoch.data for epoch in epochs)


def observations(scenario):
    records = StreamDecoder().feed(stream(simulate(scenario)))
    return [record for record in records if isinstance(record, ObservationEpoch)]


def monitored(epochs):
    decoder, monitor = StreamDecoder(), Monitor(Settings(), time.monotonic)
    return [body for record in decoder.feed(stream(epochs)) if (body := monitor.accept(record))]


@pytest.fixture(scope="module")
def week_end(tmp_path_factory):
    epochs = list(simulate(WEEK_END))
    return epochs, convert(stream(epochs), tmp_path_factory.mktemp("week_end"))


@pytest.mark.parametrize("ionosphere", ["brdc", "dual-freq"])
@pytest.mark.parametrize("systems", ["G", "R", "E", "C", "GREC"])
def test_rtklib_recovers_a_moving_receiver_across_the_week_boundary(week_end, systems, ionosphere):
    epochs, files = week_end
    solved = solve(*files, systems, ionosphere)
    assert len(solved) == len(epochs)
    errors_m = np.linalg.norm(solved[:, 2:5] - [epoch.truth_ecef_m for epoch in epochs], axis=1)
    # RTKLIB has another troposphere, and GLONASS broadcasts its positions in steps of half a metre.
    assert errors_m.max() < (2.0 if systems == "R" else 1.0)
    east = local_frame(epochs[0].truth_ecef_m)[0]
    assert solved[::2, 5:] == pytest.approx(np.tile(30 * east, (len(epochs) // 2, 1)), abs=0.05)


def test_rtklib_recovers_one_frequency_between_the_computed_points_in_the_south(tmp_path):
    scenario = Scenario(8, 4, frequencies=1, lat_deg=-34, lon_deg=-58, speed_m_s=250, noise=0.0)
    epochs = list(simulate(scenario))
    solved = solve(*convert(stream(epochs), tmp_path), "GREC")
    assert np.linalg.norm(solved[:, 2:5] - [epoch.truth_ecef_m for epoch in epochs], axis=1).max() < 1.0


@pytest.mark.parametrize("frequencies", [1, 2])
def test_the_monitor_is_ok_from_the_first_epoch_and_the_noise_is_within_its_model(frequencies):
    epochs = list(simulate(replace(WEEK_END, noise=1.0, frequencies=frequencies)))
    for epoch, body in zip(epochs, monitored(epochs), strict=True):
        assert (body["status"], body["excluded"]) == ("ok", [])
        error_m = np.linalg.norm(body["position"]["ecef_m"] - epoch.truth_ecef_m)
        assert 0.01 < error_m < min(body["hpl_m"], body["vpl_m"]) / 4
        used = [entry for entry in body["satellites"] if entry["state"] == "used"]
        assert all(abs(entry["residual_m"]) < 2 * entry["sigma_m"] for entry in used)


def test_carrier_and_doppler_agree_while_every_system_changes_its_ephemeris():
    epochs = observations(Scenario(90, noise=0.0, start=GpsTime(2349, 7200.0 - 10)))
    for before, after in pairwise(epochs):
        keys = [1000 * epoch.satellite + epoch.signal for epoch in (before, after)]
        _, old, new = np.intersect1d(*keys, return_indices=True)
        mean_doppler_hz = (before.doppler_hz[old] + after.doppler_hz[new]) / 2
        assert np.abs(after.carrier_cycles[new] - before.carrier_cycles[old] + mean_doppler_hz).max() < 0.05
        assert not after.slipped[new].any()


def test_a_fault_moves_code_and_carrier_of_one_satellite_while_it_lasts():
    clean = Scenario(8)
    faulty = observations(replace(clean, faults=(Fault("G05", 10.0, 2.0, 3.0, 6.0),)))
    for expected_m, a, b in zip((0, 0, 0, 10, 12, 14, 0, 0), observations(clean), faulty, strict=True):
        added_m = expected_m * (a.satellite == SATELLITE_CODES["G05"])
        wavelength_m = LIGHT_M_S / frequency_hz(a.satellite, a.signal, a.glonass_channel)
        assert b.pseudorange_m - a.pseudorange_m == pytest.approx(added_m, abs=1e-6)
        assert (b.carrier_cycles - a.carrier_cycles) * wavelength_m == pytest.approx(added_m, abs=1e-6)


def test_an_outage_is_silent_and_what_it_hid_is_sent_after_it():
    epochs = list(simulate(Scenario(6, outages=((0, 2), (4, 5)))))
    assert [bool(epoch.data) for epoch in epochs] == [False, False, True, True, False, True]
    assert [body["status"] for body in monitored(epochs)] == ["ok"] * 3


@pytest.mark.parametrize("rate_hz", [0.2, 1.3])
def test_a_late_joiner_has_every_satellite_within_a_frame(rate_hz):
    epochs = [e for e in simulate(Scenario(75, rate_hz, systems="GE")) if 40 <= e.elapsed_s <= 71]
    bodies = monitored(epochs)
    assert any(entry["reason"] == "no_ephemeris" for entry in bodies[0]["satellites"])
    assert not any(entry["reason"] == "no_ephemeris" for entry in bodies[-1]["satellites"])


@pytest.mark.parametrize("count", [5, 20, 40, 60, 100, 127])
def test_the_number_in_view_is_what_was_asked(count):
    assert {len(epoch.satellites) for epoch in simulate(Scenario(600, 1 / 290, in_view=count))} == {count}


def test_the_nominal_sky_has_30_to_40_in_view_all_day():
    assert {len(epoch.satellites) for epoch in simulate(Scenario(86400, 1 / 7000))} <= set(range(30, 41))


@pytest.mark.parametrize(("duration_s", "rate_hz", "count"), [(61, 10, 610), (0.3, 10, 3), (100, 0.07, 7)])
def test_epochs_are_evenly_spaced_at_any_rate(duration_s, rate_hz, count):
    times_s = [epoch.elapsed_s for epoch in simulate(Scenario(duration_s, rate_hz, systems="G"))]
    assert times_s == pytest.approx(np.arange(count) / rate_hz)


def test_the_bytes_depend_on_the_seed_and_not_on_the_duration():
    short = stream(simulate(Scenario(2)))
    assert stream(simulate(Scenario(4))).startswith(short)
    assert stream(simulate(Scenario(2, seed=1))) != short


@pytest.mark.parametrize(("target", "axes"), [("vertical", [2]), ("horizontal", [0, 1])])
def test_the_worst_fault_moves_the_monitors_position_as_foretold(target, axes):
    clean = Scenario(111, 0.2, systems="GE", noise=0.0)  # long enough for smoothing to settle
    faults, worst = worst_faults(f"2:{target}:step:4@110", clean, Settings().assumptions)
    assert np.hypot(*(fault.step_m for fault in faults)) == pytest.approx(4)
    scenes = clean, replace(clean, faults=tuple(faults))
    before, after = (np.array(monitored(simulate(scene))[-1]["position"]["ecef_m"]) for scene in scenes)
    moved_m = np.linalg.norm((local_frame(before) @ (after - before))[axes])
    assert moved_m == pytest.approx(4 * worst.error_per_m, rel=0.02)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"systems": "GX"}, "use letters from"),
        ({"in_view": 128}, "from 1 to 127"),
        ({"in_view": 40, "systems": "G"}, "from 1 to 32"),
        ({"rate_hz": float("nan")}, "the rate"),
        ({"outages": ((5, 5),)}, "must end after"),
        ({"start": GpsTime(1000, 0.0)}, "the year"),
        ({"faults": (Fault("J01", 1.0),)}, "has no J01; in view at the start: C"),
    ],
)
def test_an_impossible_scenario_is_refused_at_once(fields, words):
    with pytest.raises(InputError, match=words):
        simulate(Scenario(**fields))
