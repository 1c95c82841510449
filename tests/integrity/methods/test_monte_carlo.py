"""The short form of `python -m benchmarks.monte_carlo`."""

import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks import monte_carlo
from benchmarks.monte_carlo import RISK, hostile, judge_of, measure, no_share_paid, sigma_halved
from benchmarks.threats import worst_threats
from benchmarks.trials import Estimate, fault_free_residuals, fit_of
from raimd.integrity.model import METHODS

MODEL = monte_carlo.one_bad_satellite()


@pytest.fixture(scope="module")
def threats():
    return list(worst_threats(MODEL, judge_of("auto"), "vertical"))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_under_budget(method, threats):
    alerts, exclusions, hidden, behind = measure(MODEL, judge_of(method), threats, 360)
    assert alerts.estimate.value < RISK
    assert 0 < exclusions.interval[0] < 2 * RISK  # the method and the validator each spend the budget
    assert RISK / 100 < hidden.estimate.value < RISK  # the lower limit shows that the faults bite
    assert behind.estimate.value < RISK


def test_a_halved_sigma_is_caught_by_worst_case_faults():
    threats = worst_threats(MODEL, sigma_halved, "vertical")
    *_, hidden = measure(MODEL, sigma_halved, threats[:1], 360)
    assert hidden.interval[0] > RISK


def test_only_a_bound_that_pays_its_share_survives_a_hostile_choice():
    assert hostile(judge_of("auto"), 2000).interval[1] < RISK
    assert hostile(no_share_paid, 300).interval[0] > RISK


def test_weighted_fault_free_trials_recover_a_known_tail():
    fit = fit_of(MODEL)
    residuals_m, weights = fault_free_residuals(fit, 20_000, np.random.default_rng(0))
    for tail in (0.5, 1e-3, 1e-6):
        beyond = ((residuals_m / fit.sigma_m) ** 2).sum(axis=1) > chi2.isf(tail, fit.dof)
        estimate = Estimate.of(weights, beyond)
        assert estimate.value == pytest.approx(tail, rel=0.15)
        assert estimate.interval[0] < estimate.value < estimate.interval[1]


def test_the_interval_for_equal_weights_is_poisson_s():
    weights = np.full(1000, 1e-3)
    assert Estimate.of(weights, np.arange(1000) < 10).interval == pytest.approx(
        (4.795e-3, 18.39e-3), rel=1e-3
    )
    assert Estimate.of(weights, np.zeros(1000)).interval == pytest.approx((0.0, 3.689e-3), rel=1e-3)
