"""Feeds that fall behind: on a clock that the test holds, then against the real daemon."""

import math
import time
from collections import deque
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rig import Feed
from raimd.daemon.worker import lateness as lateness_module
from raimd.daemon.worker.lateness import Lateness, Moment
from raimd.monitor.freshness import MAX_DRIFT
from raimd.monitor.watchdog import is_late, lifetime_s
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import FixEpoch
from tests.daemon.receiver import Firmware, PtyReceiver
from tests.daemon.support import PATIENT, eventually


def follow(delay_at, seconds, time_to_alert_s=3.0, slew=0.0):
    """A 1 Hz feed, with `delay_at(second, times reopened)`. Gives the fresh epochs' delays, and the log."""
    now_s, events, fresh = 0.0, [], {}
    clock = SimpleNamespace(monotonic=lambda: now_s * (1 + slew), clock_gettime=lambda _: now_s)
    clock.CLOCK_MONOTONIC_RAW = None
    connection = SimpleNamespace(reopen=lambda _: events.append("reopened") or lateness.opened())
    lateness = Lateness(
        connection, SimpleNamespace(warn=lambda event, _: events.append(event)), time_to_alert_s
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lateness_module, "time", clock)
        for second in range(seconds):
            now_s = max(now_s, second + delay_at(second, events.count("reopened")))
            epoch = FixEpoch(GpsTime(2300, second), "nmea", None)
            lateness.arrived(epoch, Moment.now())
            if not is_late(clock.monotonic() - lateness.judged(epoch, Moment.now()), time_to_alert_s):
                fresh[second] = now_s - second
    return fresh, events


@pytest.mark.parametrize("time_to_alert_s", [1.0, 3.0])
def test_a_queue_is_dropped_by_reopening(time_to_alert_s):
    fresh, events = follow(
        lambda second, reopened: 2.0 * (second >= 10 and not reopened), 60, time_to_alert_s
    )
    assert fresh.keys() >= set(range(17, 60))
    assert events[:2] == ["backlog", "reopened"]
    assert events.count("reopened") == 1


@pytest.mark.parametrize("delay_s", [1.6, 2.0, 2.6])
def test_a_delay_that_outlasts_reopening_is_borne_and_told(delay_s):
    fresh, events = follow(lambda second, _: delay_s * (second >= 10), 600)
    assert set(range(600)) - fresh.keys() == set(range(10, 15))
    assert events == ["backlog", "reopened", "lasting_delay"]


def test_a_delay_that_wavers_about_the_limit_is_a_backlog_too():
    fresh, _ = follow(lambda second, _: (1.4 + 0.2 * (second % 2)) * (second >= 10), 60)
    assert fresh.keys() >= set(range(20, 60))


def test_short_stalls_reopen_nothing_and_a_delay_that_has_gone_is_excused_no_more():
    assert "reopened" not in follow(lambda second, _: 2.0 * (second % 10 == 5), 100)[1]
    fresh, _ = follow(lambda second, _: 2.0 * (10 <= second < 30 or second == 50), 60)
    assert (29 in fresh, 50 in fresh, 55 in fresh) == (True, False, True)


def test_a_hopeless_source_is_reopened_ever_more_rarely():
    fresh, events = follow(lambda second, _: 20.0 * (second >= 10), 600)
    assert max(fresh) == 9
    assert 8 < events.count("reopened") < 15


@pytest.mark.parametrize("slew", [-0.08, 0.08])
def test_a_slewed_clock_neither_makes_a_delay_nor_hides_one(slew):
    assert len(follow(lambda *_: 0.0, 300, slew=slew)[0]) == 300
    assert max(follow(lambda second, _: 0.05 * second, 300, slew=slew)[0].values()) < 3.0


@given(
    st.lists(st.floats(-1, 3), min_size=30, max_size=30),
    st.integers(1, 20),
    st.sampled_from([1.0, 3.0, 10.0]),
)
def test_no_epoch_older_than_the_time_to_alert_is_fresh_however_the_delay_grows(
    steps_s, every_s, time_to_alert_s
):
    seconds = every_s * len(steps_s)
    fresh, _ = follow(lambda second, _: max(sum(steps_s[: second // every_s]), 0), seconds, time_to_alert_s)
    assert max(fresh.values()) <= lifetime_s(time_to_alert_s) + MAX_DRIFT * seconds + 1e-6


def test_the_daemon_recovers_from_a_stall_and_never_passes_a_feed_that_keeps_falling_behind(rig, tmp_path):
    scenario = Scenario(math.inf, 5.0, systems="GE")
    feeds = {name: rig.keep(Feed()) for name in ("queued", "paused", "slow")}
    stalled_s = math.inf

    def on_serial():
        for epoch in simulate(scenario):
            yield epoch.data
            yield from [b""] * 10 * (stalled_s <= time.monotonic() < stalled_s + 1.0)

    rig.keep(PtyReceiver(tmp_path / "serial", on_serial(), Firmware(), interval_s=0.2))
    daemon = rig.daemon(
        tmp_path / "serial", *(f"{name}={feed.source}" for name, feed in feeds.items()), *PATIENT
    )
    subscriber = rig.subscriber(daemon)
    subscriber.until_ok("serial")
    for name in feeds:
        daemon.wait_for("connected", name)

    played = list(simulate(Scenario(11.0, 5.0, systems="GE")))
    queues, start_s = {name: deque() for name in feeds}, time.monotonic()
    stalled_s = start_s + 1.0
    for epoch in played:
        time.sleep(max(start_s + epoch.elapsed_s - time.monotonic(), 0))
        delays_s = {
            "queued": 2.0 * (epoch.elapsed_s >= 1 and feeds["queued"].connections < 2),
            "paused": 2.0 * (epoch.elapsed_s >= 1),
            "slow": min(0.6 * epoch.elapsed_s, 1.0 + 0.25 * epoch.elapsed_s),
        }
        for name, queue in queues.items():
            queue.append(epoch)
            while queue and queue[0].elapsed_s <= epoch.elapsed_s - delays_s[name] + 1e-6:
                feeds[name].send(queue.popleft().data)
    eventually(lambda: all(daemon.said("reopened", name) for name in (*feeds, "serial")))

    epochs = [heard for heard in subscriber.during(0.1) if heard.kind == "epoch"]
    for name in ("serial", "queued", "paused"):
        own = [heard for heard in epochs if heard.message["receiver"] == name]
        assert any(heard.says("alert", "backlog") for heard in own), name
        assert any(heard.says("ok") for heard in own[-5:]), name
    assert [feeds[name].connections for name in ("queued", "paused")] == [2, 2]
    ages_s = {
        heard.at_s - start_s - (heard.message["tow_s"] - scenario.start.tow_s): heard.says("alert", "stale")
        for heard in epochs
        if heard.message["receiver"] == "slow"
    }
    assert max(age_s for age_s, stale in ages_s.items() if not stale) < 3.0 < max(ages_s)
