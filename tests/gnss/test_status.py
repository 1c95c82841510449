"""Health and accuracy apply to the ephemeris in use, wherever it came from, and at the right time."""

from dataclasses import replace

import numpy as np
import pytest

from raimd.daemon.cache import decode_cache
from raimd.files.log_reader import Recording
from raimd.files.navigation_json import encode_navigation, encode_snapshot
from raimd.files.playback import Playback
from raimd.gnss.errors.assumptions import OPEN_SKY
from raimd.gnss.orbits.in_use import Broadcast
from raimd.monitor.settings import Settings
from raimd.studies.predict.catalogue import Catalogue
from raimd_protocols.records import Accuracy, Health, Heard, Navigation, ObservationEpoch
from raimd_protocols.signals import SATELLITE_CODES
from tests.gnss.test_store import first, store_of
from tests.scenes import satellite, scene
from tests.support import shared


def in_use(broadcast, name, time):
    code = SATELLITE_CODES[name]
    broadcast.update(np.array([code]), time)
    return broadcast.problems[code], broadcast.accuracy_var_m2[code], broadcast.extra_p_sat[code]


def problems(records, name, known=(), prescan=False):
    """For each epoch of a stream, why the satellite cannot be used."""
    store, latest, found = store_of(*known), None, []
    broadcast = Broadcast(store)
    if prescan:
        store.look_ahead(records)
    for record in records:
        if isinstance(record, ObservationEpoch):
            latest = record.time
            found.append(in_use(broadcast, name, latest)[0])
        else:
            store.add(record, latest)
    return found


def stream(start, news):
    """Six epochs at 10 Hz. `news` gives, by an epoch's number, the records that follow it."""
    epoch = scene(duration_s=2)[1][0]
    return [each for n in range(6) for each in (replace(epoch, time=start.plus(n / 10)), *news.get(n, ()))]


@pytest.mark.parametrize("prescan", [False, True])
@pytest.mark.parametrize("as_in_rtcm", [False, True])
def test_an_alarm_and_its_all_clear_count_from_their_places_in_the_stream(prescan, as_in_rtcm):
    gps = first("G")
    start = gps.toe.plus(-600)
    ill, well = (Health(gps.satellite, "LNAV", bool(n), start.plus(0.1 + 0.2 * n)) for n in (0, 1))
    news = {1: [replace(gps, health=63)], 3: [replace(gps, issue=7)]} if as_in_rtcm else {1: [ill], 3: [well]}
    found = problems([gps, *stream(start, news)], gps.satellite, prescan=prescan)
    assert found == [None, None, "unhealthy", "unhealthy", None, None]


def test_prescan_does_not_reach_past_an_alarm_for_an_ephemeris():
    gps = first("G")
    ill, well = (Health(gps.satellite, "LNAV", healthy, gps.toe) for healthy in (False, True))
    found = problems(stream(gps.toe, {1: [ill], 3: [gps, well]}), gps.satellite, prescan=True)
    assert found == ["unhealthy"] * 4 + [None] * 2


def test_an_alarm_outlasts_newer_ephemerides_from_a_file_and_a_step_back_in_time():
    gps = first("G")
    store = store_of(gps, replace(gps, issue=7, transmitted=gps.toe.plus(60)))
    store.add(Health(gps.satellite, "LNAV", False, gps.toe), gps.toe)
    store.add(Health(gps.satellite, "LNAV", True, gps.toe.plus(60)))
    assert not any(store.choose(gps.satellite, gps.toe.plus(s)).healthy for s in (-60, 1, 120))


def test_an_alarm_is_kept_across_a_restart_and_lapses_with_the_orbits_of_its_time():
    inav = first("E")
    later = replace(inav, toe=inav.toe.plus(3 * 3600))
    kept = [
        inav,
        later,
        Health(inav.satellite, "FNAV", False, inav.toe.plus(20)),
        Accuracy("R01", "FDMA", 4.0, None),
    ]
    records, _ = decode_cache(encode_snapshot(encode_navigation(kept), time=inav.toe))
    assert records == kept
    broadcast = Broadcast(store_of(*records))
    found = [in_use(broadcast, inav.satellite, inav.toe.plus(s))[0] for s in (-10, 30, 14410, 14430)]
    assert found == [None, "unhealthy", "unhealthy", None]


