"""Alerts that are held outlive a worker, yield to the operator, and replay as they ran."""

import os
import signal

from pyubx2 import GET, UBXMessage

from benchmarks.rig import Feed, worker_pid
from raimd.daemon.main.recorder import Recorder
from raimd.files.navigation_json import encode_navigation
from raimd.files.playback import Playback
from raimd.files.record_directory import RAW
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from tests.daemon.support import PATIENT, eventually, measurements_in, navigation_in, verdicts
from tests.support import replay

NO_SPOOFING, SPOOFING = (
    UBXMessage("NAV", "NAV-STATUS", GET, spoofDetState=state).serialize() for state in (1, 2)
)
OPTIONS = ("--time-to-alert", 30)


def test_held_alerts_survive_restarts_are_cleared_by_a_signal_and_replay_the_same(rig, tmp_path):
    feed, epochs, published = rig.keep(Feed()), simulate(Scenario(60.0, systems="GE")), []
    daemon = rig.daemon(feed.source, "--record", tmp_path, *OPTIONS, *PATIENT)
    subscriber = rig.subscriber(daemon)

    def status(flag=NO_SPOOFING):
        feed.send(flag + next(epochs).data)
        published.append(subscriber.until(lambda heard: heard.kind == "epoch")[-1].message)
        return published[-1]["status"]

    def await_worker(number):
        eventually(lambda: feed.send(b"") or feed.connections == number)

    def order_clear(until):
        before = len(daemon.said(until))
        daemon.process.send_signal(signal.SIGUSR1)
        eventually(lambda: len(daemon.said(until)) > before)

    await_worker(1)
    assert [status(), status(), status(SPOOFING), status()] == ["ok", "ok", "alert", "alert"]
    os.kill(worker_pid(daemon), signal.SIGKILL)
    await_worker(2)
    os.kill(worker_pid(daemon), signal.SIGUSR1)  # a worker takes orders from the daemon alone
    assert [status(), status()] == ["alert", "alert"]
    order_clear(until="alerts_cleared")
    assert [status(), status(SPOOFING), status()] == ["ok", "alert", "alert"]

    # An order that one worker never gets to is carried out by the next, and only once.
    os.kill(worker_pid(daemon), signal.SIGSTOP)
    order_clear(until="clear_ordered")
    os.kill(worker_pid(daemon), signal.SIGKILL)
    await_worker(3)
    assert [status(), status(SPOOFING), status()] == ["ok", "alert", "alert"]
    os.kill(worker_pid(daemon), signal.SIGKILL)
    await_worker(4)
    assert status() == "alert"

    os.kill(worker_pid(daemon), signal.SIGKILL)
    subscriber.until(lambda heard: heard.kind == "alert" and heard.says("alert", "worker_failed"))
    order_clear(until="alerts_cleared")
    await_worker(5)
    assert status() == "ok"

    daemon.close()
    assert verdicts(replay(tmp_path, *OPTIONS)) == verdicts(published)
    # A part carries what was held when it began, so it can be replayed alone.
    assert {body["status"] for body in Playback(sorted(tmp_path.glob("*.raw"))[1:2], Settings())} == {"alert"}


def test_a_warm_start_that_comes_after_a_clear_is_replayed_too(tmp_path):
    [epoch] = simulate(Scenario(1.0, systems="GE"))
    recorder = Recorder(tmp_path, "a", 10**8)
    recorder.append(RAW, NO_SPOOFING)
    recorder.clearing()
    recorder.append(RAW, measurements_in(epoch.data))
    recorder.seed(encode_navigation(navigation_in(epoch.data)))
    recorder.close()
    assert len(list(tmp_path.glob("*.raw"))) == 2
    assert [body["status"] for body in Playback([tmp_path], Settings())] == ["ok"]
