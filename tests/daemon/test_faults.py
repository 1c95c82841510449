"""The real daemon under each kind of failure. The margins are generous: benchmarks/faults.py times them."""

import json
import math
import os
import resource
import signal
import subprocess
import threading
import time
from itertools import pairwise
from pathlib import Path

import pytest

from benchmarks.faults import FAULTS, time_to_know
from benchmarks.rig import Feed, Player, Subscriber, worker_pid
from raimd.daemon.child import ANY_PORT
from raimd.daemon.main.console import Console
from raimd.studies.simulate import Scenario, simulate
from tests.daemon.support import PATIENT, eventually, free_port
from tests.support import RAIMD

ONE_SECOND = ("--time-to-alert", 1, *PATIENT)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_each_fault_of_the_source_is_stale_in_time_and_then_recovers(rig):
    live = rig.live(*ONE_SECOND)
    for name in ("silence", "garbage", "frozen time", "backlog", "unplugged"):
        seconds, how = time_to_know(live, FAULTS[name])
        assert seconds < 2.0, name
        assert how.startswith("alert: stale"), name
        live.players[0].alter = bytes
        assert any(heard.kind == "alert" and heard.says("ok") for heard in live.subscriber.until_ok()), name
    assert live.feeds[0].connections == 2


def test_a_burst_of_held_back_epochs_is_not_fresh(rig):
    live = rig.live(*ONE_SECOND)
    held = []

    def hold(data):
        held.append(data)
        return b"" if len(held) < 15 else b"".join(held) if len(held) == 15 else data

    live.players[0].alter = hold
    live.subscriber.until(lambda heard: heard.kind == "alert" and heard.message["reasons"] == ["stale"])
    epochs = [heard for heard in live.subscriber.until_ok() if heard.kind == "epoch"]
    assert len(epochs) >= 9
    assert all(heard.says("alert", "stale", "backlog") for heard in epochs[:8])
    assert live.daemon.wait_for("backlog")


def test_a_failed_worker_is_replaced_and_the_other_receiver_is_not_disturbed(rig):
    live = rig.live("--time-to-alert", 2, *PATIENT, names=("a", "b"))
    bystander = rig.keep(Subscriber(live.daemon.endpoint, "epoch.b"))
    eventually(lambda: live.subscriber.until_ok("a")[-1].message["seq"] > 2)
    for number in (signal.SIGKILL, signal.SIGSTOP):
        pid, failed_s = worker_pid(live.daemon, "a"), time.monotonic()
        os.kill(pid, number)
        alert = live.subscriber.until(lambda heard: heard.says("alert", "stale"))[-1]
        assert (alert.kind, alert.message["receiver"]) == ("alert", "a")
        assert alert.at_s - failed_s < 3.0
        recovery = live.subscriber.until_ok("a")
        assert any(heard.says("alert", "worker_failed") for heard in [alert, *recovery])
        # The stream takes 30 s to repeat its ephemerides: they have come from the daemon.
        assert not any(heard.says("unavailable", "no_ephemeris") for heard in recovery)
        assert not is_running(pid)
    others = list(bystander.during(0.1))
    assert len(others) > 30
    assert all(heard.says("ok") for heard in others)
    assert all(b.message["seq"] == a.message["seq"] + 1 for a, b in pairwise(others))


def test_a_killed_daemon_leaves_an_expiring_status_and_no_worker(rig):
    live = rig.live(*ONE_SECOND)
    pid = worker_pid(live.daemon)

    def kill(live):
        os.kill(pid, signal.SIGSTOP)  # so that it cannot leave by itself
        live.daemon.process.kill()

    seconds, how = time_to_know(live, kill)
    assert (seconds < 2.0, how) == (True, "valid_for_s ran out")
    eventually(lambda: not is_running(pid))


def test_a_full_disk_warns_while_monitoring_goes_on_and_sigterm_has_a_last_word(rig, tmp_path):
    live = rig.live(*PATIENT, "--record", tmp_path)
    assert time_to_know(live, FAULTS["disk full"])[1] == "heartbeat: recording_failed; status ok"
    assert "monitoring goes on" in live.daemon.wait_for("recording_failed")
    resource.prlimit(live.daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    meanwhile = live.subscriber.until(lambda heard: heard.message.get("warnings") == [])
    assert all(heard.says("ok") for heard in meanwhile)

    live.daemon.process.terminate()
    assert live.subscriber.until(lambda heard: heard.kind == "alert")[-1].says("alert", "shutdown")
    assert live.daemon.process.wait(10) == 0
    assert not is_running(worker_pid(live.daemon))
    parts = [[json.loads(line) for line in path.open()] for path in sorted(tmp_path.glob("*.jsonl"))]
    assert len(parts) == 2
    assert parts[-1]


def test_blocked_stdout_and_stderr_delay_nothing(rig):
    feed, endpoint = rig.keep(Feed()), f"tcp://127.0.0.1:{free_port()}"
    unread, full = os.pipe()
    rig.callback(os.close, unread)
    os.set_blocking(full, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(full, b"x" * 4096)
    os.set_blocking(full, True)
    command = [*RAIMD, "run", feed.source, "--publish", endpoint, "--no-cache", *map(str, ONE_SECOND)]
    process = rig.enter_context(subprocess.Popen(command, stdout=full, stderr=full))
    rig.callback(process.kill)
    os.close(full)
    subscriber = rig.keep(Subscriber(endpoint))
    eventually(lambda: feed.send(b"") or feed.connections)

    for epoch in simulate(Scenario(duration_s=5.0)):
        feed.send(epoch.data)
        last = subscriber.until(lambda heard: heard.kind == "epoch")[-1]
    assert (last.message["seq"], last.message["status"]) == (4, "ok")
    assert subscriber.until(lambda heard: heard.says("alert", "stale"))[-1].at_s - last.at_s < 2.0
    process.terminate()
    assert process.wait(10) == 0


def test_epochs_for_a_stuck_reader_are_dropped_and_do_not_pile_up(caplog):
    reading, printed = threading.Event(), []
    console = Console(lambda message: reading.wait(30) and printed.append(message["seq"]), threading.Event())
    for seq in range(600):
        console("epoch", {"seq": seq})
    reading.set()
    assert console.close()
    assert printed[:500] == list(range(500))
    assert len(printed) <= 501
    assert "not being read" in caplog.text


def test_a_silent_connection_is_reopened_and_a_refused_one_is_logged_once(rig):
    feed = rig.keep(Feed())
    absent = f"absent=tcp://127.0.0.1:{free_port()}"
    daemon = rig.daemon(f"mute={feed.source}", absent, "--reconnect-after", 0.3, *PATIENT)
    subscriber = rig.subscriber(daemon)
    eventually(lambda: feed.send(b"") or feed.connections >= 3)
    daemon.wait_for("disconnected", "absent")
    rig.keep(Player(simulate(Scenario(duration_s=math.inf, rate_hz=10.0)), feed.send))
    subscriber.until(lambda heard: heard.kind == "epoch")
    assert [len(daemon.said(event, "mute")) for event in ("connected", "disconnected")] == [1, 1]
    [refusal] = daemon.said("disconnected", "absent")
    assert "Connection refused" in refusal


def test_a_reader_that_closes_standard_output_ends_the_run():
    epochs = b"".join(epoch.data for epoch in simulate(Scenario(duration_s=3.0)))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*RAIMD, "run", "-", "--publish", ANY_PORT], **pipes) as process:
        process.stdout.close()
        process.stdin.write(epochs)
        process.stdin.flush()
        assert process.wait(30) == 0
        assert b"Traceback" not in process.stderr.read()
