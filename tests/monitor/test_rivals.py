"""Counterfeit systems among genuine ones."""

import numpy as np
import pytest

from benchmarks.chain.edits import only
from raimd.gnss.errors.assumptions import CONTESTED, OPEN_SKY
from raimd.monitor.inject import Counterfeit, Fault, parse_fault
from raimd_protocols.errors import InputError
from tests.scenes import scene, scored, spans, stretch, verdicts


def tlse(systems, *faults, epochs=30, **settings):
    messages = verdicts(*stretch("tlse", systems, epochs), faults=tuple(map(parse_fault, faults)), **settings)
    return messages, scored("tlse", messages)


def simulated(systems, *faults, keep=None, **settings):
    """`keep` is how many satellites of Galileo stay."""
    navigation, epochs, truth = scene(duration_s=8, systems=systems)
    if keep is not None:
        others = np.unique(epochs[0].satellite[epochs[0].satellite > 100])[keep:]
        epochs = [only(epoch, ~np.isin(epoch.satellite, others)) for epoch in epochs]
    messages = verdicts(navigation, epochs, faults=faults, environment=OPEN_SKY, **settings)
    for message, truth_m in zip(messages, truth, strict=True):
        if message["status"] == "ok":
            error_m = np.linalg.norm(message["position"]["ecef_m"] - truth_m)
            assert error_m < np.hypot(message["hpl_m"], message["vpl_m"])
    return messages


@pytest.mark.parametrize("systems", ["GE", "GR", "GC"])
@pytest.mark.parametrize(("move", "start"), [("300,0,0", 0), ("300,0,0", 10), ("0,407000,0", 0)])
def test_gps_alone_never_outvotes_another_system(systems, move, start):
    messages, _ = tlse(systems, f"G:shift:{move}@{start}")
    assert [it["status"] for it in messages[:start]] == ["ok"] * start
    for message in messages[start:]:
        assert (message["status"], message["hpl_m"]) == ("alert", None)
        assert "constellations_disagree" in message["reasons"]


@pytest.mark.parametrize("false", "GRE")
def test_among_three_systems_a_false_one_is_excluded(false):
    messages, run = tlse("GRE", f"{false}:shift:300,0,0@10")
    assert run.ok.all()
    assert run.misleading == 0
    assert {name[0] for name in messages[-1]["excluded"]} == {false}


def test_two_systems_do_not_outvote_two():
    assert spans(simulated("GREC", Counterfeit("GE", (300.0, 0.0, 0.0)))) == [("constellations_disagree", 8)]


@pytest.mark.parametrize("systems", ["GE", "GR"])
def test_a_drag_of_gps_is_caught_by_twice_the_level_or_under_contested_by_the_level(systems):
    messages, run = tlse(systems, "G:drag:1.5,0,0@30", epochs=110)
    assert run.worst_ratio < 2
    assert messages[-1]["reasons"] == ["constellations_disagree"]
    messages, run = tlse(systems, "G:drag:1.5,0,0@30", epochs=110, support=CONTESTED)
    assert run.misleading == 0
    assert run.ok[:30].all()


@pytest.mark.parametrize("keep", [3, 4, 5])
def test_a_few_witnesses_that_agree_by_chance_do_not_confirm_gps(keep):
    for move_m in np.random.default_rng(keep).normal(0, 400, (15, 3)).tolist():
        simulated("GE", Counterfeit("G", tuple(move_m)), keep=keep)


def test_a_lone_witness_hundreds_of_kilometres_off_is_heard():
    messages = simulated("GE", Counterfeit("G", (0.0, 407e3, 0.0)), keep=1)
    assert {it["status"] for it in messages} == {"alert"}


def test_a_fault_that_its_own_system_refutes_keeps_the_narrow_levels():
    healthy = simulated("GE")
    name = next(it["id"] for it in healthy[0]["satellites"] if it["id"][0] == "E" and it["state"] == "used")
    last = simulated("GE", Fault(name, 200.0))[-1]
    assert (last["status"], last["excluded"]) == ("ok", [name])
    assert last["hpl_m"] < 1.3 * healthy[-1]["hpl_m"] < simulated("GE", support=CONTESTED)[-1]["hpl_m"]


def test_one_wild_range_that_leaves_only_gps_withholds_the_bound_without_an_alert():
    name = next(it["id"] for it in simulated("GE", keep=2)[0]["satellites"] if it["id"][0] == "E")
    assert spans(simulated("GE", Fault(name, 3000.0), keep=2)) == [("gps_unconfirmed", 8)]


def test_a_counterfeit_moves_the_position_as_asked():
    navigation, epochs, truth = scene(duration_s=3, systems="G", lat_deg=0.0, lon_deg=0.0)
    faults = parse_fault("G:shift:100,200,30@0"), parse_fault("g:drag:0,-5,0")
    last = verdicts(navigation, epochs, faults=faults)[-1]
    assert last["position"]["ecef_m"] - truth[-1] == pytest.approx([30, 100, 190], abs=4)
    assert last["velocity"]["north_m_s"] == pytest.approx(-5, abs=0.1)


@pytest.mark.parametrize(
    "text", ["G:shift:1,2@0", "X:shift:1,2,3", "G05:drag:1,2,3", "G:step:1,2,3", "G:drag:1,2,1e999"]
)
def test_a_bad_counterfeit_is_refused(text):
    with pytest.raises(InputError, match="fault"):
        parse_fault(text)
