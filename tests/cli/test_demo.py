import socket

import pytest

from raimd.cli import demo
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.scene import Scene
from raimd_protocols.errors import InputError
from raimd_protocols.stream import StreamDecoder
from tests.support import raimd


def test_the_demo_plays_its_scene_and_ends(tmp_path):
    done = raimd("demo", "--speed", "max", "--publish", "tcp://127.0.0.1:*", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    story = ["healthy sky", "run away", "caught at", "back in use", "alert (stale)", "is back", "in 0 of 80"]
    places = [done.stdout.index(words) for words in story]
    assert places == sorted(places)
    assert not list(tmp_path.iterdir())


def test_a_taken_port_is_avoided_only_if_it_is_the_default(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = f"tcp://127.0.0.1:{other.getsockname()[1]}"
        with pytest.raises(InputError, match="in use"):
            demo._free_endpoint(taken)
        monkeypatch.setattr(demo, "DEFAULT_ENDPOINT", taken)
        assert demo._free_endpoint(taken) == "tcp://127.0.0.1:*"


def test_a_scene_that_did_not_happen_is_a_failure():
    scene = Scene()
    monitor = Monitor(Settings(), lambda: 0.0)
    [body] = filter(None, map(monitor.accept, StreamDecoder().feed(scene.epochs[0].data)))
    assert list(scene.verdict(body | {"hpl_m": 0.001}))
    assert scene.failures() == [
        "it lacked the exclusion",
        "it lacked the alert in the outage",
        "it lacked the recovery",
        "an error passed its level",
    ]
