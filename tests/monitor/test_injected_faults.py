"""Faults added to the TLSE recording."""

import numpy as np
import pytest

from benchmarks.stations import monitored
from raimd.monitor.inject import Fault
from raimd.monitor.settings import Settings
from tests.scenes import scored, stretch


@pytest.fixture(scope="module")
def tlse():
    near, epochs = stretch("tlse", epochs=200)
    first = next(monitored([*near, epochs[0]], Settings()))
    used = [entry["id"] for entry in first["satellites"] if entry["state"] == "used"]
    assert len(used) > 30
    return near, epochs, used


def play(tlse, faults, epochs, until_excluded=False):
    messages = []
    for message in monitored([*tlse[0], *tlse[1][:epochs]], Settings(faults=tuple(faults))):
        messages.append(message)
        if until_excluded and len(messages) > 3 and messages[-3]["excluded"]:
            break
    return messages, scored("tlse", messages)


@pytest.mark.parametrize("size", [{"step_m": 200.0}, {"step_m": 300e3}, {"ramp_m_s": 1.0}])
def test_each_satellite_in_turn(tlse, size):
    for name in tlse[2]:
        _, result = play(tlse, [Fault(name, start_s=2, **size)], 200, until_excluded=True)
        assert {tuple(names) for names in result.excluded} == {(), (name,)}, name
        assert result.excluded[-1] == [name]
        assert result.bounded.all()
        assert result.misleading == 0
        if "step_m" in size:
            assert result.excluded[2] == [name]


@pytest.mark.parametrize("system", "GREC")
def test_a_whole_constellation(tlse, system):
    rng = np.random.default_rng(0)
    members = [name for name in tlse[2] if name[0] == system]
    faults = [Fault(name, rng.uniform(-500, 500), start_s=2) for name in members]
    messages, result = play(tlse, faults, 20)
    assert result.misleading == 0
    for message in messages[2:]:
        assert message["status"] == "alert" or message["excluded"] == members


def test_six_faults_over_three_constellations(tlse):
    rng = np.random.default_rng(1)
    for _ in range(10):
        names = [
            str(name)
            for system in "GRC"
            for name in rng.permutation([n for n in tlse[2] if n[0] == system])[:2]
        ]
        faults = [Fault(name, rng.uniform(150, 400) * rng.choice([-1, 1]), start_s=2) for name in names]
        _, result = play(tlse, faults, 15)
        assert result.excluded[2:] == [sorted(names)] * 13
        assert result.bounded.all()
        assert result.misleading == 0
