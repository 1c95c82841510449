"""Files as each released version wrote them, from a simulated receiver. Never regenerate one."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from raimd.daemon.cache import decode_cache, slot
from raimd.files.log_reader import Recording
from raimd.files.parameters import load_environment, load_support
from raimd_protocols.records import GlonassEphemeris, Navigation, Status
from tests.scenes import satellite
from tests.support import raimd, replay

FIRST = Path(__file__).parent / "1"


@pytest.fixture(params=["1", "2"])
def stored(request):
    """The recording and the cache have had two versions."""
    return FIRST.with_name(request.param)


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
    sent = {
        slot(r): r for r in Recording(stored.glob("recording/*.raw")) if isinstance(r, Navigation)
    }.values()
    if stored == FIRST:  # which kept no statuses, and no GLONASS accuracy
        sent = [replace(r, accuracy_m=None) if isinstance(r, GlonassEphemeris) else r for r in sent]
        sent = [r for r in sent if not isinstance(r, Status)]
    assert set(sent) <= set(records)
    from_a_warm_start = {r.satellite for r in set(records) - set(sent)}
    assert from_a_warm_start == (set() if stored == FIRST else {"G05"})


def test_an_alarm_from_before_a_recording_began_still_stands():
    assert {satellite(each, "G05")["reason"] for each in replay(FIRST.with_name("2") / "recording")} == {
        "unhealthy"
    }


def test_a_recorded_base_corrects_the_same_epochs_at_the_same_age():
    directory = FIRST.with_name("2") / "with_base"
    saved = list(map(json.loads, next(directory.glob("*.jsonl")).read_text().splitlines()))
    ages_s = [
        [it["corrections"] and it["corrections"]["age_s"] for it in epochs]
        for epochs in (saved, replay(directory))
    ]
    assert ages_s == [[None, 1.0, 1.0, 1.0]] * 2


def test_a_config():
    last = replay(FIRST / "recording", "--config", FIRST / "config.toml")[-1]
    assert (last["operation"], last["hal_m"], last["excluded"]) == ("lpv", 45, ["G05"])


def test_a_parameter_file():
    path = str(FIRST / "parameters.toml")
    assert dict(load_support(path).systems)["G"].ura_m == 1.5
    assert load_environment(path).signal_factors == (("G12", 1.5),)


def test_a_model_file():
    assert json.loads(raimd("analyze", FIRST / "model.json", "--format", "jsonl").stdout)[
        "excluded_rows"
    ] == [3]
