"""An epoch's time is what most systems give, wherever the stream is joined and in whatever order it comes."""

import random
from datetime import date
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyrtcm import calc_crc24q

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.rtcm import RtcmDecoder
from raimd_protocols.rtcm.batch import SYSTEM_OF_MESSAGE
from tests.protocols.rinex.build import rows_of
from tests.protocols.rtcm.build import (
    HOST,
    decode,
    frame,
    frames_of,
    galileo_ephemeris,
    gps_ephemeris,
    msm4,
    number_of,
)

NOON_S = 302_400  # on Wednesday
NUMBERS = {"G": 1074, "R": 1084, "E": 1094, "J": 1114, "C": 1124}


def observed(system, tow_s, more, weekday=None):
    if system == "R":
        day, moscow_s = divmod(tow_s - 18 + 3 * 3600, DAY_S)
        tow_s = (int(day if weekday is None else weekday) << 27) / 1000 + moscow_s
    return msm4(NUMBERS[system], tow_s - 14 * (system == "C"), more)


def stream(orders, closes=True, wrong=("", 0), interval_s=1, weekday=None):
    """An epoch for each order, with one system's time out by so many seconds."""
    return [
        observed(
            system,
            NOON_S + step * interval_s + wrong[1] * (system == wrong[0]),
            not closes or system != order[-1],
            weekday,
        )
        for step, order in enumerate(orders)
        for system in order
    ]


def systems(frames, **context):
    epochs = decode(frames, **(context or {"date_given": HOST}))[0]
    start = GpsTime(2408, NOON_S)
    return [(each.time - start, {name[0] for name, _ in rows_of(each)}) for each in epochs]


def notices(frames):
    context = StreamContext(date_given=HOST)
    decoder = RtcmDecoder(context)
    for each in frames:
        decoder.decode(each)
    decoder.flush()
    return [text for _, text in context.take_notices()]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    orders=st.lists(st.permutations("GREJC"), min_size=4, max_size=4),
    wrong=st.tuples(st.sampled_from(["", *NUMBERS]), st.sampled_from([-18, -1, 1, 14, 10_800])),
    interval_s=st.sampled_from([0.25, 1, 30]),
    weekday=st.sampled_from([None, 0, 2, 7]),
)
def test_any_order_drops_only_the_system_that_disagrees(orders, wrong, interval_s, weekday):
    got = systems(stream(orders, True, wrong, interval_s, weekday))
    assert got == [(step * interval_s, set(NUMBERS) - {wrong[0]}) for step in range(4)]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    order=st.permutations("GREJC").flatmap(lambda all_: st.sampled_from([all_[:3], all_[:4], all_])),
    closes=st.booleans(),
    offset_s=st.sampled_from([0, -18, 3, 14]),
    data=st.data(),
)
def test_joined_anywhere_a_faulty_stream_is_right_from_the_next_whole_epoch(order, closes, offset_s, data):
    wrong = data.draw(st.sampled_from(order)) if offset_s else ""
    joined = data.draw(st.integers(0, len(order) - 1))
    got = systems(stream([order] * 6, closes, (wrong, offset_s))[joined:])
    assert got[-5:] == [(step, set(order) - {wrong}) for step in range(1, 6)]
    assert len(got) <= 6


@pytest.mark.parametrize("order", ["GR", "RG"])
@pytest.mark.parametrize("joined", [0, 1])
@pytest.mark.parametrize("offset_s", [-1, 1, 18])
def test_glonass_loses_a_tie_however_the_stream_began(order, joined, offset_s):
    got = systems(stream([order] * 8, wrong=("R", offset_s))[joined:])
    assert got[-6:] == [(step, {"G"}) for step in range(2, 8)]


@pytest.mark.parametrize("order", ["GREC", "RGEC", "GECR", "GR", "RG"])
@pytest.mark.parametrize("interval_s", [0.25, 1, 30])
@pytest.mark.parametrize("offset_s", [-1, 1])
def test_a_leap_second_that_the_sender_misses_costs_glonass_alone(order, interval_s, offset_s):
    right, wrong = (stream([order] * 9, wrong=("R", s), interval_s=interval_s) for s in (0, offset_s))
    got = systems(right[: 3 * len(order)] + wrong[3 * len(order) :])
    assert got[-4:] == [(step * interval_s, set(order) - {"R"}) for step in range(5, 9)]


def test_a_wrong_system_makes_no_epochs_though_every_message_claims_to_close_one():
    frames = [
        observed(system, NOON_S + s + late, False) for s in range(4) for system, late in (("G", 0), ("R", 18))
    ]
    assert systems(frames) == [(step, {"G"}) for step in range(4)]


