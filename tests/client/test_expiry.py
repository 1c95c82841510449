"""The client's logic, which is told the time."""

import math

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raimd.client import InputError
from raimd.client.inbox import CAPACITY, Inbox
from raimd.client.tracker import Tracker
from raimd.client.transit import MAX_DRIFT, Transit
from raimd_protocols.wire import pack, unpack
from tests.client.support import message, received


def tracking(*messages):
    tracker = Tracker()
    for item in messages:
        tracker.accept(item)
    return tracker


def test_nothing_is_usable_before_the_first_message():
    assert Tracker().position(None, 0.0) is None
    assert str(Tracker().state(None, 0.0)) == "unavailable (not_connected)"
    assert not Tracker().state("rover", 0.0)


def test_a_position_lasts_for_its_own_validity():
    tracker = tracking(received("epoch", 100.0, valid_for_s=0.5))
    assert tracker.position(None, 100.4).valid_for_s == pytest.approx(0.1)
    assert tracker.state(None, 100.4)
    assert tracker.position(None, 100.5) is None
    assert str(tracker.state(None, 100.5)) == "alert (stale, expired)"
    assert str(tracker.state(None, 101.0)) == "alert (stale, daemon_silent)"


def test_heartbeats_keep_the_status_but_not_a_position_whose_successor_was_lost():
    tracker = tracking(received("epoch", 0.0), received("heartbeat", 2.9))
    assert tracker.state(None, 3.5).ok
    assert tracker.position(None, 3.5) is None


@pytest.mark.parametrize("kind", ["alert", "heartbeat", "epoch"])
def test_a_withdrawn_position_does_not_come_back_with_the_status(kind):
    tracker = tracking(received("epoch", 0.0), received(kind, 0.1, "unavailable", ["deadline"]))
    assert tracker.position(None, 0.1) is None
    tracker.accept(received("alert", 0.2))
    assert tracker.state(None, 0.2).ok
    assert tracker.position(None, 0.2) is None


def test_a_message_that_expired_on_the_way_is_never_ok():
    tracker = tracking(received("epoch", 0.0, delay_s=60.0))
    assert str(tracker.state(None, 60.0)) == "alert (stale, delayed)"
    assert tracker.position(None, 60.0) is None


def test_the_daemons_last_word_stands_and_any_other_gives_way_to_its_silence():
    for cause, later in (("shutdown", "shutdown"), ("disconnected", "daemon_silent")):
        tracker = tracking(received("heartbeat", 0.0, "alert", ["stale", cause], 0.0))
        assert tracker.state(None, 0.3).reasons == ("stale", cause)
        assert tracker.state(None, 9.0).reasons == ("stale", later)


def test_receivers_are_kept_apart_and_must_be_named():
    tracker = tracking(received("epoch", 0.0), received("alert", 0.0, "alert", ["spoofing"], receiver="rear"))
    assert tracker.position("rover", 1.0) is not None
    assert tracker.position("rear", 1.0) is None
    with pytest.raises(InputError, match="rear, rover"):
        tracker.position(None, 1.0)


def test_gaps_are_counted_by_topic_and_a_restart_forgets_the_old_run():
    topics = [("epoch", 7), ("heartbeat", 0), ("epoch", 10), ("heartbeat", 1)]
    tracker = tracking(*(received(kind, 0.0, seq=seq) for kind, seq in topics))
    assert (tracker.missed, tracker.restarts) == (2, 0)
    tracker.accept(received("heartbeat", 0.1, run_id="b", seq=40))
    assert (tracker.missed, tracker.restarts) == (2, 1)
    assert tracker.position(None, 0.1) is None


def test_an_event_is_judged_when_it_is_taken():
    inbox = Inbox()
    for seq in range(2):
        inbox.add(received("epoch", 0.0, seq=seq))
    prompt, late = inbox.take(1.0), inbox.take(60.0)
    assert (prompt.state.ok, prompt.message["valid_for_s"]) == (True, 2.0)
    assert (late.state.ok, late.age_s) == (False, 60.0)
    assert [late.message[key] for key in ("status", "reasons", "valid_for_s")] == [
        "alert",
        ["stale", "delayed"],
        0,
    ]
    assert inbox.take(60.0) is None


def test_a_full_inbox_owns_up_to_what_it_dropped():
    inbox = Inbox()
    inbox.add(received("epoch", 0.0))
    inbox.take(0.0)
    for seq in range(CAPACITY + 5):
        inbox.add(received("epoch", 0.0, seq=seq, run_id="b"))
    first, second = inbox.take(0.0), inbox.take(0.0)
    assert (first.missed, first.restarted, second.missed, second.restarted) == (5, True, 0, False)


def ages_s(delays_s, skew_s=0.0, rate=1.0):
    """Connects at 0, and is sent a message every quarter second. Also gives the tie."""
    transit, ages, arrived_s = None, [], 0.0
    for index, delay_s in enumerate(delays_s):
        sent_s = 0.25 * (index + 1)
        arrived_s, stamp_s = max(arrived_s, sent_s + delay_s), rate * sent_s + skew_s
        transit = transit or Transit(0.0, stamp_s, arrived_s)
        ages.append((arrived_s - transit.sent_at_s(stamp_s, arrived_s), arrived_s - sent_s))
    return ages, transit


@given(
    st.lists(st.floats(0, 90), min_size=1, max_size=60),
    st.floats(-1e6, 1e6),
    st.floats(1 - MAX_DRIFT / 2, 1 + MAX_DRIFT / 2),
)
def test_an_age_is_not_underrated_whatever_the_clocks_say(delays_s, skew_s, rate):
    ages, _ = ages_s([0.0, *delays_s], skew_s, rate)
    assert all(judged_s >= true_s - 2 * MAX_DRIFT * 110 for judged_s, true_s in ages)


@pytest.mark.parametrize("stall_s", [1.5, 60.0])
def test_a_stall_before_the_first_message_hides_nothing(stall_s):
    ages, transit = ages_s([max(stall_s - 0.25 * index, 0.0) for index in range(300)])
    assert all(judged_s >= true_s - 1e-9 for judged_s, true_s in ages)
    assert transit.broken == (stall_s > 2)


@pytest.mark.parametrize("rate", [1 - 400e-6, 1 + 400e-6])
def test_drifting_clocks_do_not_make_a_prompt_link_look_slow(rate):
    ages, transit = ages_s([0.001] * 14400, rate=rate)
    assert max(judged_s for judged_s, _ in ages[4:]) < 0.002
    assert not transit.broken


def test_a_growing_queue_is_seen_and_ends_in_a_new_connection():
    ages, transit = ages_s([0.02 * index for index in range(100)])
    assert ages[-1][0] == pytest.approx(ages[-1][1], abs=0.02)
    assert transit.broken


@pytest.mark.parametrize(
    "change",
    [
        {"status": "fine"}, {"valid_for_s": math.inf}, {"valid_for_s": None}, {"seq": "1"},
        {"position": None}, {"hpl_m": None}, {"hpl_m": math.nan}, {"reasons": [1]},
        {"schema": 2}, {"schema": None},
    ],
)  # fmt: skip
def test_a_malformed_message_is_refused(change):
    assert unpack(list(pack("epoch", message()))) == ("epoch", message())
    with pytest.raises(InputError):
        unpack(list(pack("epoch", message() | change)))


@pytest.mark.parametrize("frames", [[], [b"epoch.a"], [b"\xff", b""], [b"epoch.a", msgpack.packb([1])]])
def test_other_traffic_is_refused(frames):
    with pytest.raises(InputError):
        unpack(frames)
