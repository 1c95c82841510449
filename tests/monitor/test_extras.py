"""The risks and slopes as users get them: from `analyze`, from a replay and from the monitor."""

import csv
import json
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.overbound_risk import mixture_parts
from raimd.files.range_errors import load_range_errors
from raimd.gnss.errors.assumptions import OPEN_SKY
from raimd.integrity.risk import period
from raimd.monitor.extras.keys import rounded_up
from raimd.monitor.extras.request import ExtrasRequest
from raimd.monitor.monitor import Monitor
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from raimd_protocols.records import Interference
from raimd_protocols.stream import StreamDecoder
from tests.integrity.analyses.cases import BROWN_CHIN
from tests.support import raimd, replay

SCENE = Scenario(duration_s=12, systems="GE", in_view=14)
TIGHT = replace(OPERATIONS["general"], hal_m=16.0, val_m=26.0)
CORRELATED = Settings(TIGHT, environment=OPEN_SKY, extras=ExtrasRequest(overbound=True, correlation_s=100.0))
SIGMA_V_M = 5 * np.linalg.norm(np.linalg.pinv(BROWN_CHIN)[2])


@pytest.fixture(scope="module")
def stream():
    return b"".join(epoch.data for epoch in simulate(SCENE))


@pytest.fixture
def model_file(tmp_path):
    model = {
        "geometry": BROWN_CHIN.tolist(),
        "var_integrity_m2": [25] * 6,
        "var_accuracy_m2": [25] * 6,
        "bias_m": [2] * 6,
        "p_sat": [1e-5] * 6,
        "p_const": [0],
    }
    (tmp_path / "model.json").write_text(json.dumps(model))
    return tmp_path / "model.json"


def analyze(*args):
    done = raimd("analyze", *args, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def messages(stream, settings, clock=lambda: 0.0, first=()):
    monitor = Monitor(settings, clock)
    return list(filter(None, map(monitor.accept, (*first, *StreamDecoder().feed(stream)))))


def test_analyze_gives_risks_and_slopes(model_file):
    result = analyze(model_file, "--overbound", "--val", 70, "--slopes", 9)
    risks, slopes = result["overbound"], result["slopes"]
    expected = 2 * norm.sf((70 - 2 * np.abs(np.linalg.pinv(BROWN_CHIN)[2]).sum()) / SIGMA_V_M)
    assert expected <= risks["vertical_risk"] <= 1.001 * expected
    assert risks["vertical_period_risk"] == pytest.approx(1 - (1 - expected) ** 150, rel=1e-3)
    assert risks["horizontal_risk_gaussian"] < risks["horizontal_risk"] < risks["horizontal_period_risk"]
    assert list(slopes["worst"]) == list("123456")
    pair, triple = (slopes["worst"][faults]["horizontal"] for faults in "23")
    assert (pair["rows"], pair["exact"]) == ([0, 5], True)
    assert (pair["slope_m"] / 5) ** 2 == pytest.approx(49.698, abs=1e-3)
    assert (triple["slope_m"], triple["undetectable"]) == (None, True)
    assert slopes["fewest_undetectable"]["faults"] == 3
    basis = np.array(slopes["undetectable_subspace"]["basis"])
    assert basis.T @ basis @ BROWN_CHIN == pytest.approx(BROWN_CHIN, abs=1e-4)


def test_analyze_fits_a_density(model_file, tmp_path):
    weights, means, sigmas = mixture_parts()
    x_m = np.linspace(-55, 55, 2201)
    density = norm.pdf(x_m[:, None], means, sigmas) @ weights
    (tmp_path / "errors.json").write_text(json.dumps({"x_m": x_m.tolist(), "density": density.tolist()}))
    options = ("--overbound", "--errors", tmp_path / "errors.json", "--correlation-time", 5, "--val", 70)
    risks = analyze(model_file, *options)["overbound"]
    assert risks["paired"] == pytest.approx({"bias_m": 2, "sigma_m": 5}, abs=0.02)
    assert risks["vertical_risk_convolved"] < risks["vertical_risk"] < risks["vertical_period_risk"]
    assert risks["horizontal_period_risk_gaussian"] < 150 * risks["horizontal_risk_gaussian"]
    assert risks["horizontal_risk_simple"] > 10 * risks["horizontal_risk_gaussian"]


def test_a_period_needs_overbound(model_file):
    done = raimd("analyze", model_file, "--period", 10)
    assert done.returncode != 0
    assert "add --overbound" in done.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1.5\n2.5", "not valid JSON"),
        ("[1, 2]", "samples_m"),
        ('{"version": 2, "samples_m": []}', "upgrade"),
        ('{"samples_m": [1, "2"]}', "list of numbers"),
        ('{"samples_m": [1, NaN]}', "finite"),
        ('{"samples_m": [1, 2], "effective_count": "many"}', "must be a number"),
        ('{"samples_m": [1, 2], "count": 2}', "count"),
        ('{"density": [1, 2]}', "x_m"),
    ],
)
def test_a_bad_errors_file_is_named(tmp_path, text, words):
    (tmp_path / "errors.json").write_text(text)
    with pytest.raises(InputError, match=f"errors.json.*{words}"):
        load_range_errors(tmp_path / "errors.json")


