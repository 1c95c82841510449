"""Who may listen, what a slow listener costs, and replays on the wire. Nothing binds beyond loopback."""

import signal
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import zmq
from click.testing import CliRunner
from zmq.auth import load_certificate

from benchmarks.rig import Subscriber
from raimd.cli.keygen import command as keygen
from raimd.daemon.child import ANY_PORT
from raimd.daemon.main.metrics import parse_address
from raimd.daemon.main.publisher import Publisher
from raimd.daemon.main.security import check_endpoint, load_keys, write_keys
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from tests.daemon.support import eventually, free_port
from tests.support import RAIMD

OPEN = [
    "tcp://*:5556",
    "tcp://0.0.0.0:5556",
    "tcp://[::]:5556",
    "tcp://eth0:5556",
    "tcp://127.0.0.1.test:5556",
]


@pytest.fixture
def keys(tmp_path):
    names = [str(tmp_path / name) for name in ("daemon", "clients/friend", "stranger")]
    assert CliRunner().invoke(keygen, names).exit_code == 0
    return tmp_path


@pytest.mark.parametrize("endpoint", OPEN)
def test_an_open_endpoint_needs_keys_or_insecure(endpoint, keys, monkeypatch):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("it went on to make a socket"))
    with pytest.raises(InputError, match=r"--key and --allow.*--insecure"):
        Publisher(endpoint)
    check_endpoint(endpoint, None, insecure=True)
    check_endpoint(endpoint, load_keys(keys / "daemon.key_secret", [keys / "clients"]), insecure=False)


def test_metrics_stay_on_loopback_unless_insecure():
    assert parse_address("9556", insecure=False) == ("127.0.0.1", 9556)
    assert parse_address("0.0.0.0:9556", insecure=True) == ("0.0.0.0", 9556)
    with pytest.raises(InputError, match="--insecure"):
        parse_address("0.0.0.0:9556", insecure=False)


def test_mistaken_endpoints_are_explained(rig, tmp_path):
    taken = rig.keep(Publisher("tcp://localhost:*")).endpoint
    (tmp_path / "file").write_text("kept")
    for endpoint, cause in (
        (taken, "already in use"),
        ("5556", "write it as"),
        ("tcp://127.0.0.1:70000", "write it as"),
        (f"ipc://{tmp_path}/file", "not a socket"),
    ):
        with pytest.raises(InputError, match=cause):
            Publisher(endpoint)
    assert (tmp_path / "file").read_text() == "kept"


def test_an_ipc_path_in_use_is_refused_and_a_dead_daemons_is_taken(rig):
    endpoint = f"ipc://{rig.enter_context(tempfile.TemporaryDirectory())}/raimd"  # tmp_path can be too long
    first = rig.daemon("first=-", "--publish", endpoint)
    first.wait_for("started")
    second = rig.daemon("second=-", "--publish", endpoint)
    assert second.process.wait(30) == 1
    assert "already in use" in second.wait_for("error")
    assert rig.keep(Subscriber(endpoint)).until(lambda _: True)[0].message["receiver"] == "first"

    first.process.send_signal(signal.SIGSTOP)
    with pytest.raises(InputError, match="already in use"):
        Publisher(endpoint)
    first.process.kill()
    first.process.wait()
    assert Path(endpoint.removeprefix("ipc://")).is_socket()
    assert rig.keep(Publisher(endpoint)).endpoint == endpoint


def test_of_publishers_that_start_together_one_gets_the_ipc_path(rig, monkeypatch):
    endpoint = f"ipc://{rig.enter_context(tempfile.TemporaryDirectory())}/raimd"
    bind = zmq.Socket.bind
    monkeypatch.setattr(zmq.Socket, "bind", lambda *arguments: time.sleep(0.05) or bind(*arguments))
    with ThreadPoolExecutor(4) as pool:
        tries = [pool.submit(Publisher, endpoint) for _ in range(4)]
    assert len([rig.keep(done.result()) for done in tries if done.exception() is None]) == 1


