"""Mixed streams: the richest source, once per epoch, and never a base station's position."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from raimd.gnss.orbits.store import NavigationStore
from raimd.monitor.arbiter import Arbiter
from raimd.monitor.settings import Settings
from raimd.monitor.solvers.fix import solve_fix
from raimd_protocols.context import StreamContext
from raimd_protocols.framing import Framer
from raimd_protocols.records import Epoch, FixEpoch, Navigation, ObservationEpoch
from raimd_protocols.relayed import RELAYED, RelayGuard
from tests.protocols.nmea.writing import cycle, decode, fixes, judged, sentences
from tests.support import shared

RAW, UBX, NMEA = "ubx-rawx", "ubx-nav", "nmea"
ROVER_DEG = 45.06577, 7.65907  # its base station is 315 m away


@cache
def hiroshima():
    return decode(shared("data/ubx/f9p_hiroshima_opensky_35s.ubx").read_bytes())


def admitted(arrivals, orbits=True):
    """Takes (source, seconds) in order of arrival. Only UBX fixes have residuals."""
    store = NavigationStore()
    for record in hiroshima():
        if orbits and isinstance(record, Navigation):
            store.add(record)
    raw = next(record for record in hiroshima() if isinstance(record, ObservationEpoch))
    samples = {RAW: raw, UBX: replace(fixes(*cycle(0))[0], source=UBX), NMEA: fixes(*cycle(0)[:-1])[0]}
    arbiter = Arbiter(store)
    return [
        (source, seconds)
        for source, seconds in arrivals
        if arbiter.admit(replace(samples[source], time=raw.time.plus(seconds - 0.004 * (source == RAW))))
    ]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("orbits", "richest"), [(True, RAW), (False, UBX)])
def test_the_richest_once_per_epoch_in_any_order(seed, orbits, richest):
    chance = random.Random(seed)
    chosen = admitted(
        [(source, t) for t in range(30) for source in chance.sample([RAW, UBX, NMEA], 3)], orbits
    )
    assert chosen[0][1] == 0
    assert chosen[1:] == [(richest, t) for t in range(1, 30)]


@pytest.mark.parametrize("order", [(RAW, NMEA), (NMEA, RAW)])
def test_falls_back_after_one_epoch_and_returns(order):
    chosen = admitted(
        [(source, t) for t in range(30) for source in order if source != RAW or not 10 <= t < 20]
    )
    assert [t for _, t in chosen] == [t for t in range(30) if t != 10]
    assert {source for source, t in chosen if 10 < t < 20} == {NMEA}
    assert {source for source, t in chosen if 0 < t < 10 or t > 20} == {RAW}


def test_fast_fixes_do_not_come_between_slow_raw_epochs():
    arrivals = [
        (source, n / 10) for n in range(50) for source in (NMEA, RAW) if source == NMEA or n % 10 == 0
    ]
    assert admitted(arrivals) == [(NMEA, 0)] + [(RAW, t) for t in range(1, 5)]


@pytest.mark.parametrize("offset_s", [-2, 2, -1024 * 604800])
def test_a_poorer_source_with_a_wrong_clock_stays_out(offset_s):
    chosen = admitted([arrival for t in range(20) for arrival in ((RAW, t), (NMEA, t + offset_s))])
    assert [arrival for arrival in chosen if arrival[0] == RAW][-15:] == chosen[-15:]
    assert chosen[-1] == (RAW, 19)


def rover_frames():
    return Framer().feed(shared("data/ubx/f9r_mixed_ubx_nmea_rtcm.ubx").read_bytes())


@pytest.mark.parametrize("kept", ["ubx", "nmea"])
def test_a_bases_position_is_never_published_even_with_ephemerides_in_hand(kept):
    records = decode(b"".join(frame.data for frame in rover_frames() if frame.protocol in ("rtcm", kept)))
    assert [it.source for it in records if isinstance(it, ObservationEpoch)] == [RELAYED] * 30
    bodies = judged([it for it in records if isinstance(it, Navigation)] + records)
    assert len(bodies) == 30
    places = [(body["position"]["lat_deg"], body["position"]["lon_deg"]) for body in bodies]
    assert np.abs(np.subtract(places, ROVER_DEG)).max() < 2e-4


def test_nor_while_the_rover_has_no_fix_and_no_time():
    searching = sentences("GNGGA,,,,,,0,00,99.99,,,,,,")
    rtcm = [frame.data for frame in rover_frames() if frame.protocol == "rtcm"]
    assert judged(decode(b"".join(frame + searching for frame in rtcm))) == []
    assert len(judged(decode(b"".join(rtcm)))) == 30


def test_a_receivers_own_observations_are_known_by_their_signal_strengths():
    guard = RelayGuard(StreamContext(has_own_fix=True))
    as_rtcm = [
        replace(it, source="rtcm-msm") if isinstance(it, ObservationEpoch) else it for it in hiroshima()
    ]
    passed = [
        out for it in as_rtcm if isinstance(it, ObservationEpoch | FixEpoch) for out in guard.filter([it])
    ]
    sources = [it.source for it in passed if isinstance(it, ObservationEpoch)]
    assert sources[0] == RELAYED
    assert set(sources[16:]) == {"rtcm-msm"}


def test_a_fix_beside_raw_data_without_orbits_says_that_it_waits_for_them():
    records = decode(shared("data/ubx/f9p_oxford_walk.ubx").read_bytes()[:30_000])
    arbiter, settings = Arbiter(NavigationStore()), Settings()
    fix = [it for it in records if isinstance(it, Epoch) and arbiter.admit(it)][-1]
    solution = solve_fix(
        fix, settings.assumptions, settings.operation.budget, None, {}, arbiter.raw_is_waiting
    )
    assert solution.reasons == ("no_ephemeris",)
    assert "are on, and are waiting for ephemerides" in solution.remarks["hint"]
    arbiter.admit(replace(fix, time=fix.time.plus(30)))
    assert not arbiter.raw_is_waiting  # it has stopped
