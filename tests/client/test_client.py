"""The clients and the example subscribers, against the real daemon."""

import asyncio
import math
import queue
import signal
import subprocess
import sys
import time

import pytest
import zmq

from raimd.client import AsyncClient, Client, InputError
from raimd.daemon.main.security import write_keys
from raimd.studies.simulate import Scenario
from raimd_protocols.wire import pack, with_sent_stamp
from tests.client.support import QUICK, TIME_TO_ALERT_S, Program, message
from tests.daemon.support import eventually
from tests.support import ROOT, raimd, tool

LAGGARD = """
import sys
from raimd.client import Client
for event in Client(sys.argv[1]):
    if event.kind == "epoch":
        print("use" if event.state.ok else "old", event.message["tow_s"], flush=True)
"""


def test_the_client_loads_no_numpy():
    code = "import sys, raimd.client; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "endpoint", ["", "localhost:5556", "tcp://127.0.0.1", "tcp://*:5556", "tcp://a b:1", "ipc://" + "x" * 300]
)
def test_a_bad_endpoint_is_named(endpoint):
    with pytest.raises(InputError, match="cannot subscribe to"):
        Client(endpoint)


def test_the_status_expires_unasked_and_a_restart_is_reported(rig, tmp_path):
    endpoint, changes = f"ipc://{tmp_path}/s", queue.SimpleQueue()
    client = rig.keep(Client(endpoint, on_change=changes.put))
    assert client.wait_for_position(0.01) is None
    first = rig.live(*QUICK, "--publish", endpoint)
    position = client.wait_for_position(30)
    assert (position.lat_deg, position.lon_deg) == pytest.approx((48.0, 11.0), abs=1e-4)
    assert 0 < position.valid_for_s < TIME_TO_ALERT_S

    first.daemon.process.kill()
    first.daemon.process.wait()
    killed_s = time.monotonic()
    while "daemon_silent" not in changes.get(timeout=10).reasons:
        pass
    assert time.monotonic() - killed_s < TIME_TO_ALERT_S + 1
    assert client.position() is None
    backlog = list(iter(lambda: client.receive(0), None))
    assert backlog[-1].kind == "expired"
    assert not any(event.state.ok for event in backlog)

    rig.live(*QUICK, "--publish", endpoint)
    assert client.wait_for_position(30).message["run_id"] != position.message["run_id"]
    assert (client.receive().restarted, client.restarts) == (True, 1)


def test_the_asyncio_client_follows_one_receiver_of_two(rig):
    live = rig.live(*QUICK, names=("rover", "rover2"), scenario=Scenario(math.inf, 5.0))

    async def follow():
        async with AsyncClient(live.daemon.endpoint, "rover") as client:
            assert (await client.wait_for_position(30)).message["receiver"] == "rover"
            live.players[0].alter = lambda _: b""
            async for event in client:
                assert event.receiver == "rover"
                if event.kind == "alert" and "stale" in event.state.reasons:
                    break
            assert await client.wait_for_position(0.1) is None
        return [event async for event in client]

    assert all(not event.state.ok for event in asyncio.run(follow()))
    done = raimd("status", live.daemon.endpoint)
    assert done.returncode == 1
    assert done.stdout.startswith("rover: alert (stale); rover2: ok, HPL")
    assert raimd("status", live.daemon.endpoint, "--receiver", "rover2").returncode == 0
    with Client(live.daemon.endpoint, "rove") as client:
        eventually(lambda: client.problem == "no receiver 'rove': the daemon has rover, rover2")
        assert client.receive(0) is None


def test_only_the_right_keys_get_anything(rig, tmp_path):
    server, friend, stranger = (write_keys(tmp_path / name) for name in ("server", "friend", "stranger"))
    endpoint = rig.daemon("-", "--key", server[1], "--allow", friend[0]).endpoint
    refused = [
        rig.keep(Client(endpoint, key=key, server_key=server_key))
        for key, server_key in ((stranger[1], server[0]), (friend[1], stranger[0]), (None, None))
    ]
    done = raimd("status", endpoint, "--alive", "--client-key", friend[1], "--server-key", server[0])
    assert done.returncode == 0
    for client in refused:
        assert client.receive(0.2) is None
    assert "handshake failed" in refused[0].problem
    for key, server_key, words in ((friend[0], server[0], "no secret key"), (friend[1], None, "both keys")):
        with pytest.raises(InputError, match=words):
            Client(endpoint, key=key, server_key=server_key)


def test_a_stopped_process_does_not_take_its_backlog_for_fresh(rig):
    live = rig.live(*QUICK)
    program = rig.keep(Program(sys.executable, "-c", LAGGARD, live.daemon.endpoint))
    program.until("use")
    program.process.send_signal(signal.SIGSTOP)
    time.sleep(TIME_TO_ALERT_S + 1)
    latest_s = live.subscriber.until_ok()[-1].message["tow_s"]
    program.process.send_signal(signal.SIGCONT)
    program.until("old")
    assert float(program.until("use")[-1].split()[1]) > latest_s - TIME_TO_ALERT_S


def test_a_connection_that_is_slow_from_the_start_is_distrusted_and_replaced(rig):
    publisher = rig.enter_context(rig.enter_context(zmq.Context()).socket(zmq.XPUB))
    publisher.linger, publisher.rcvtimeo, publisher.xpub_verbose = 0, 30_000, True
    client = rig.keep(Client(f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}"))

    def answer_after(delay_s):
        while publisher.recv() != b"\x01epoch.":
            pass
        time.sleep(delay_s)
        publisher.send(b"epoch.noise")
        publisher.send_multipart(pack("epoch", with_sent_stamp("epoch", message(valid_for_s=2.0), 0.0)))
        return next(event for event in client if event.kind == "epoch").state

    assert answer_after(2.2).reasons == ("stale", "delayed")
    assert answer_after(0.0).ok


def test_the_examples_use_a_position_only_while_it_is_valid(rig, tmp_path):
    flags = ["-Wall", "-Wextra", "-Werror", "-lzmq", "-lmsgpackc"]
    subprocess.run([tool("gcc"), ROOT / "examples/subscriber.c", "-o", tmp_path / "c", *flags], check=True)
    live = rig.live(*QUICK)
    programs = [
        rig.keep(Program(*command, live.daemon.endpoint))
        for command in ([tmp_path / "c"], [sys.executable, ROOT / "examples/subscriber.py"])
    ]

    def until(start):
        return [program.until(start) for program in programs]

    for lines in until("use"):
        assert [float(word) for word in lines[-1].split()[1:3]] == pytest.approx([48.0, 11.0], abs=1e-4)
    live.players[0].alter = lambda _: b""
    assert all("stale" in lines[-1] for lines in until("do not use: alert"))
    live.players[0].alter = bytes
    until("use")

    # A second of `ok` piles up unread, and expires before it is read.
    for program in programs:
        program.process.send_signal(signal.SIGSTOP)
    time.sleep(1.0)
    live.daemon.process.kill()
    time.sleep(TIME_TO_ALERT_S)
    for program in programs:
        program.process.send_signal(signal.SIGCONT)
    until("do not use: expired")
    for program in programs:
        with pytest.raises(queue.Empty):
            program.until("use", timeout_s=0.3)
