from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from raimd.integrity.fit import least_squares
from raimd.integrity.fit.subsets import subset_batches, subset_forms, worst_fault_m
from raimd.integrity.model import UP
from tests.integrity.methods.cases import measured, plain_fit, sky


@pytest.mark.parametrize(("excluded", "dof"), [((), 7), ((1, 9), 5), ((11, 12), 6), ((13,), 7)])
def test_fit_equals_a_pseudo_inverse_also_with_emptied_clocks(excluded, dof):
    model = measured(sky(6, 5, 2, 1), {1: 30.0})
    fit = least_squares(model, excluded)
    gain, chi2 = plain_fit(model, excluded)
    assert fit.gain / fit.sigma_m == pytest.approx(gain, abs=1e-9)
    assert fit.state_m == pytest.approx(gain @ model.residuals_m)
    assert fit.chi2 == pytest.approx(chi2)
    assert fit.dof == dof == round(fit.projector.trace())
    assert not fit.testable[13]


def test_a_downdate_equals_a_fresh_fit_and_lowers_chi2_by_the_normalised_residual():
    model = measured(sky(7, 6), {4: 300e3, 2: 20.0})
    whole = least_squares(model)
    assert whole.suspect == 4
    assert whole.chi2 - whole.normalised_residuals[4] ** 2 == pytest.approx(whole.without(4).chi2, abs=1e-3)
    downdated, fresh = whole.without(4).without(2), least_squares(model, (4, 2))
    assert (downdated.excluded_rows, downdated.dof) == (fresh.excluded_rows, fresh.dof) == ((2, 4), 6)
    for name in ("gain", "projector", "residuals", "state_m"):
        assert getattr(downdated, name) == pytest.approx(getattr(fresh, name), abs=1e-8)
    with pytest.raises(ValueError, match="no redundancy"):
        downdated.without(2)


def test_weights_are_for_accuracy_unless_asked_for_integrity():
    model = measured(sky(9))
    wider = replace(model, var_integrity_m2=4 * model.var_integrity_m2)
    assert least_squares(wider).chi2 == pytest.approx(4 * least_squares(wider, integrity=True).chi2)


def test_no_position_gives_none():
    model = sky(6)
    assert least_squares(model, (0, 1, 2)) is None
    assert least_squares(replace(model, geometry=model.geometry[[0, 1, 2, 0, 1, 2]])) is None
    assert least_squares(replace(model, residuals_m=np.full(6, np.nan))) is None
    assert not least_squares(model, (0, 1)).consistent(1e-6)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_subset_forms_equal_refitting(size):
    model = measured(sky(7, 2), {0: 12.0})
    fit = least_squares(model)
    (subsets,) = subset_batches(np.arange(9), size)
    assert subsets.tolist() == [list(rows) for rows in combinations(range(9), size)]
    falls, full_rank = subset_forms(fit.projector, fit.residuals, subsets)
    rises, _ = subset_forms(fit.projector, fit.gain[UP], subsets)
    assert full_rank.tolist() == [not {7, 8} <= set(rows) for rows in subsets.tolist()]
    for rows, fall, rise in zip(subsets, falls, rises, strict=True):
        gain, chi2 = plain_fit(model, rows)
        assert fit.chi2 - fall == pytest.approx(chi2, abs=1e-6)
        assert fit.sigma_enu_m[UP] ** 2 + rise == pytest.approx(gain[UP] ** 2 @ model.var_integrity_m2)


def test_a_subset_that_takes_the_position_with_it_is_infinite():
    fit = least_squares(sky(5))
    assert np.isinf(subset_forms(fit.projector, fit.gain[UP], np.array([[0, 1]]))[0]).all()


@pytest.mark.parametrize("excluded", [(), (2,), (5,)])
def test_no_fault_is_steeper_than_the_worst(excluded):
    model, rows = sky(7, 5), [0, 2, 8]

    def slope(fault_m):
        gain, chi2 = plain_fit(replace(model, residuals_m=fault_m), excluded)
        return abs(gain[UP] @ fault_m) / np.sqrt(chi2), chi2

    worst, chi2 = slope(worst_fault_m(least_squares(model, excluded), tuple(rows), np.eye(3)[UP]))
    others = np.zeros((300, 12))
    others[:, rows] = np.random.default_rng(0).standard_normal((300, 3))
    assert chi2 == pytest.approx(1.0)
    assert 0.98 * worst < max(slope(fault_m)[0] for fault_m in others) <= worst
