"""Corrections from a base, and one frequency without one."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.chain.edits import of_systems, on_first_band, only, with_code_error
from benchmarks.corrections import on_one_band, replayed
from benchmarks.stations import BASES, base_position_m
from raimd.gnss.errors.assumptions import OPEN_SKY
from raimd.gnss.errors.ionosphere import Shell
from raimd.gnss.geodesy import local_frame
from raimd.monitor.inject import RangeError, parse_fault, with_range_errors
from raimd.monitor.operations import OPERATIONS
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.context import StreamContext
from raimd_protocols.records import StationPosition
from raimd_protocols.signals import SATELLITE_CODES
from raimd_protocols.stream import StreamDecoder
from tests.scenes import scene, scored, split, station, verdicts
from tests.support import replay, shared

FIELDS = {"duration_s": 90, "base_m": 2000.0, "systems": "GE"}


@cache
def base():
    """Its position, and its epochs."""
    decoder = StreamDecoder(StreamContext(Scenario().start.calendar().date()))
    records = [record for epoch in simulate(Scenario(**FIELDS)) for record in decoder.feed(epoch.base_data)]
    others, epochs = split(records + decoder.flush())
    return next(it for it in others if isinstance(it, StationPosition)), epochs


def corrected(base_epochs, epochs=90, **settings):
    navigation, rover, truth = scene(**FIELDS)
    messages = verdicts(
        navigation, rover[:epochs], base=[base()[0], *base_epochs], environment=OPEN_SKY, **settings
    )
    for message, truth_m in zip(messages, truth, strict=False):
        east_m, north_m, up_m = local_frame(truth_m) @ (message["position"]["ecef_m"] - truth_m)
        assert message["status"] == "ok"
        assert np.hypot(east_m, north_m) < message["hpl_m"] and abs(up_m) < message["vpl_m"]
    return messages


def test_as_corrections_age_the_levels_widen_and_then_are_standalone_with_no_gap():
    messages, alone, fresh = corrected(base()[1][:20]), corrected([]), corrected(base()[1])
    assert messages[19]["hpl_m"] < 0.45 * alone[19]["hpl_m"]
    assert 1.2 * fresh[78]["hpl_m"] < messages[78]["hpl_m"] < alone[78]["hpl_m"]
    assert messages[78]["corrections"]["age_s"] == pytest.approx(59, abs=0.01)
    assert messages[81]["corrections"] is None


@pytest.mark.parametrize("error", [RangeError(8.0), RangeError(3000.0)])
def test_a_fault_at_the_base_stays_on_its_satellite(error):
    name = next(
        it["id"] for it in corrected([], 1)[0]["satellites"] if it["state"] == "used" and it["el_deg"] > 40
    )
    last = corrected([with_range_errors(epoch, {name: error}) for epoch in base()[1]], 10)[-1]
    assert set(last["excluded"]) <= {name}
    assert last["hpl_m"] < 15


def test_the_users_figure_for_the_bases_position_is_in_the_levels():
    sure, unsure = (corrected(base()[1], 3, base_accuracy_m=metres)[-1] for metres in (0.0, 2.0))
    assert (unsure["hpl_m"] - sure["hpl_m"], unsure["vpl_m"] - sure["vpl_m"]) == pytest.approx(
        (2, 2), abs=0.01
    )


@pytest.mark.parametrize("up_m", [12.0, 20.0, 37.0])
@pytest.mark.parametrize("bands", [1, 2])
def test_a_misplaced_base_is_covered_or_refused(up_m, bands):
    true_m = np.array(base()[0].ecef_m)
    epochs = base()[1] if bands == 2 else [only(it, on_first_band(it)) for it in base()[1]]
    last = corrected(epochs, 10, base_ecef_m=tuple(true_m + up_m * local_frame(true_m)[2]))[-1]
    assert up_m < 37 or last["corrections"] is None


def test_a_base_that_loses_a_band_is_not_forgiven():
    true_m = np.array(base()[0].ecef_m)
    epochs = base()[1][:5] + [only(it, on_first_band(it)) for it in base()[1][5:]]
    assert (
        corrected(epochs, base_ecef_m=tuple(true_m + 11 * local_frame(true_m)[1]))[-1]["corrections"] is None
    )
    assert corrected(epochs, base_ecef_m=tuple(true_m + 5 * local_frame(true_m)[1]))[-1]["corrections"]


@pytest.mark.parametrize(("name", "levels_m"), [("kamakura", (5, 10)), ("galway-walk", (25, 25))])
def test_real_pairs(name, levels_m):
    station(name)
    run = replayed(name, with_base=True)
    assert run.misleading == 0
    assert (run.median_level_m <= levels_m).all()


def test_the_shared_ionosphere_never_exceeds_a_ranges_sigma_and_falls_with_distance():
    el_rad = np.radians([90.0, 80.0, 30.0, 5.0])
    shared_m = Shell.over(0.8, 0.0).shared_m(np.zeros(4), el_rad, np.ones(4))
    correlation = (shared_m @ shared_m.T)[0]
    assert (np.linalg.norm(shared_m, axis=1) < 1).all()
    assert 1 > correlation[1] > correlation[2] > correlation[3] > 0.8


def test_one_band_on_the_equatorial_day():
    station("bele")
    run = on_one_band("bele", every=10)
    assert run.bounded.all()
    assert run.worst_ratio < 0.5


def test_a_ramp_on_the_only_two_band_satellite_stays_one_fault():
    navigation, epochs, truth = scene(duration_s=100, systems="G")
    codes, edited = np.unique(epochs[0].satellite), []
    for second, epoch in enumerate(epochs):
        first, both = on_first_band(epoch), epoch.satellite == codes[0]
        ramped = with_code_error(epoch, 2.0 * second * (both & first))
        edited.append(only(ramped, both | (first == np.isin(epoch.satellite, codes[::2]))))
    for message, truth_m in zip(verdicts(navigation, edited, environment=OPEN_SKY), truth, strict=True):
        assert np.linalg.norm(message["position"]["ecef_m"] - truth_m) < min(
            message["hpl_m"], message["vpl_m"]
        )
        assert len(message["excluded"]) <= 1


def test_a_signal_lost_in_the_noise_gets_no_satellite_excluded():
    epochs = replay(shared("data/ubx/f9p_hiroshima_opensky_35s.ubx"), "--prescan")
    assert {(it["status"], len(it["excluded"])) for it in epochs} == {("ok", 0)}


def test_gps_alone_has_a_monitor_threshold_and_an_unmonitored_prior():
    message = verdicts(*scene(duration_s=2, systems="G")[:2], operation=OPERATIONS["lpv200"])[-1]
    assert message["emt_m"] > 3
    assert 1e-8 < message["p_not_monitored"] < 8e-8


def without_galileo_in(epochs, lost):
    return [only(it, of_systems(it, "G")) if n in lost else it for n, it in enumerate(epochs)]


def test_a_base_settles_although_it_loses_one_systems_messages():
    whole, lossy = corrected(base()[1])[-1], corrected(without_galileo_in(base()[1], range(3, 89, 4)))[-1]
    assert lossy["vpl_m"] == pytest.approx(whole["vpl_m"], rel=0.01)


def test_a_short_silence_of_one_protocol_does_not_restart_the_base():
    mixed = [replace(it, source="ubx-rawx") if 80 <= n < 86 else it for n, it in enumerate(base()[1])]
    assert corrected(mixed)[-1]["vpl_m"] == pytest.approx(corrected(base()[1])[-1]["vpl_m"], rel=0.01)


def slipped_at_the_base(slip_cycles, edit, source):
    """How far a slip on its highest satellite moves the rover. `edit` changes the epoch of the slip."""
    epochs = [replace(it, source=source) for it in base()[1]]
    code = SATELLITE_CODES[max(corrected([], 1)[0]["satellites"], key=lambda it: it["el_deg"] or 0)["id"]]
    for n in range(80, len(epochs)):
        epochs[n] = replace(
            epochs[n], carrier_cycles=epochs[n].carrier_cycles + slip_cycles * (epochs[n].satellite == code)
        )
    epochs[80:81] = edit(
        replace(epochs[80], slipped=epochs[80].satellite == code), epochs[80].satellite == code
    )
    last, clean = corrected(epochs)[-1], corrected(base()[1])[-1]
    assert not last["excluded"]
    return math.dist(last["position"]["ecef_m"], clean["position"]["ecef_m"])


def test_a_slip_counts_although_its_epoch_at_the_base_was_too_poor_to_use():
    assert slipped_at_the_base(6, lambda epoch, its_own: [only(epoch, its_own)], "rtcm-msm") < 0.15


def test_without_lock_times_a_gap_may_have_taken_a_slips_flag():
    assert slipped_at_the_base(20, lambda *_: [], "rinex") < 0.5


def test_a_drag_of_gps_that_passes_for_a_street_is_still_doubted():
    navigation, epochs = station("galway-estate").split()
    settings = {
        "base_ecef_m": base_position_m("galway-estate"),
        "faults": (parse_fault("G:drag:-0.22,0.2,0.03@100"),),
    }
    at_base = [
        it for it in split(BASES["galway-estate"].records())[1] if -130 < it.time - epochs[482].time < 262
    ]
    run = scored("galway-estate", verdicts(navigation, epochs[482:742], base=at_base, **settings))
    assert run.worst_ratio < 2
