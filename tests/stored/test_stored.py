"""Files as each released version wrote them, from a simulated receiver. Never regenerate one."""

import json
from pathlib import Path

import pytest

from raimd.daemon.cache import decode_cache
from raimd.files.log_reader import Recording
from raimd.files.parameters import load_environment, load_support
from raimd_protocols.records import Navigation
from tests.support import raimd, replay


@pytest.fixture(params=["1"])
def stored(request):
    return Path(__file__).parent / request.param


def test_a_recording_replays_to_its_verdicts(stored):
    saved = list(map(json.loads, next(stored.glob("recording/*.jsonl")).read_text().splitlines()))
    for then, now in zip(saved, replay(stored / "recording"), strict=True):
        assert (now["tow_s"], now["status"]) == (then["tow_s"], then["status"])
        assert now["position"]["ecef_m"] == pytest.approx(then["position"]["ecef_m"], abs=1.0)
        assert now.keys() >= then.keys()


def test_saved_verdicts_make_a_report(stored):
    done = raimd("report", stored / "recording", "-o", "-")
    assert done.returncode == 0, done.stderr
    assert "3 ok, 0 unavailable" in done.stdout


def test_the_cache_holds_all_that_was_broadcast(stored):
    records, _ = decode_cache((stored / "cache/rover.json").read_bytes())
    assert set(records) == {r for r in Recording(stored.glob("recording/*.raw")) if isinstance(r, Navigation)}


def test_a_config(stored):
    last = replay(stored / "recording", "--config", stored / "config.toml")[-1]
    assert (last["operation"], last["hal_m"], last["excluded"]) == ("lpv", 45, ["G05"])


def test_a_parameter_file(stored):
    path = str(stored / "parameters.toml")
    assert dict(load_support(path).systems)["G"].ura_m == 1.5
    assert load_environment(path).signal_factors == (("G12", 1.5),)


def test_a_model_file(stored):
    assert json.loads(raimd("analyze", stored / "model.json", "--format", "jsonl").stdout)[
        "excluded_rows"
    ] == [3]
