"""The papers' own bounds, against brute force and Monte Carlo."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_normal, ncx2, norm

from raimd.integrity import parity_bound
from raimd.integrity.fit import least_squares
from raimd.integrity.lsr import horizontal_slopes_m, slope_levels_m, vertical_slopes_m
from raimd.integrity.model import UP, Budget
from raimd.integrity.parity import parity_exclusion, parity_threshold
from raimd.integrity.parity_bound import parity_risk
from raimd.integrity.pqp import bounds as pqp_bounds
from raimd.integrity.pqp.bounds import Hypotheses, RiskBound, detection_level
from tests.integrity.methods.cases import measured, plain_fit, sky


def worst_term(limit_m, sigma_m, slope_m, threshold, dof):
    """The chance of passing a chi-square test with an error beyond the limit, at the worst size of fault."""
    sizes = np.linspace(1e-3, np.sqrt(threshold) + 6, 400)
    beyond = norm.sf(limit_m, slope_m * sizes, sigma_m) + norm.cdf(-limit_m, slope_m * sizes, sigma_m)
    return (beyond * ncx2.cdf(threshold, dof, sizes**2)).max()


def test_slopes_are_error_over_root_chi2_and_a_lone_satellite_has_none():
    model = sky(8, 1)
    fit = least_squares(model)
    for row in range(8):
        gain, chi2_ = plain_fit(measured(model, {row: 1.0}, noise=0.0))
        assert vertical_slopes_m(fit)[row] == pytest.approx(abs(gain[UP, row]) / chi2_**0.5)
        assert horizontal_slopes_m(fit)[row] == pytest.approx(np.hypot(*gain[:UP, row]) / chi2_**0.5)
    assert vertical_slopes_m(fit)[8] == horizontal_slopes_m(fit)[8] == 0


@pytest.mark.parametrize(("satellites", "holds"), [(14, True), (5, False)])
def test_the_slope_level_holds_in_a_strong_sky_and_not_in_a_weak_one(satellites, holds):
    fit = least_squares(sky(satellites, seed=1))
    budget, sigma_m = Budget(), fit.sigma_enu_m[UP]
    _, vpl_m = slope_levels_m(fit, budget, satellites * 1e-5)
    threshold, slopes_m = chi2.isf(3.99e-6, fit.dof), vertical_slopes_m(fit)
    k = norm.isf(budget.phmi_vert / (satellites * 1e-5) / 2)
    assert vpl_m == pytest.approx(slopes_m.max() * threshold**0.5 + k * sigma_m)
    risk = sum(1e-5 * worst_term(vpl_m, sigma_m, slope_m, threshold, fit.dof) for slope_m in slopes_m)
    assert (risk < budget.phmi_vert) == holds


def test_yang_s_risk_bound_equals_eq_3_99_term_by_term():
    model, h, limit_m = sky(8, seed=2, p_sat=1e-3), 3.0, 14.0
    sets = [(), *combinations(range(8), 1)]

    def variance(rows):
        return plain_fit(model, rows)[0][UP] ** 2 @ model.var_integrity_m2

    expected = 0.0
    for excluded in sets:
        dof = 4 - len(excluded)
        threshold = chi2.isf(1e-3, dof) if excluded else 8 * h**2
        for faulty in sets:
            slope_m = np.sqrt(max(0.0, variance({*excluded, *faulty}) - variance(excluded)))
            term = worst_term(limit_m, variance(excluded) ** 0.5, slope_m, threshold, dof)
            expected += (1e-3 if faulty else 0.999**8) * term
    bound = RiskBound(model, Hypotheses.of(model, max_faults=1), h, 1e-3)
    assert bound.risk(limit_m) == pytest.approx(expected, rel=0.005)
    assert bound.level_m(expected) == pytest.approx(limit_m, rel=0.005)


def test_merging_terms_raises_the_level_by_under_one_percent(monkeypatch):
    model = sky(10, p_sat=1e-4)
    levels_m = []
    for max_terms in (10**9, 0):
        monkeypatch.setattr(pqp_bounds, "_MAX_TERMS", max_terms)
        levels_m.append(RiskBound(model, Hypotheses.of(model), 4.3, 4e-6).level_m(1e-7))
    assert levels_m[0] < levels_m[1] < 1.01 * levels_m[0]


def test_faults_that_leave_no_position_leave_no_level():
    model = sky(5, p_sat=1e-3)
    hypotheses = Hypotheses.of(model)
    assert detection_level(least_squares(model), hypotheses, 30.0, 1e-7) is None
    assert RiskBound(model, hypotheses, 4.0, 1e-6).level_m(1e-7) is None
    assert RiskBound(model, hypotheses, 4.0, 1e-6).risk(1e6) == pytest.approx(10 * 1e-6)


def test_the_bivariate_normal_equals_scipy_s():
    for x, y, rho in np.random.default_rng(0).uniform(-1, 1, (20, 3)) * (3, 3, 0.999):
        expected = multivariate_normal.cdf([x, y], cov=[[1, rho], [rho, 1]], abseps=1e-8)
        assert parity_bound._bivariate_cdf(*np.array([[x], [y], [rho]])) == pytest.approx(expected, abs=1e-6)


def simulate_parity(model, threshold, limit_m, fault_m, noise_m):
    """The chance of misleading after excluding each satellite, then with no detection; and the choices."""
    count = len(model.p_sat)
    gains = np.array([plain_fit(model, rows)[0][UP] for rows in [*combinations(range(count), 1), ()]])
    separations = gains[:count] - gains[count]
    separations /= np.sqrt(separations**2 @ model.var_integrity_m2)[:, None]
    residuals_m = noise_m + fault_m
    statistics = np.abs(residuals_m @ separations.T)  # eq. 3, in the position domain
    choices = np.where(statistics.max(axis=1) > threshold, statistics.argmax(axis=1), count)
    misleading = np.abs((gains[choices] * residuals_m).sum(axis=1)) > limit_m
    return np.bincount(choices, misleading, count + 1) / len(noise_m), choices


@pytest.mark.parametrize(("seed", "bias_m"), [(3, 0.0), (2, 0.3)])
def test_zhai_s_bound_is_above_the_measured_risk_and_not_far_above(seed, bias_m):
    model = replace(sky(8, seed=seed, sigma_m=1.0, p_sat=0.01), bias_m=np.full(8, bias_m))
    fit, threshold = least_squares(model), parity_threshold(8, 1e-3, 0.99**8)
    limit_m = 4 * fit.sigma_enu_m[UP]
    noise_m = np.random.default_rng(0).standard_normal((2500, 8)) + bias_m * np.sign(fit.gain[UP])
    missed = wrong = 0.0
    for row in range(8):
        faults_m = np.outer(np.arange(1, 16), np.eye(8)[row]) * np.sign(fit.gain[UP]) * fit.residual_scale
        worst = np.max([simulate_parity(model, threshold, limit_m, f, noise_m)[0] for f in faults_m], axis=0)
        missed += 0.01 * worst[8]
        wrong += 0.01 * (worst[:8].sum() - worst[row])
    bound = parity_risk(model, fit, threshold, limit_m)
    assert missed < bound.no_detection < 20 * missed
    assert wrong < bound.wrong_exclusion < 10 * wrong
    assert bound.total > bound.no_detection + bound.wrong_exclusion


def test_parity_makes_the_paper_s_choice_and_never_fails_to_choose():
    model, threshold = sky(7, seed=2), parity_threshold(7, 1e-3)
    assert threshold == pytest.approx(norm.isf(1e-3 / 14))
    residuals_m = np.random.default_rng(0).standard_normal((300, 7))
    residuals_m[:, 3] += np.linspace(0.0, 50.0, 300)
    _, choices = simulate_parity(model, threshold, 1.0, 0.0, residuals_m)
    ours = [
        parity_exclusion(least_squares(replace(model, residuals_m=row)), threshold) for row in residuals_m
    ]
    assert ours == [() if choice == 7 else (choice,) for choice in choices]
    assert ours[0] == () and ours[-50:] == [(3,)] * 50


def test_twins_in_parity_space_cost_their_whole_prior_unless_they_move_nothing():
    weak, paired = sky(5), sky(10, 2, 1)
    assert parity_risk(weak, least_squares(weak), 5.0, 1e4).wrong_exclusion == pytest.approx(5 * 4 * 1e-5)
    assert parity_risk(paired, least_squares(paired), 5.0, 100.0).total < 1e-12
