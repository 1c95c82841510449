"""Decisions: exclusion, held-out satellites, thin skies, bad numbers and the deadline."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import exclusion
from raimd.integrity.decide import decide, levels_for, predicted_levels
from raimd.integrity.model import METHODS, Budget, Outcome
from raimd.integrity.validator.shares import exclusion_share
from raimd_protocols.errors import InputError
from tests.integrity.models import sky, varied, within_levels
from tests.support import shared

pytestmark = pytest.mark.usefixtures("solver")

BUDGET = Budget()
MILLISECOND_M = 299_792.458


@pytest.fixture(scope="module")
def yang():
    return exclusion.yang_model(shared("reference/yang_lines_of_sight.csv"))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gets_the_same_bound_for_the_same_choice(method):
    healthy = decide(sky(9, 8, 7), BUDGET, method)
    assert (healthy.outcome, healthy.method, healthy.excluded_rows) == (Outcome.PASSED, method, ())
    assert healthy.levels == predicted_levels(sky(9, 8, 7), BUDGET)

    model = sky(9, 8, 7, faults={2: 1e4, 12: 300.0})
    verdict = decide(model, BUDGET, method, held_out=[2])
    assert verdict.excluded_rows == (2, 12)
    assert verdict.levels == levels_for(model, BUDGET, (2, 12), exclusion_share(model.members, (2, 12)))
    assert within_levels(verdict)


def test_a_healthy_satellite_held_out_stays_out_and_is_paid_for():
    model = sky(9, 8, 7)
    verdict = decide(model, BUDGET, held_out=(4,))
    assert verdict.excluded_rows == (4,)
    assert verdict.levels.vpl_m > levels_for(model, BUDGET, (4,), 0.5).vpl_m


@pytest.mark.parametrize("clock_m", [0.0, 20 * MILLISECOND_M, 1000 * MILLISECOND_M])
@pytest.mark.parametrize("fault_m", [200.0, MILLISECOND_M, -20 * MILLISECOND_M])
def test_huge_faults_and_clock_offsets_leave_the_position_unchanged(clock_m, fault_m):
    model = varied(sky(9, 8, 7, 1), 1)
    expected = decide(model, BUDGET, held_out=(3, 10))
    residuals_m = model.residuals_m + model.geometry[:, 3:] @ (clock_m * np.array([1, 1.1, -1, 2]))
    residuals_m[[3, 10]] += fault_m, 150.0
    verdict = decide(replace(model, residuals_m=residuals_m), BUDGET)
    assert verdict.excluded_rows == (3, 10)
    assert verdict.state_m[:3] == pytest.approx(expected.state_m[:3], abs=1e-5)
    assert verdict.levels == expected.levels


def test_a_constellations_only_satellite_is_harmless():
    verdict = decide(sky(9, 8, 1, p_const=1e-5, faults={17: MILLISECOND_M}), BUDGET)
    without = decide(sky(9, 8, 1, p_const=1e-5), BUDGET, held_out=(17,))
    assert (verdict.outcome, verdict.excluded_rows) == (Outcome.PASSED, ())
    assert verdict.state_m[:3] == pytest.approx(without.state_m[:3], abs=1e-6)
    assert np.isnan(without.state_m).tolist() == [False] * 5 + [True]


@pytest.mark.parametrize("row", [17, 18])
def test_two_satellites_that_cannot_be_told_apart_both_go(row):
    assert decide(sky(9, 8, 2, faults={row: 80.0}), BUDGET).excluded_rows == (17, 18)


@pytest.mark.parametrize("method", ["auto", "araim"])
@pytest.mark.parametrize("seed", range(5))
def test_a_constellation_that_points_elsewhere_is_excluded_whole(method, seed):
    model = sky(10, 8, 9, seed=seed)
    model.residuals_m[10:18] += model.geometry[10:18, :3] @ [60.0, -40.0, 90.0]
    verdict = decide(model, BUDGET, method)
    assert verdict.excluded_rows == tuple(range(10, 18))
    assert within_levels(verdict)


def test_a_constellation_and_two_satellites():
    faults = {row: 40.0 * (row - 13) for row in range(10, 18)} | {1: 90.0, 22: -70.0}
    verdict = decide(sky(10, 8, 9, 9, faults=faults), BUDGET)
    assert verdict.excluded_rows == (1, *range(10, 18), 22)
    assert within_levels(verdict)


@pytest.mark.parametrize(
    ("satellites", "healthy", "faulty"),
    [
        (3, Outcome.UNSOLVABLE, Outcome.UNSOLVABLE),
        (4, Outcome.UNCHECKED, Outcome.UNCHECKED),
        (5, Outcome.PASSED, Outcome.FAULT_NOT_EXCLUDED),
        (6, Outcome.PASSED, Outcome.PASSED),
        (7, Outcome.PASSED, Outcome.PASSED),
        (8, Outcome.PASSED, Outcome.PASSED),
    ],
)
def test_gps_alone(satellites, healthy, faulty):
    for seed, faults in itertools.product(range(10), ({}, {1: 1e5})):
        verdict = decide(sky(satellites, seed=seed, faults=faults), BUDGET)
        assert verdict.outcome is (faulty if faults else healthy)
        assert (verdict.state_m is None) == (satellites < 4)
        if verdict.outcome is Outcome.PASSED:
            assert verdict.excluded_rows == tuple(faults)
            assert within_levels(verdict)
        else:
            assert verdict.levels is None


def test_too_little_redundancy_gives_no_bound():
    assert decide(sky(7, faults={0: 9e3, 4: -5e3}), BUDGET).outcome is Outcome.FAULT_NOT_EXCLUDED
    assert decide(sky(8, faults={0: 9e3, 4: -5e3}), BUDGET).excluded_rows == (0, 4)
    held = decide(sky(7), BUDGET, held_out=(0, 4))
    assert (held.outcome, held.levels.hpl_m, held.levels.vpl_m) == (Outcome.PASSED, None, None)
    assert decide(sky(7), BUDGET, held_out=range(3)).outcome is Outcome.UNCHECKED
    assert decide(sky(7), BUDGET, held_out=range(7)).outcome is Outcome.UNSOLVABLE


@pytest.mark.parametrize("counts", [(15, 15, 15, 15), (25, 25, 25, 25)])
def test_large_skies(counts):
    faults = {row: 30.0 + row for row in range(1, sum(counts), 4)}
    verdict = decide(sky(*counts, faults=faults), BUDGET)
    assert verdict.excluded_rows == tuple(faults)
    assert within_levels(verdict)


@pytest.mark.parametrize("method", ["auto", "araim", "pqp"])
def test_bad_numbers_fail_closed(method):
    model = sky(9, 8, 7)
    spoilt = [replace(model, geometry=model.geometry * [1, 1, 0, 1, 1, 1])]
    for name, bad in itertools.product(model.__slots__, (np.nan, np.inf, -np.inf)):
        values = getattr(model, name).copy()
        values.flat[1] = bad
        spoilt.append(replace(model, **{name: values}))
    spoilt += [replace(model, var_accuracy_m2=model.bias_m), replace(model, bias_m=-model.p_sat)]
    for each in spoilt:
        verdict = decide(each, BUDGET, method)
        assert (verdict.outcome, verdict.levels) == (Outcome.UNSOLVABLE, None)
    assert predicted_levels(spoilt[0], BUDGET).vpl_m is None


def test_wrong_arguments_are_refused():
    with pytest.raises(InputError, match="no method 'fit'"):
        decide(sky(8), BUDGET, "fit")
    with pytest.raises(InputError, match="between 0 and 7"):
        decide(sky(8), BUDGET, held_out=(-1,))


@pytest.mark.parametrize("method", ["auto", "araim"])
def test_whenever_time_runs_out_the_answer_is_validated_or_deadline(method):
    faults = {row: 30.0 + 3 * row for row in range(1, 27, 4)} if method == "auto" else {5: 60.0}
    model = sky(10, 8, 9, faults=faults)
    calls = itertools.count()
    decide(model, BUDGET, method, expired=lambda: next(calls) < 0)
    checks, outcomes = next(calls), []
    for allowed in range(checks + 1):
        clock = itertools.count()
        verdict = decide(model, BUDGET, method, expired=lambda clock=clock, end=allowed: next(clock) >= end)
        outcomes.append(verdict.outcome)
        assert next(clock) <= allowed + 12  # it stops soon after
        if verdict.outcome is Outcome.PASSED:
            assert verdict.excluded_rows == tuple(faults)
        else:
            assert (verdict.outcome, verdict.levels) == (Outcome.DEADLINE, None)
    assert outcomes[0] is Outcome.DEADLINE
    assert outcomes[checks * 2 // 3 if method == "auto" else -1] is Outcome.PASSED  # auto's best so far


def test_results_do_not_depend_on_what_came_before():
    model = varied(sky(10, 8, 9, faults={3: 50.0}), 5)
    first = decide(model, BUDGET)
    for seed in range(80):
        decide(varied(sky(6, 5), seed), BUDGET)
    again = decide(model, BUDGET)
    assert (again.levels, again.state_m.tolist()) == (first.levels, first.state_m.tolist())


@pytest.mark.parametrize("most", [2, 8])
def test_vertical_error_is_no_worse_than_in_yangs_table_4_13(yang, most):
    trials = list(exclusion.table_4_13(yang, most, 600))
    # 5% over the paper, and two standard errors of a deviation from this few trials.
    assert np.std([trial.vertical_m for trial in trials]) < exclusion.TABLE_4_13_M[most] * (
        1.05 + 2 / np.sqrt(1200)
    )
    assert not any(trial.misleading for trial in trials)


@pytest.mark.parametrize(
    ("faults", "same_sign", "rate"), [(3, False, 0.99), (8, False, 0.99), (8, True, 0.97)]
)
def test_exactly_the_faulty_set_is_excluded(yang, faults, same_sign, rate):
    trials = list(exclusion.large_faults(yang, faults, same_sign, 300))
    assert np.mean([trial.exact for trial in trials]) >= rate
    assert all(trial.bounded and not trial.misleading for trial in trials)