def test_a_sender_may_change_its_messages():
    assert [step for step, _ in systems(stream(["G", "G", "E", "E", "E"]))][-2:] == [3, 4]


def test_an_old_count_of_leap_seconds_in_1013_does_not_cost_glonass():
    stale = frame((12, 1013), (12, 0), (16, 61103), (17, 43182), (5, 0), (8, 17))
    assert systems([stale, *stream(["GR"] * 2)]) == [(0, set("GR")), (1, set("GR"))]


@pytest.mark.parametrize("days_off", [-2, 0, 1, 3])
def test_a_start_on_glonass_alone_gets_its_day_from_the_next_epoch(days_off):
    got = systems(stream(["GR"] * 3, weekday=7)[1:], date_given=date(2026, 3, 4 + days_off))
    assert got == [(0, {"R"}), (1, set("GR")), (2, set("GR"))]


def test_a_wild_first_epoch_does_not_choose_the_week():
    got = systems([msm4(1074, 600_000), *stream(["G"] * 2)], date_given=date(2026, 3, 1))
    assert got[1:] == [(0, {"G"}), (1, {"G"})]


def test_the_user_is_told_once_of_a_system_that_stays_wrong_and_not_of_a_slip():
    [text] = notices(stream(["GRE"] * 9, wrong=("R", 1)))
    assert text.startswith("GLONASS is left out while its RTCM time is 1 s ahead")
    assert "leap seconds" in text
    assert notices(stream(["GRE"], wrong=("R", -5)) + stream(["GRE"] * 9)[3:]) == []


def test_the_user_is_told_of_a_system_without_whole_ranges_and_of_a_second_station():
    [text] = notices([each for s in range(5) for each in (msm4(1074, s, more=True), msm4(1093, s))])
    assert "for Galileo lack whole ranges" in text
    assert notices([each for s in range(5) for each in (msm4(1074, s, more=True), msm4(1073, s))]) == []
    [text] = notices([msm4(1074, s, station=station) for s in range(30) for station in (1, 2)])
    assert "station 2 is left out" in text


def weeks_with(at_hand, frames, recorded):
    context = StreamContext(date_of_host=HOST, recorded=recorded)
    for week, toe_s in at_hand:
        context.expect(decode([galileo_ephemeris(week, toe_s)])[1])
    decoder = RtcmDecoder(context)
    records = [record for each in frames for record in decoder.decode(each)] + decoder.flush()
    return {each.time.week for each in records if isinstance(each, ObservationEpoch)}


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize(
    ("at_hand", "first", "week"),
    [
        ([(2000, NOON_S)], [], 2000),
        ([(2000, NOON_S - 2 * DAY_S)], [], 2408),  # another day's says nothing
        ([(2000, NOON_S)] * 3 + [(2001, NOON_S)], [], 2000),
        ([(2000, NOON_S)], [galileo_ephemeris(2100, NOON_S)], 2100),
        ([(1200, NOON_S)], [gps_ephemeris(1200, NOON_S)], 1200),  # the host's date would make it 2224
    ],
)
def test_the_week_comes_from_the_stream_then_from_ephemerides_at_hand(at_hand, first, week, recorded):
    assert weeks_with(at_hand, [*first, *stream(["RG"] * 3, weekday=7)], recorded) == {week}


def content(frames):
    return [(each.time, rows_of(each)) for each in decode(frames, date_given=date(2018, 7, 12))[0]]


@cache
def real_epochs():
    frames = [each for each in frames_of("str2", 7000) if number_of(each) in SYSTEM_OF_MESSAGE]
    return [frames[at : at + 5] for at in range(4, 24, 5)]


def flagged(message, more):
    body = message[:9] + bytes([message[9] & ~2 | 2 * more]) + message[10:-3]
    return body + calc_crc24q(body).to_bytes(3)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=False), st.booleans())
def test_the_order_of_a_real_epochs_messages_does_not_matter(rng, closes):
    shuffled = [rng.sample(epoch, 5) for epoch in real_epochs()]
    frames = [flagged(each, not closes or each is not epoch[-1]) for epoch in shuffled for each in epoch]
    expected = content([each for epoch in real_epochs() for each in epoch])
    assert len(expected) == 4
    assert content(frames) == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_closing_message_in_mid_epoch_costs_only_the_first_epoch(seed):
    rng = random.Random(seed)
    epochs = [stream(["GREJC"] * 12)[at : at + 5] for at in range(0, 60, 5)]
    frames = epochs[0][::-1] + [each for epoch in epochs[1:] for each in rng.sample(epoch, 5)]
    assert systems(frames)[1:] == [(step, set(NUMBERS)) for step in range(1, 12)]