def test_a_replay_names_satellites_and_leaves_out_the_excluded(stream, tmp_path):
    (tmp_path / "sky.ubx").write_bytes(stream)
    faulty = next(simulate(SCENE)).satellites[0]
    options = (tmp_path / "sky.ubx", "--overbound", "--slopes", 2, "--inject", f"{faulty}:step:500@6")
    records = replay(*options)
    assert records[-1]["excluded"] == [faulty]
    for record in records[0], records[-1]:
        used = {satellite["id"] for satellite in record["satellites"] if satellite["state"] == "used"}
        assert record["slopes"]["fewest_undetectable"]["faults"] == len(used) - 4
        assert set(record["slopes"]["worst"]["2"]["vertical"]["satellites"]) < used
    rows = list(csv.DictReader(raimd("replay", *options, "--format", "csv").stdout.splitlines()))
    assert float(rows[-1]["vertical_risk"]) == records[-1]["overbound"]["vertical_risk"]
    assert float(rows[-1]["vertical_slope_m"]) == records[-1]["slopes"]["worst"]["2"]["vertical"]["slope_m"]


def test_the_period_risk_tightens_by_one_recursion_an_epoch_and_repeats(stream, monkeypatch):
    calls, recursion = [], period.effective_epochs
    monkeypatch.setattr(period, "effective_epochs", lambda *args: calls.append(1) or recursion(*args))
    monitor, per_epoch, risks = Monitor(CORRELATED, lambda: 0.0), [], []
    for message in filter(None, map(monitor.accept, StreamDecoder().feed(stream))):
        per_epoch.append(len(calls))
        risks.append(message["overbound"])
    assert set(np.diff(per_epoch)) == {0, 1}
    assert risks[0]["vertical_period_risk"] is None  # one epoch does not show the interval
    assert risks[-1]["period_epochs"] == 150
    for axis in ("vertical", "horizontal"):
        assert 5 < risks[-1][f"{axis}_period_risk"] / risks[-1][f"{axis}_risk"] < 75
    assert risks == [message["overbound"] for message in messages(stream, CORRELATED)]


def test_a_slow_recursion_costs_no_deadline(stream, monkeypatch):
    now_s, ticks, recursion = [0.0], count(1), period.effective_epochs

    def slow(score, length, expired):
        def tick():
            now_s[0] = next(ticks) * 0.01
            return expired()

        return recursion(score, length, tick)

    monkeypatch.setattr(period, "effective_epochs", slow)
    hurried = messages(stream, replace(CORRELATED, budget_ms=100.0), lambda: now_s[0])
    plain = messages(stream, Settings(TIGHT, environment=OPEN_SKY))
    assert [(it["reasons"], it["vpl_m"]) for it in hurried] == [(it["reasons"], it["vpl_m"]) for it in plain]
    risks = hurried[-1]["overbound"]
    assert risks["vertical_period_risk"] >= 150 * risks["vertical_risk"]


def test_no_risk_is_given_without_levels(stream):
    spoofed = messages(stream, CORRELATED, first=[Interference(spoofing="indicated")])
    assert [(message["hpl_m"], message["overbound"]) for message in spoofed] == [(None, None)] * 12


def test_an_operation_without_a_vertical_limit(stream):
    risks = messages(stream, replace(CORRELATED, operation=OPERATIONS["lnav"]))[-1]["overbound"]
    assert (risks["vertical_risk"], risks["vertical_period_risk"], risks["period_s"]) == (None, None, 3600)


def test_rounding_never_lowers_a_risk():
    for value in (*10 ** np.random.default_rng(0).uniform(-30, 0, 500), 1e-30, 0.99999, 1.00001e-7, 1.0):
        assert value <= rounded_up(value) <= min(value * 1.001, 1)
