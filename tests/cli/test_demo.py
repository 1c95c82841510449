import socket

import pytest

from raimd.cli import demo
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.scene import BASE_S, FALSE_GALILEO_S, FALSE_GPS_S, Scene
from raimd_protocols.errors import InputError
from raimd_protocols.stream import StreamDecoder
from tests.support import raimd


def test_the_demo_plays_its_scene_and_ends(tmp_path):
    done = raimd("demo", "--speed", "max", "--publish", "tcp://127.0.0.1:*", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    story = ["healthy sky", "run away", "E03 caught", "back in use", "<- stale", "is back", "levels fall"]
    story += ["false GPS", "GPS caught", "<- constellations_disagree", "in 0 of 120"]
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
        "it lacked the satellite's return",
        "it lacked the alert in the outage",
        "it lacked the recovery",
        "it lacked the fall of the levels with a base",
        "it lacked the exclusion of the false GPS",
        "it lacked the alert on two false systems",
        "an error passed its level",
    ]


def test_a_wrong_verdict_does_not_pass_for_an_act():
    scene = Scene()
    monitor = Monitor(Settings(), lambda: 0.0)
    [body] = filter(None, map(monitor.accept, StreamDecoder().feed(scene.epochs[0].data)))

    def hear(elapsed_s, **changes):
        list(scene.verdict(body | {"tow_s": body["tow_s"] + elapsed_s} | changes))
        return "; ".join(scene.failures())

    hear(0)
    gps = [name for name in scene.epochs[0].satellites if name[0] == "G"]
    corrected = {"corrections": {"age_s": 0.0}}
    assert "a base" in hear(BASE_S, **corrected)
    assert "a base" in hear(BASE_S, hpl_m=5.0, vpl_m=5.0)
    assert "a base" not in hear(BASE_S, hpl_m=5.0, vpl_m=5.0, **corrected)
    assert "false GPS" in hear(FALSE_GPS_S, excluded=gps[1:])
    assert "false GPS" not in hear(FALSE_GPS_S, excluded=gps)
    assert "two false" in hear(FALSE_GALILEO_S, status="alert", reasons=["stale"])
    assert "two false" not in hear(FALSE_GALILEO_S, status="alert", reasons=["constellations_disagree"])
    assert "did not hold" in hear(FALSE_GALILEO_S + 1)
