from itertools import count, pairwise

import numpy as np
import pytest

from raimd.integrity.fit import least_squares
from raimd.integrity.pqp import count_faults, run_pqp
from raimd.integrity.pqp.path import follow_path, solve_by_path
from raimd.integrity.pqp_osqp import solve_by_osqp
from raimd.integrity.pqp_tuning import false_alert_bound, h_union
from tests.integrity.methods.cases import measured, sky


def assert_optimal(fit, faults, h):
    """The subgradient conditions of Yang 2020, eq. 3.21 to 3.23, which are sufficient."""
    left = fit.residuals - fit.projector @ faults
    assert np.abs(left).max() <= h + 1e-5
    assert left[faults != 0] == pytest.approx(h * np.sign(faults[faults != 0]), abs=1e-5)


@pytest.mark.parametrize("faults", range(9))
def test_the_path_and_osqp_agree(faults):
    rng = np.random.default_rng(faults)
    for seed in range(8):
        sizes_m = dict(zip(rng.permutation(31), rng.normal(0.0, 25.0, faults), strict=False))
        fit = least_squares(measured(sky(12, 7, 12, seed=seed), sizes_m, seed))
        h = rng.uniform(1.0, 8.0)
        by_path, by_osqp = solve_by_path(fit, h), solve_by_osqp(fit, h)
        assert by_path == pytest.approx(by_osqp, abs=1e-4)
        assert by_path.nonzero()[0].tolist() == by_osqp.nonzero()[0].tolist()


@pytest.mark.parametrize("solver", [solve_by_path, solve_by_osqp])
def test_a_millisecond_does_not_hide_a_small_fault(solver):
    model = measured(sky(12, 7, 12, sigma_m=1.0), {3: 299_792.458, 20: 15.0})
    result = run_pqp(model, 4.8, 1e-6, solver)
    assert (result.claim, result.rows) == ("exclusion", (3, 20))
    assert result.faults_m[3] == pytest.approx(299_792.458, abs=15.0)


def test_the_path_is_optimal_with_ties_twins_and_lone_satellites():
    rng = np.random.default_rng(1)
    solved = 0
    for seed in range(250):
        model = sky(5, *rng.choice([1, 2, 3, 8], rng.integers(4)), seed=seed, sigma_m=1.0)
        if seed % 3 == 0:
            model.geometry[1] = model.geometry[0]
        faulty = np.flatnonzero(rng.random(len(model.p_sat)) < 0.3)
        sizes_m = dict.fromkeys(faulty, rng.choice([25.0, 300e3]))
        fit = least_squares(measured(model, sizes_m, seed, noise=seed % 2))
        h = rng.choice([0.0, 0.01, 4.0])
        faults = solve_by_path(fit, h)
        assert_optimal(fit, faults, h)
        assert not faults[~fit.testable].any()
        solved += faults.any()
    assert solved > 150


def test_segments_join_and_satellites_can_leave_the_set():
    left = 0
    for seed in range(10):
        fit = least_squares(measured(sky(9, 6, seed=seed), dict.fromkeys(range(0, 15, 3), 25.0), seed))
        segments = list(follow_path(fit, 0.1))
        assert segments[0].rows == ()
        assert segments[0].h_low == pytest.approx(np.abs(fit.residuals).max())
        for upper, lower in pairwise(segments):
            assert upper.faults(upper.h_low) == pytest.approx(lower.faults(lower.h_high), abs=1e-8)
            left += len(lower.rows) < len(upper.rows)
    assert left


def test_the_solvers_stop_when_time_is_up():
    model = measured(sky(12, 7, 12), dict.fromkeys(range(0, 30, 5), 300e3))
    calls = count()
    assert run_pqp(model, 4.8, 1e-6, expired=lambda: next(calls) >= 2) is None
    assert next(calls) == 3
    assert run_pqp(model, 4.8, 1e-6, solve_by_osqp, expired=lambda: True) is None


def test_the_three_claims_of_algorithm_1():
    model = sky(12, 7, 12, sigma_m=1.0)
    assert run_pqp(measured(model), 4.8, 1e-6).claim == "no_detection"
    faulted = measured(model, {2: 60.0, 15: 20.0})
    assert run_pqp(faulted, 4.8, 1e-6).rows == (2, 15)
    blunt = run_pqp(faulted, 30.0, 1e-6)
    assert (blunt.claim, blunt.rows) == ("detection", (2,))


def test_the_union_bound_holds_and_is_nearly_tight():
    fit = least_squares(sky(8, 6, 1))
    h = h_union(fit, 0.01)
    noise = np.random.default_rng(0).standard_normal((200_000, 15))
    assert false_alert_bound(fit, h) == pytest.approx(0.01)
    assert 0.008 < np.mean(np.abs(noise @ fit.projector).max(axis=1) > h) < 0.0105


def test_the_count_of_faults_is_zero_without_any_and_none_when_nothing_agrees():
    model = sky(12, 7, sigma_m=1.0)
    assert count_faults(measured(model), 1e-6) == 0
    assert count_faults(measured(sky(5), {0: 500.0}), 1e-6) is None
