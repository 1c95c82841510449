from datetime import date

import pytest

from raimd_protocols.gpstime import GpsTime
from tests.protocols.rinex.build import rows_of
from tests.protocols.rtcm.build import decode, frames_of, galileo_ephemeris, gps_ephemeris, message, msm4

NOON_S = 302_400  # on Wednesday


def weeks(frames, **context):
    return [epoch.time.week for epoch in decode(frames, **context)[0]]


def seconds(count, first=0):
    return [msm4(1074, NOON_S + step) for step in range(first, first + count)]


@pytest.mark.parametrize("host", [date(2026, 3, 4), date(2045, 1, 1), date(1999, 1, 1), None])
@pytest.mark.parametrize(
    ("name", "first"),
    [("str1", (2009, 604218)), ("str2", (2009, 430648)), ("legacy", (1562, 515220)), ("f9r", (2361, 515666))],
)
def test_recordings_do_not_depend_on_the_hosts_date(name, first, host):
    epochs, ephemerides, _ = decode(frames_of(name, 160_000)[:130], date_of_host=host)
    assert epochs[0].time == GpsTime(*first)
    assert all(abs(each.toe - epochs[0].time) < 3 * 86400 for each in ephemerides)


def test_the_week_boundary_passes_and_bad_beidou_epochs_are_dropped():
    epochs, _, counts = decode(frames_of("str1", 1_300_000))
    assert [epoch.time for epoch in epochs] == [GpsTime(2009, 604218).plus(s) for s in range(len(epochs))]
    without = [each.time for each in epochs[:-1] if not any(name[0] == "C" for name, _ in rows_of(each))]
    assert without == [GpsTime(2010, second) for second in range(14)]
    assert counts["rtcm_bad_times"] == 14


def test_with_no_clue_the_date_given_decides_and_then_the_hosts():
    assert weeks(seconds(2)) == [2408, 2408]
    assert weeks(seconds(2), date_given=date(2021, 3, 10)) == [2148, 2148]


def test_the_date_given_overrides_the_stream():
    frames = [*seconds(1), galileo_ephemeris(2000, NOON_S), *seconds(1, 1)]
    epochs, [ephemeris], _ = decode(frames, date_given=date(2021, 3, 10))
    assert {each.time.week for each in epochs} == {ephemeris.toe.week} == {2148}


@pytest.mark.parametrize("week", [1400, 2000, 2408])
def test_a_ten_bit_week_is_the_latest_that_is_not_in_the_future(week):
    assert weeks([*seconds(1), gps_ephemeris(week, NOON_S)]) == [week]


@pytest.mark.parametrize(("before", "live"), [(1, [2000, 2000]), (2, [2408, 2408, 2000])])
def test_live_only_the_first_epoch_waits_for_the_date(before, live):
    frames = [*seconds(before), galileo_ephemeris(2000, NOON_S), *seconds(1, before)]
    assert weeks(frames, recorded=False) == live
    assert weeks(frames) == [2000] * len(live)


def test_the_receivers_own_time_decides_in_a_mixed_stream():
    assert weeks(seconds(1), time=GpsTime(1999, NOON_S)) == [1999]


def test_old_ephemerides_keep_their_week_and_do_not_set_ours():
    stale = [
        galileo_ephemeris(1990, 60_000),
        galileo_ephemeris(2000, NOON_S),
        galileo_ephemeris(1999, NOON_S),
    ]
    epochs, ephemerides, _ = decode([*seconds(1), *stale, *seconds(1, 1)])
    assert [each.time.week for each in epochs] == [2000, 2000]
    assert [each.toe.week for each in ephemerides] == [1990, 2000, 1999]


def test_the_next_recording_in_a_row_brings_its_own_week():
    frames = [*seconds(1), galileo_ephemeris(2000, NOON_S), *[galileo_ephemeris(2100, NOON_S)] * 4]
    assert weeks([*frames, *seconds(1, 1)]) == [2000, 2100]


@pytest.mark.parametrize("stated_week", [2000, 2001])
def test_an_ephemeris_for_next_week_may_carry_either_week(stated_week):
    frames = [msm4(1074, 600_000), gps_ephemeris(stated_week, 0)]
    assert decode(frames, time=GpsTime(2000, 600_000))[1][0].toe == GpsTime(2001, 0)


@pytest.mark.parametrize(("day_number", "days"), [(0, 0), (435, 0), (434, -1), (405, -30)])
def test_an_old_glonass_ephemeris_does_not_pass_for_todays(day_number, days):
    ephemeris = message(1020, DF038=1, DF110=61, DF112=2**24, DF129=day_number)  # 15:15 in Moscow
    [got] = decode([*seconds(1), ephemeris], time=GpsTime(2148, NOON_S))[1]
    assert got.toe - GpsTime(2148, NOON_S + 900 + 18) == days * 86400


def test_a_stream_of_ephemerides_alone_is_dated():
    _, ephemerides, _ = decode([gps_ephemeris(2000, NOON_S), galileo_ephemeris(2000, NOON_S)])
    assert [each.toe for each in ephemerides] == [GpsTime(2000, NOON_S)] * 2
