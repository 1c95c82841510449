"""The watchdog and the freshness check, on a clock that the test holds."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from raimd.monitor.freshness import Freshness
from raimd.monitor.watchdog import Watchdog
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.reasons import Reason

START = GpsTime(2300, 604790.0)  # so that the week rolls over


def body(status="ok", *reasons):
    return {"status": status, "reasons": list(reasons), "valid_for_s": 3.0, "gps_week": 2300, "tow_s": 1.0}


def run_until(watchdog, end_s):
    sent = []
    while (now_s := watchdog.due_s) <= end_s:
        sent += [(now_s, kind, message) for kind, message in watchdog.tick(now_s)]
    return sent


def alerts(outgoing):
    return [(m["previous_status"], m["status"], *m["reasons"]) for *_, kind, m in outgoing if kind == "alert"]


def test_a_source_that_never_speaks_goes_from_starting_to_stale():
    sent = run_until(Watchdog(3.0, 0.0), 3.0)
    assert alerts(sent) == [(None, "unavailable", "starting"), ("unavailable", "alert", "stale")]
    assert all(message["gps_week"] is None for *_, message in sent)


@pytest.mark.parametrize("time_to_alert_s", [0.3, 1.0, 3.0, 10.0])
def test_silence_alerts_a_little_before_the_time_to_alert(time_to_alert_s):
    watchdog = Watchdog(time_to_alert_s, 0.0)
    watchdog.epoch(body(), 0.0, 0.0)
    sent = run_until(watchdog, 2 * time_to_alert_s)
    [at_s] = [at_s for at_s, kind, _ in sent if kind == "alert"]
    assert 0.8 * time_to_alert_s < at_s < 0.98 * time_to_alert_s
    for sent_s, _, message in sent:
        assert message["valid_for_s"] == pytest.approx(max(at_s - sent_s, 0), abs=2e-3)
        assert message["status"] == ("ok" if sent_s < at_s else "alert")


def test_heartbeats_come_at_least_twice_a_second():
    times_s = [at_s for at_s, kind, _ in run_until(Watchdog(3.0, 0.0), 10.0) if kind == "heartbeat"]
    assert times_s[-1] > 9.5
    assert max(later - earlier for earlier, later in pairwise(times_s)) <= 0.5


def test_an_alert_comes_before_each_epoch_that_changes_the_status():
    watchdog = Watchdog(3.0, 0.0)
    bodies = [body(), body(), body("unavailable", "deadline"), body("unavailable", "no_ephemeris"), body()]
    kinds = [[kind for kind, _ in watchdog.epoch(item, at_s, at_s)] for at_s, item in enumerate(bodies)]
    assert kinds == [["alert", "epoch"], ["epoch"], ["alert", "epoch"], ["epoch"], ["alert", "epoch"]]


def test_staleness_is_announced_even_during_another_alert():
    watchdog = Watchdog(1.0, 0.0)
    watchdog.epoch(body("alert", "fault_not_excluded"), 0.0, 0.0)
    assert alerts(run_until(watchdog, 1.0)) == [("alert", "alert", "stale")]
    assert alerts(watchdog.fail(Reason.SHUTDOWN, 1.0)) == [("alert", "alert", "stale", "shutdown")]


def test_a_late_verdict_is_never_ok():
    *_, (_, epoch) = Watchdog(1.0, 0.0).epoch(body(), 0.0, 0.6)
    assert (epoch["status"], epoch["reasons"], epoch["valid_for_s"]) == ("alert", ["stale", "backlog"], 0.0)


def test_a_gap_that_the_daemon_slept_through_is_still_announced():
    watchdog = Watchdog(1.0, 0.0)
    watchdog.epoch(body(), 0.0, 0.0)
    assert alerts(watchdog.epoch(body(), 5.0, 5.0)) == [("ok", "alert", "stale"), ("alert", "ok")]


EVENTS = st.tuples(
    st.floats(0, 1.5),
    st.floats(0, 1.5),
    st.sampled_from([body(), body(), body("unavailable", "deadline"), body("alert", "stale"), None]),
)


@given(st.lists(EVENTS, max_size=30))
def test_ok_never_outlives_its_epoch_and_no_change_goes_unannounced(events):
    watchdog, now_s, good_at_s, announced = Watchdog(1.0, 0.0), 0.0, None, None

    def check(at_s, kind, message):
        nonlocal announced
        announced = message["status"] if kind == "alert" else announced
        assert message["status"] == announced
        if message["status"] == "ok":
            assert at_s + message["valid_for_s"] < good_at_s + 1.0

    for step_s, delay_s, item in events:
        now_s += step_s
        for sent in run_until(watchdog, now_s):
            check(*sent)
        good_at_s = now_s - delay_s if item and item["status"] == "ok" else None
        outgoing = (
            watchdog.epoch(item, now_s - delay_s, now_s) if item else watchdog.fail(Reason.SHUTDOWN, now_s)
        )
        for sent in outgoing:
            check(now_s, *sent)


def delays(pairs):
    """Of epochs given as (receiver's seconds, arrival), each judged as it arrives."""
    freshness, found = Freshness(), []
    for elapsed_s, arrived_s in pairs:
        freshness.arrived(START.plus(elapsed_s), arrived_s)
        found.append(arrived_s - freshness.current_at_s(START.plus(elapsed_s), arrived_s))
    return found


@pytest.mark.parametrize("drift", [-200e-6, 200e-6])
def test_a_week_of_clock_drift_is_no_backlog(drift):
    assert max(delays((t, t * (1 + drift)) for t in range(0, 604800, 60))) < 1e-3


def test_an_outage_is_no_backlog_but_a_stalled_queue_is():
    assert delays([(0, 0), (1, 1), (60, 60)]) == pytest.approx([0, 0, 0])
    assert delays([(0, 0), (1, 4), (2, 4), (3, 4), (4, 4)]) == pytest.approx([0, 3, 2, 1, 0], abs=0.01)


def test_a_steady_delay_is_not_forgiven():
    assert min(delays([(0, 0), *((t, t + 5) for t in range(1, 600))])[1:]) > 4.5


def test_epochs_read_together_are_as_old_as_the_newest_shows():
    freshness = Freshness()
    for elapsed_s in range(5):
        freshness.arrived(START.plus(elapsed_s), 100.0)
    assert [freshness.current_at_s(START.plus(t), 100.0) for t in range(5)] == [96, 97, 98, 99, 100]


def test_one_wild_time_or_a_corrected_clock_does_not_leave_it_stale_for_ever():
    assert delays([(0, 0), (1e6, 1), (2, 2), (3, 3)])[-1] == pytest.approx(0)
    assert delays([(0, 0), (1, 1), (-1, 2), (0, 3)])[-1] == pytest.approx(0)
