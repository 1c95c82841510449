import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raimd_protocols.context import StreamContext
from raimd_protocols.rtcm import RtcmDecoder, ephemerides
from raimd_protocols.rtcm.batch import SYSTEM_OF_MESSAGE
from tests.protocols.rinex.build import rows_of
from tests.protocols.rtcm.build import HOST, decode, frame, frames_of, msm4, number_of


def systems(epochs):
    return [(epoch.time.tow_s, "".join(name[0] for name, _ in rows_of(epoch))) for epoch in epochs]


def test_an_epoch_comes_out_with_its_closing_message():
    decoder = RtcmDecoder(StreamContext(date_given=HOST))
    assert decoder.decode(msm4(1074, 100.1, more=True)) == []
    assert systems(decoder.decode(msm4(1124, 86.1))) == [(100.1, "GC")]


def test_a_message_without_whole_ranges_still_closes_an_epoch():
    decoder = RtcmDecoder(StreamContext(date_given=HOST))
    decoder.decode(msm4(1074, 100, more=True))
    assert systems(decoder.decode(msm4(1093, 100))) == [(100, "G")]


@pytest.mark.parametrize("seed", range(3))
def test_lost_packets_cost_only_what_they_held(seed):
    frames = [each for each in frames_of("str2", 60_000) if number_of(each) in SYSTEM_OF_MESSAGE]
    rng = random.Random(seed)
    kept = frames[:9] + [each for each in frames[9:] if rng.random() > 0.4]
    whole = {epoch.time: rows_of(epoch) for epoch in decode(frames)[0]}
    epochs = decode(kept)[0]
    times = [epoch.time for epoch in epochs]
    assert times == sorted(set(times))
    assert all(rows_of(epoch).items() <= whole[epoch.time].items() for epoch in epochs)
    alone = sum(len(epoch.satellite) for each in kept for epoch in decode([each])[0])
    assert sum(len(epoch.satellite) for epoch in epochs) == alone


@pytest.mark.parametrize("interval_s", [1, 30])
def test_a_system_whose_time_is_always_wrong_is_dropped(interval_s):
    times = [100 + step * interval_s for step in range(4)]
    epochs, _, counts = decode([each for s in times for each in (msm4(1074, s, more=True), msm4(1124, s))])
    assert systems(epochs) == [(s, "G") for s in times]
    assert counts["rtcm_bad_times"] == 4


@pytest.mark.parametrize(
    ("gps_s", "galileo_s", "kept"), [(9e4, 101, "E"), (5, 101, "E"), (101, 9e4, "G"), (101, 5, "G")]
)
def test_one_wild_time_does_not_move_the_clock(gps_s, galileo_s, kept):
    pairs = (100, 100), (gps_s, galileo_s), (102, 102)
    frames = [each for a, b in pairs for each in (msm4(1074, a, more=True), msm4(1094, b))]
    assert systems(decode(frames)[0]) == [(100, "GE"), (101, kept), (102, "GE")]


def test_an_encoder_that_never_says_more_follow():
    frames = [msm4(number, second) for second in (1, 2, 3) for number in (1074, 1094, 1114)]
    assert systems(decode(frames)[0]) == [(1, "G"), (2, "GEJ"), (3, "GEJ")]


def test_repeats_and_other_stations_are_not_mixed_in():
    frames = [msm4(1074, 1, more=True), msm4(1094, 1, more=True, station=9), msm4(1114, 1), msm4(1114, 1)]
    assert systems(decode(frames)[0]) == [(1, "GJ")]


def test_an_epoch_that_never_closes_is_bounded():
    epochs, _, counts = decode([msm4(1074, 1, more=True)] * 100)
    assert systems(epochs) == [(1, "G")]
    assert counts["rtcm_late_messages"] == 36


@pytest.mark.parametrize(
    ("second", "change", "slipped"),
    [
        (1, {"lock": 10}, False),
        (1, {"lock": 11}, False),
        (1, {"lock": 9}, True),
        (30, {"lock": 10}, False),  # 16.4 to 32.8 s of lock may span the gap
        (40, {"lock": 10}, True),
        (1, {"lock": 10, "station": 2}, True),
        (1, {"lock": 10, "phase": 520_000}, True),  # 290 m: the encoder's step of 1,500 cycles
    ],
)
def test_slips(second, change, slipped):
    _, later = decode([msm4(1074, 0, lock=10), msm4(1074, second, **change)])[0]
    assert later.slipped.tolist() == [slipped]


def test_a_real_stream_seldom_slips():
    epochs = decode(frames_of("str1", 100_000))[0]
    assert epochs[0].slipped.any()
    assert np.concatenate([epoch.slipped for epoch in epochs[1:]]).mean() < 0.002


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(sorted({*SYSTEM_OF_MESSAGE, *ephemerides.NUMBERS})),
            st.integers(0, 120),
            st.integers(0, 2**32),
        ),
        max_size=8,
    )
)
def test_any_content_gives_finite_ranges_or_is_counted(messages):
    frames = []
    for number, size, seed in messages:
        rng = random.Random(seed)
        sparse = rng.getrandbits(8 * size) & rng.getrandbits(8 * size) & rng.getrandbits(8 * size)
        frames.append(frame((12, number), (8 * size, sparse)))
    epochs, _, _ = decode([*frames, b"\xd3\0\0\x47\xea\x4b"])
    assert all(np.isfinite(epoch.pseudorange_m).all() for epoch in epochs)
