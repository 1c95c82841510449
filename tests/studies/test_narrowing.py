"""What a change is promised to give, against what it then gives."""

import subprocess
import sys
from dataclasses import replace
from statistics import median

import pytest

from raimd.files.parameters import load_support
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.narrowing import Narrowing
from raimd.studies.narrowing.changes import BASE, IONOSPHERE_TERMS, OBSERVED, SECOND_FREQUENCY
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.context import StreamContext
from raimd_protocols.kernels import kernel_built
from raimd_protocols.records import Klobuchar
from raimd_protocols.stream import StreamDecoder

SCENE = Scenario(150, rate_hz=0.2, systems="GE", frequencies=1)


def run(scenario=SCENE, terms=True, **settings):
    monitor, narrowing, bodies = (
        Monitor(Settings(**settings), lambda: 0.0),
        Narrowing(Settings(**settings)),
        [],
    )
    rover, base = (
        StreamDecoder(),
        StreamDecoder(StreamContext(scenario.start.calendar().date(), of_base=True)),
    )
    for epoch in simulate(scenario):
        for record in base.feed(epoch.base_data):
            monitor.accept_base(record)
        for record in rover.feed(epoch.data):
            if (terms or not isinstance(record, Klobuchar)) and (body := monitor.accept(record)):
                narrowing.add(body, monitor)
                bodies.append(body)
    return narrowing, [median(it[key] for it in bodies) for key in ("hpl_m", "vpl_m")]


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        (BASE, {}, {"scenario": replace(SCENE, base_m=5000.0)}),
        (SECOND_FREQUENCY, {}, {"scenario": replace(SCENE, frequencies=2)}),
        (IONOSPHERE_TERMS, {"terms": False}, {}),
        (OBSERVED, {}, {"support": load_support("observed")}),
        ("tracking BeiDou too", {}, {"scenario": replace(SCENE, systems="GEC")}),
    ],
)
def test_a_change_gives_about_what_was_promised(name, before, after):
    (change,) = (it for it in run(**before)[0].changes() if it.name == name)
    assert [change.hpl_m, change.vpl_m] == pytest.approx(run(**after)[1], rel=0.25)


def test_what_is_already_there_is_not_advised():
    narrowing, _ = run(replace(SCENE, base_m=100.0, systems="GEC"))
    (line,) = narrowing.lines()
    assert "the base's noise" in line


def test_a_replay_names_the_cause_and_the_cure_without_scipy(tmp_path):
    (log := tmp_path / "log").write_bytes(b"".join(it.data for it in simulate(SCENE)))
    command = sys.executable, "-X", "importtime", "-m", "raimd", "replay", log
    told = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "what widens the levels: the ionosphere on one frequency" in told
    assert f"to narrow them most: {BASE} would give about HPL" in told
    if kernel_built("raimd.integrity"):  # the numpy fallback needs it
        assert "scipy" not in told
