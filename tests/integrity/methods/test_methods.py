"""Every method through `decide` and `raimd analyze`."""

import json
from dataclasses import fields, replace
from importlib import import_module
from itertools import combinations, count

import numpy as np
import pytest

from raimd.integrity.decide import decide
from raimd.integrity.exhaustive import SearchTooLargeError, search_subsets
from raimd.integrity.fit import least_squares
from raimd.integrity.l1 import l1_faults
from raimd.integrity.model import UP, Budget, Outcome
from raimd.integrity.pqp.path import solve_by_path
from raimd.studies.paper_figures import paper_figures
from tests.integrity.methods.cases import measured, plain_fit, sky
from tests.support import raimd

SINGLE, MANY = ("lsr", "parity", "modified-lsr"), ("pqp", "l1", "exhaustive")
SKY = sky(12, 7, 12)
EIGHT_FAULTS = measured(SKY, {row: 40.0 * (-1.2) ** (row // 4) for row in range(0, 31, 4)})


def proposals(method, model, *expired):
    return list(
        import_module(f"raimd.integrity.{method.replace('-', '_')}").propose(model, Budget(), *expired)
    )


@pytest.mark.parametrize("method", SINGLE + MANY)
@pytest.mark.parametrize("faults_m", [{}, {5: 25.0}, {14: -200.0}, {30: 299_792.458}])
def test_one_fault_is_excluded_and_the_error_bounded(method, faults_m):
    verdict = decide(measured(SKY, faults_m), Budget(), method)
    assert (verdict.outcome, verdict.excluded_rows) == (Outcome.PASSED, tuple(faults_m))
    assert abs(verdict.state_m[UP]) < verdict.levels.vpl_m < 30


@pytest.mark.parametrize("method", SINGLE + MANY)
def test_three_faults_are_excluded_or_alert(method):
    verdict = decide(measured(SKY, {2: 60.0, 15: -45.0, 25: 80.0}), Budget(), method)
    if method in MANY:
        assert (verdict.outcome, verdict.excluded_rows) == (Outcome.PASSED, (2, 15, 25))
    else:
        assert (verdict.outcome, verdict.levels) == (Outcome.FAULT_NOT_EXCLUDED, None)


@pytest.mark.parametrize("method", SINGLE + MANY)
def test_a_growing_fault_never_falls_between_the_method_and_the_validator(method):
    model = replace(SKY, var_integrity_m2=2.25 * SKY.var_accuracy_m2)
    for size_m in np.arange(4.0, 24.0, 0.5):
        verdict = decide(measured(model, {7: size_m}), Budget(), method)
        assert verdict.outcome is Outcome.PASSED
        assert verdict.excluded_rows in ((), (7,))


@pytest.mark.parametrize("method", SINGLE + MANY)
def test_poor_skies_give_valid_proposals_and_plain_json(method):
    rng = np.random.default_rng(0)
    for seed, counts in enumerate(
        [(3,), (4,), (5,), (6,), (4, 1), (4, 2), (5, 1, 1), (2, 2, 2, 2), (3, 3, 2)]
    ):
        for size_m, p_sat in ((0.0, 0.0), (50.0, 1e-5), (300e3, 0.3)):
            model = sky(*counts, seed=seed, p_sat=p_sat)
            model = measured(model, {rng.integers(sum(counts)): size_m}, noise=float(size_m > 0))
            with np.errstate(invalid="raise", divide="raise"):
                for rows in proposals(method, model):
                    assert list(rows) == sorted(set(rows) & set(range(sum(counts))))
                (figures,) = json.loads(
                    json.dumps(paper_figures(model, Budget(), method), allow_nan=False)
                ).values()
            assert (figures is None) == (sum(counts) <= 3 + len(counts))


@pytest.mark.parametrize("method", SINGLE + MANY)
@pytest.mark.parametrize(
    ("p_sat", "budget"),
    [(1.0, Budget()), (1e-5, Budget(pfa_vert=0.9, pfa_hor=0.9)), (1e-5, Budget(phmi_vert=0.9, val_m=1e-3))],
)
def test_extreme_priors_and_budgets_give_figures(method, p_sat, budget):
    (figures,) = paper_figures(measured(sky(7, p_sat=p_sat), {2: 90.0}), budget, method).values()
    assert json.loads(json.dumps(figures, allow_nan=False)) == figures != {}


def test_the_costliest_figures_are_null_for_very_many_satellites():
    figures = paper_figures(sky(35, 35), Budget(), "pqp")["pqp"]
    assert figures["risk_bound"] is figures["exclusion_vpl_m"] is None
    assert figures["tunings"]["union"]["detection"]["level_m"] > 0


@pytest.mark.parametrize("method", MANY)
def test_nothing_is_proposed_once_time_is_up(method):
    assert proposals(method, EIGHT_FAULTS, lambda: True) == []


def test_l1_is_the_end_of_the_pqp_path():
    assert l1_faults(EIGHT_FAULTS) == pytest.approx(solve_by_path(least_squares(EIGHT_FAULTS), 0.0), abs=1e-6)


def test_exhaustive_finds_the_best_subset_of_the_smallest_size():
    model = measured(sky(7, 4, 2), {0: 30.0, 3: 25.0, 8: -20.0})
    best = min(combinations(range(13), 3), key=lambda rows: plain_fit(model, rows)[1])
    assert next(search_subsets(least_squares(model), 1e-6)) == best


def test_exhaustive_refuses_before_starting_a_size_and_a_live_epoch_alerts():
    batches = count()
    with pytest.raises(SearchTooLargeError, match="3 faults among 31 satellites is 4,992 subsets"):
        next(search_subsets(least_squares(EIGHT_FAULTS), 1e-6, 1000, lambda: next(batches) < 0))
    assert next(batches) == 2
    assert decide(EIGHT_FAULTS, Budget(), "exhaustive").outcome is Outcome.FAULT_NOT_EXCLUDED


def analyze(tmp_path, model, method):
    path = tmp_path / "model.json"
    path.write_text(json.dumps({field.name: getattr(model, field.name).tolist() for field in fields(model)}))
    return raimd("analyze", path, "--method", method, "--format", "jsonl")


def test_analyze_says_in_one_line_that_exhaustive_cannot_finish(tmp_path):
    done = analyze(tmp_path, EIGHT_FAULTS, "exhaustive")
    (line,) = done.stderr.splitlines()
    assert done.returncode != 0
    assert "subsets" in line and "--method auto" in line


def test_analyze_keeps_the_paper_s_levels_apart_from_the_validator_s(tmp_path):
    model = measured(sky(8, 6), {3: 40.0})
    result = json.loads(analyze(tmp_path, model, "pqp").stdout)
    figures = result["pqp"]
    assert result["vpl_m"] == pytest.approx(decide(model, Budget()).levels.vpl_m, abs=0.01)
    assert result["excluded_rows"] == figures["result"]["rows"] == [3]
    assert figures["fault_count"] == 1
    assert (
        figures["tunings"]["union"]["detection"]["level_m"]
        < figures["tunings"]["chi2"]["detection"]["level_m"]
    )
    assert (figures["risk_bound"] < Budget().phmi_vert) == (figures["exclusion_vpl_m"] < figures["val_m"])
