"""Errors that satellites share, against generalised least squares with the whole covariance matrix."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plain_araim import plain_gain, plain_levels, plain_modes
from raimd.integrity.decide import decide, levels_for
from raimd.integrity.fit import least_squares, left_out_variance_m2
from raimd.integrity.model import METHODS, Budget
from raimd.integrity.risk import PositionError
from raimd.integrity.slopes import worst_fault
from tests.integrity.models import sharing, sky, varied


def covariance_m2(model, variances_m2):
    return np.diag(variances_m2) + model.shared_m @ model.shared_m.T


@pytest.mark.parametrize(
    ("counts", "excluded"),
    [((9,), ()), ((8, 7, 6), ()), ((8, 7, 6), (2, 9)), ((9, 8, 2), (17, 18)), ((32, 30), ())],
)
def test_levels_equal_those_of_the_whole_covariance(solver, counts, excluded):
    model, budget = sharing(varied(sky(*counts), 1), 1), Budget()
    plain, _ = plain_levels(model, budget, plain_modes(model, budget), frozenset(excluded))
    fast = levels_for(model, budget, excluded, 1.0)
    for name in ("hpl_m", "vpl_m", "emt_m", "sigma_acc_m"):
        assert getattr(fast, name) == pytest.approx(getattr(plain, name), abs=2e-3)
    verdict = decide(model, budget, held_out=excluded)
    assert len(verdict.state_m) == 3 + len(counts)
    assert verdict.state_m[:3] == pytest.approx(plain_gain(model, frozenset(excluded)) @ model.residuals_m)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_fault_that_is_small_beside_the_shared_errors(method):
    for seed in range(5):
        model = sharing(sky(10, 9, 8, seed=seed, faults={4: 15.0}), seed)
        assert decide(model, Budget(val_m=5.0), method).excluded_rows == (4,)
        assert decide(replace(model, shared_m=0 * model.shared_m), Budget(), method).excluded_rows != (4,)


def test_several_faults():
    for seed in range(20):
        model = sharing(sky(10, 9, 8, seed=seed, faults={1: 40.0, 4: 60.0, 12: -50.0, 20: 45.0}), seed)
        assert decide(model, Budget()).excluded_rows == (1, 4, 12, 20)


def test_the_fit_and_the_analyses_count_them():
    model = sharing(varied(sky(8, 7), 2), 2)
    weights = np.linalg.inv(covariance_m2(model, model.var_integrity_m2))
    gain, design = plain_gain(model, frozenset()), model.geometry
    form = weights - weights @ design @ np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    fit, error = least_squares(model, integrity=True), PositionError.of(model)
    sigma_m = np.sqrt((gain @ covariance_m2(model, model.var_integrity_m2) @ gain.T).diagonal())
    assert fit.chi2 == pytest.approx(model.residuals_m @ form @ model.residuals_m)
    assert fit.without(3).chi2 == pytest.approx(least_squares(model, (3,), integrity=True).chi2)
    assert fit.sigma_enu_m == pytest.approx(sigma_m)
    assert np.linalg.norm(error.gain * error.sigma_m, axis=1) == pytest.approx(sigma_m)
    assert worst_fault(model, 1).slope == pytest.approx((np.abs(gain[2]) / np.sqrt(form.diagonal())).max())
    fit = least_squares(model)
    assert left_out_variance_m2(model, least_squares(model, (3,))) == pytest.approx(
        fit.sigma_m[3] ** 2 / fit.redundancy[3]
    )