def test_keys_are_private_never_overwritten_and_checked(keys):
    assert (keys / "daemon.key_secret").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="left alone"):
        write_keys(keys / "daemon")
    (keys / "empty").mkdir()
    (keys / "short.key").write_text('public-key = "abc"')
    for key, allow, cause in (
        ("daemon.key_secret", [], "go together"),
        ("daemon.key", ["clients"], "no secret key"),
        ("daemon.key_secret", ["empty"], r"no \.key file"),
        ("daemon.key_secret", ["short.key"], "not a CURVE certificate"),
        ("absent", ["clients"], "no key file"),
    ):
        with pytest.raises(InputError, match=cause):
            load_keys(keys / key, [keys / name for name in allow])


def test_only_a_listed_client_hears_anything(rig, keys):
    daemon = rig.daemon("-", "--key", keys / "daemon.key_secret", "--allow", keys / "clients")
    server = load_certificate(keys / "daemon.key")[0]

    def client(name):
        public, secret = load_certificate(keys / f"{name}.key_secret")
        options = {"curve_serverkey": server, "curve_publickey": public, "curve_secretkey": secret}
        return rig.keep(Subscriber(daemon.endpoint, **options))

    outsiders = [client("stranger"), rig.keep(Subscriber(daemon.endpoint))]
    friend = client("clients/friend")
    for _ in range(4):
        friend.until(lambda heard: heard.kind == "heartbeat")
    assert [list(outsider.during(0.05)) for outsider in outsiders] == [[], []]


@pytest.mark.timeout(60)
def test_a_stuck_subscriber_loses_only_its_own_messages(rig):
    publisher, context = rig.keep(Publisher(ANY_PORT)), rig.enter_context(zmq.Context())
    stuck, prompt = (rig.enter_context(context.socket(zmq.SUB)) for _ in range(2))
    stuck.rcvhwm, stuck.rcvbuf = 1, 4096
    for subscriber, topic in ((stuck, "e"), (prompt, "epoch")):
        subscriber.connect(publisher.endpoint)
        subscriber.subscribe(topic)
        eventually(publisher.take_subscriptions)
    for index in range(2000):
        publisher.send((b"epoch", (payload := b"%04d" % index * 5000)))
        assert prompt.recv_multipart()[1] == payload
    received = 0
    while stuck.poll(300):
        received += len(stuck.recv_multipart()) // 2
    assert 0 < received < 2000


def publish(rig, tmp_path, scenario, *arguments):
    log, endpoint = tmp_path / "log.ubx", f"tcp://127.0.0.1:{free_port()}"
    log.write_bytes(b"".join(epoch.data for epoch in simulate(scenario)))
    subscriber = rig.keep(Subscriber(endpoint))
    command = [*RAIMD, "replay", log, "--publish", endpoint, *arguments]
    process = rig.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
    heard = subscriber.until(lambda heard: heard.kind == "heartbeat" and heard.says("alert", "end_of_input"))
    assert process.wait(30) == 0
    return heard


def test_a_replay_at_full_speed_reaches_a_waiting_subscriber_whole(rig, tmp_path):
    heard = publish(rig, tmp_path, Scenario(duration_s=50.0))
    assert [item.message["seq"] for item in heard if item.kind == "epoch"] == list(range(50))


def test_a_paced_replay_has_heartbeats_and_alerts_in_a_gap(rig, tmp_path):
    scenario = Scenario(duration_s=10.0, rate_hz=2.0, outages=((1.0, 9.0),))
    heard = publish(rig, tmp_path, scenario, "--speed", "5", "--time-to-alert", "1")
    alerts = [item.message["reasons"] for item in heard if item.kind == "alert"]
    assert alerts[-4:] == [[], ["stale"], [], ["stale", "end_of_input"]]
    assert sum(item.kind == "heartbeat" for item in heard) >= 4
