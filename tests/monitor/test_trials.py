"""The short form of `python -m benchmarks.chain`."""

import numpy as np
import pytest

from benchmarks.chain.cases import KINDS, false_gps
from benchmarks.chain.trials import SWITCHES, draw, score
from tests.scenes import station

_NOTICED_BY = {
    "rivals": "false_gps",
    "hold": "position_jump",
    "common_drift": "drifting_code",
    "receiver_spoofing": "flagged_drag",
    "position_jump": "position_jump",
    "clock_jump": "clock_jump",
    "silenced_witnesses": "jammed_witnesses",
    "time_jump": "replayed_signal",
}


@pytest.fixture
def recordings():
    return [name for name in ("tlse", "kamakura") if station(name)]


def test_a_round_finds_nothing(recordings):
    tallies = {(kind, label): score(case) for kind, label, case in draw(0, 1, recordings)}
    assert sum(tally.counts["ok"] for tally in tallies.values()) > 2000
    assert [trial for trial, tally in tallies.items() if tally.failures] == []


def test_slips_do_not_let_a_false_gps_pass_for_a_street():
    station("str1")
    kind, rng = next(it for it in KINDS if it.draw is false_gps), np.random.default_rng([0, 33, 3, 2])
    case = kind.draw(kind.recordings[rng.integers(len(kind.recordings))], rng)
    assert (case.recording, case.systems) == ("str1", "EG")
    assert not score(case).failures


@pytest.mark.parametrize("switch", SWITCHES)
def test_it_fails_without_any_one_protection(recordings, switch):
    with SWITCHES[switch]():
        assert any(score(case).failures for _, _, case in draw(0, 12, recordings, [_NOTICED_BY[switch]]))
