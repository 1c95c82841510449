"""Figures of Zhao et al. 2019 (sigma 4 m, VAL 50 m, false alert 1e-6), and the method on other skies."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import ncx2, norm

from benchmarks.monte_carlo import modified_lsr_false_alerts
from raimd.integrity.fit import least_squares
from raimd.integrity.lsr import vertical_slopes_m
from raimd.integrity.model import Budget
from raimd.integrity.modified_lsr import correlations, design_for, modified_test, sharpest_subset, tables
from tests.integrity.methods.cases import measured, sky

SIGMA_M = 4.0
BUDGET = Budget(phmi_vert=2e-7, pfa_vert=1e-6, pfa_hor=0.0, val_m=50.0)


def design(satellites, vdop2):
    p_sat = np.full(satellites, 1e-5)
    p_multiple = 1.3e-8 + 1 - sum(tables.fault_count_priors(p_sat))
    sigma_v_m = SIGMA_M * vdop2**0.5
    allowed = tables.allowed_missed_detection(sigma_v_m, 50.0, 2e-7, p_sat, 1e-6, p_multiple)
    return tables.Design(satellites - 4, sigma_v_m, 50.0, 1e-6, allowed)


@pytest.mark.parametrize(
    ("satellites", "vdop2", "threshold", "allowed", "critical", "factors"),
    [
        (9, 3.053, 35.888, 2.038e-3, 1.282, {0.424: 9.72}),
        (10, 1.307, 38.258, 1.825e-3, 1.392, {0.435: 12.35, 0.617: 6.04}),
    ],
)
def test_the_two_worked_examples(satellites, vdop2, threshold, allowed, critical, factors):
    example = design(satellites, vdop2)
    assert example.threshold == pytest.approx(threshold, abs=5e-4)
    assert example.p_missed == pytest.approx(allowed, abs=5e-7)
    assert tables.critical_slope_m(example) / SIGMA_M == pytest.approx(critical, abs=5e-4)
    for slope, factor in factors.items():
        assert tables.amplification(example, slope * SIGMA_M) == pytest.approx(factor, abs=5e-3)


@pytest.mark.parametrize(
    ("gain", "redundancy", "p_hazard", "p_detection"),
    [(-0.981, 0.375, 0.062, 0.679), (0.126, 0.726, 6.3e-11, 0.998)],
)
def test_table_3(gain, redundancy, p_hazard, p_detection):
    example = design(9, 3.053)
    assert example.p_hazard(gain * 40.0) == pytest.approx(p_hazard, rel=0.01)
    assert example.p_detection(redundancy * (40.0 / SIGMA_M) ** 2) == pytest.approx(p_detection, abs=5e-4)


def test_the_method_ends_near_vdop_squared_5_74():
    assert design(9, 5.73).p_missed > 0 > design(9, 5.75).p_missed


def test_the_fitted_curve_of_table_7_is_4_percent_off_at_the_smallest_slope():
    assert 252.339 / tables.amplification(design(10, 1.307), 0.097 * SIGMA_M) == pytest.approx(
        1.04, abs=0.005
    )


@pytest.mark.parametrize("seed", range(8))
def test_missed_detection_just_touches_what_is_allowed(seed):
    rng = np.random.default_rng(seed)
    val_m = rng.uniform(10.0, 300.0)
    case = tables.Design(
        int(rng.integers(1, 40)), val_m / rng.uniform(6, 40), val_m, 4e-6, 10 ** rng.uniform(-6, -1)
    )
    critical_m = tables.critical_slope_m(case)
    flat_m = critical_m * rng.uniform(0.2, 1.0)
    factor = tables.amplification(case, flat_m)
    means_m = val_m + case.sigma_v_m * np.linspace(-5.9, 6.0, 2000)
    hazard = norm.sf(val_m, means_m, case.sigma_v_m) + norm.cdf(-val_m, means_m, case.sigma_v_m)
    for slope_m, threshold in ((critical_m, case.threshold), (flat_m, factor * case.threshold)):
        missed = hazard * ncx2.cdf(threshold, case.dof, (means_m / slope_m) ** 2)
        assert missed.max() == pytest.approx(case.p_missed, rel=0.005)
    assert tables.tabulated_critical_slope_m(case) == pytest.approx(critical_m, rel=0.01)
    assert tables.tabulated_amplification(case, flat_m) == pytest.approx(factor, rel=0.025)


def test_correlations_equal_eq_45_with_equal_weights():
    fit = least_squares(measured(sky(9, sigma_m=SIGMA_M), {3: 40.0}))
    pearson = [abs(np.corrcoef(row, fit.residuals)[0, 1]) for row in fit.projector]
    assert correlations(fit) == pytest.approx(pearson)


@pytest.mark.parametrize(("counts", "at_least"), [((9,), 1 - 1e-9), ((10,), 1 - 1e-9), ((15,), 0.97)])
def test_the_subset_against_enumerating_every_six(counts, at_least):
    model = sky(*counts, seed=4)
    rest = range(1, sum(counts))
    best = max(least_squares(model, out).redundancy[0] for out in combinations(rest, len(rest) - 5))
    subset = sharpest_subset(least_squares(model), 0)
    assert len(subset.excluded_rows) == sum(counts) - 6
    assert subset.redundancy[0] >= at_least * best


def test_the_subset_with_several_constellations_keeps_two_degrees_of_freedom():
    model = measured(sky(12, 9, 8, 1))
    subset = sharpest_subset(least_squares(model), 14)
    fresh = least_squares(model, subset.excluded_rows)
    assert subset.dof == fresh.dof == 2
    assert subset.chi2 == pytest.approx(fresh.chi2)
    assert subset.redundancy[14] > 0.5 * least_squares(model).redundancy[14]


def run(model, budget=BUDGET):
    fit = least_squares(model)
    return modified_test(fit, design_for(fit, budget, model.p_sat))


def test_a_harmless_fault_passes_and_a_steep_one_gets_the_subset():
    model = sky(9, seed=2, sigma_m=SIGMA_M)
    slopes_m = vertical_slopes_m(least_squares(model))
    flat, steep = int(slopes_m.argmin()), int(slopes_m.argmax())
    harmless = measured(model, {flat: 72.0})
    assert not least_squares(harmless).consistent(1e-6)
    assert (run(harmless).kind, run(harmless).suspect, run(harmless).detected) == ("amplified", flat, False)
    assert run(measured(model, {flat: 300e3})).detected
    harmful = run(measured(model, {steep: 72.0}))
    assert (harmful.kind, harmful.suspect, harmful.detected) == ("subset", steep, True)


def test_a_geometry_too_weak_for_the_limit_gets_the_plain_test():
    test = run(measured(sky(9, seed=2, sigma_m=SIGMA_M), {0: 90.0}), replace(BUDGET, val_m=20.0))
    assert (test.kind, test.critical_slope_m, test.detected) == ("plain", None, True)


def test_the_estimate_of_false_alerts_finds_the_plain_test_s_known_rate():
    model = sky(9, seed=2, sigma_m=SIGMA_M)
    plain = modified_lsr_false_alerts(model, replace(BUDGET, val_m=20.0), 8000)
    assert abs(plain.value - 1e-6) < 2 * plain.variance**0.5 < 0.3e-6
    assert 0 < modified_lsr_false_alerts(model, BUDGET, 1500).value < 2e-6