def test_a_forecast_leaves_out_a_satellite_that_was_last_heard_ill():
    gps = first("G")
    ill, tomorrow = Health(gps.satellite, "LNAV", False, gps.toe.plus(60)), gps.toe.plus(86400)
    assert [len(Catalogue(given).at(tomorrow).satellites) for given in ([gps], [gps, ill])] == [1, 0]


@pytest.mark.parametrize("own_record", [False, True])
@pytest.mark.parametrize(
    ("stated_m", "ura_m"),
    [(2.0, 2.4), (2.4, 2.4), (2.8, 3.4), (4.0, 4.85), (4.9, 4.85), (5.7, 6.85), (32.0, 48.0), (64.0, None)],
)
def test_a_ura_index_counts_at_its_upper_bound(stated_m, ura_m, own_record):
    gps = first("G")
    given = [gps, Accuracy(gps.satellite, "LNAV", stated_m, gps.toe)]
    store = store_of(*(given if own_record else [replace(gps, accuracy_m=stated_m)]))
    problem, added_m2, _ = in_use(Broadcast(store), gps.satellite, gps.toe)
    assert problem == (None if ura_m else "no_accuracy")
    assert added_m2 == pytest.approx((ura_m or 2.4) ** 2 - 2.4**2)


def test_the_prior_of_a_gps_satellite_rises_while_its_subframes_go_unheard():
    gps, galileo = first("G"), first("E")
    store, start = store_of(gps, galileo), gps.toe.plus(-1000)
    broadcast = Broadcast(store)

    def prior(after_s, name=gps.satellite):
        return in_use(broadcast, name, start.plus(after_s))[2]

    assert prior(-400) == prior(0) == 0  # no subframes at all, as in RINEX
    store.add(Heard(galileo.satellite, start))
    assert [prior(s) for s in (1, 299, 301)] == [0, 0, 2e-4]
    store.add(Heard(gps.satellite, start.plus(310)))
    assert prior(311) == 0
    store.add(Heard(gps.satellite, start.plus(316)))
    assert [prior(s) for s in (612, 617, 3900, 3920)] == [0, 2e-4, 2e-4, 4e-4]
    assert prior(3920, galileo.satellite) == 0


def test_a_warm_start_does_not_restart_the_five_minutes():
    gps = first("G")
    store = store_of(gps, Health(gps.satellite, "LNAV", True, gps.toe.plus(-1000)), Heard("G32", gps.toe))
    assert in_use(Broadcast(store), gps.satellite, gps.toe)[2] == 2e-4


def records_in(name):
    return list(Recording([shared(f"faults/{name}")]))


@pytest.mark.parametrize("prescan", [False, True])
def test_dummy_pages_overrule_an_ephemeris_from_elsewhere(prescan):
    known = [each for each in records_in("e16_healthy.ubx.gz") if isinstance(each, Navigation)]
    assert problems(records_in("e16_dummy_pages.ubx.gz"), "E16", known, prescan) == ["unhealthy"] * 120


def test_each_gps_alarm_is_heeded_from_when_it_is_heard():
    records = records_in("gps_alarms.ubx.gz")
    for name in ("G05", "G09", "G10", "G16"):
        found = problems(records, name)
        assert (set(found[:40]), set(found[70:])) == ({None}, {"unhealthy"})
        assert problems(records, name, prescan=True) == found
    assert set(problems(records, "G20")) == {None}


def first_verdict(observations, navigation):
    return next(
        iter(Playback([observations], Settings(environment=OPEN_SKY), [shared(f"faults/{navigation}")]))
    )


def test_accuracy_words_in_rinex():
    [observations] = shared("data/rinex/kms3_2022_159_rinex4").glob("*.crx")
    verdict = first_verdict(observations, "accuracy_words.rnx.gz")
    for name, ura_m in {"G05": 3.4, "G16": 4.85, "G18": 6.85, "G26": 48.0}.items():
        assert ura_m < satellite(verdict, name)["sigma_m"] < ura_m + 2
    reasons = {each["id"]: each["reason"] for each in verdict["satellites"] if each["id"][0] == "R"}
    assert reasons.pop("R04") == reasons.pop("R05") == "no_accuracy"
    assert set(reasons.values()) - {"no_ephemeris"} == {"unhealthy"}


def test_sisa_0_is_no_prediction():
    verdict = first_verdict(shared("faults/tlse.obs"), "sisa0.nav")
    reasons = {each["reason"] for each in verdict["satellites"] if each["id"][0] == "E"}
    assert reasons - {"unhealthy"} == {"no_accuracy"}
