"""Figures of Yang 2020. Where its tables do not follow from its equations, these are recomputed."""

import numpy as np
import pytest

from benchmarks.methods import algorithm_1_accuracy
from raimd.integrity.exhaustive import count_subsets
from raimd.integrity.fit import least_squares
from raimd.integrity.pqp import count_faults, no_exclusion_probability
from raimd.integrity.pqp.bounds import Hypotheses, detection_level
from raimd.integrity.pqp.path import follow_path
from raimd.integrity.pqp_tuning import false_alert_bound, h_chi2, h_kde, h_union
from tests.integrity.methods.cases import measured, yang

P_FA, RISK = 4e-6, 9.8e-8


@pytest.mark.parametrize(
    ("satellites", "chi2", "union", "root_m", "low_m", "high_m", "gate_m"),
    [
        (8, 5.5164, 3.9739, 50.780, 50.430, 70.109, 24.270),
        (12, 6.2835, 4.2880, 23.644, 23.092, 43.633, 10.515),
        (19, 7.1480, 4.5185, 26.291, 24.500, 36.753, 9.502),
        (24, 7.7401, 4.7340, 24.631, 24.147, 35.430, 7.871),
        (31, 8.3598, 4.7989, 25.267, 24.692, 31.876, 7.200),
    ],
)
def test_h_and_the_levels_for_detection(satellites, chi2, union, root_m, low_m, high_m, gate_m):
    model = yang(satellites)
    fit, hypotheses = least_squares(model), Hypotheses.of(model)
    h = h_chi2(fit, P_FA)
    assert (h, h_union(fit, P_FA)) == pytest.approx((chi2, union), abs=6e-5)
    level = detection_level(fit, hypotheses, satellites * h**2, RISK)
    assert (level.level_m, level.bracket_low_m, level.bracket_high_m) == pytest.approx(
        (root_m, low_m, high_m), abs=7e-4
    )
    assert level.level_m < level.linear_interpolation_m < level.bracket_high_m
    assert level.bracket_low_m < level.log_interpolation_m < level.linear_interpolation_m
    assert detection_level(fit, hypotheses, h**2, RISK).level_m == pytest.approx(gate_m, abs=7e-4)


@pytest.mark.parametrize(
    ("satellites", "printed"), [(8, 3.5711), (12, 3.8631), (19, 4.0112), (24, 4.2510), (31, 4.3145)]
)
def test_h_kde_of_table_4_12_is_a_typical_draw_and_breaks_the_false_alert_budget(satellites, printed):
    fit = least_squares(yang(satellites))
    draws = [h_kde(fit, P_FA, seed=seed) for seed in range(12)]
    assert min(draws) < printed < max(draws)
    assert 3.5e-5 < false_alert_bound(fit, printed) < 7.5e-5
    assert false_alert_bound(fit, np.median(draws)) > P_FA


def test_the_numbers_of_subsets():
    assert (count_subsets(31, 2), count_subsets(31, 3)) == (497, 4992)


def test_eq_3_94_with_the_settings_of_table_4_5():
    assert no_exclusion_probability(2e-6, 1e-6, 0.995, 1e-5) == pytest.approx(0.1005)


@pytest.mark.parametrize(("most_faults", "sigma_m"), [(1, 1.06), (2, 1.12), (4, 1.18), (6, 1.19), (8, 1.22)])
def test_algorithm_1_in_the_experiment_of_table_4_13(most_faults, sigma_m):
    measured_m, detections = algorithm_1_accuracy(yang(), most_faults, trials=1000)
    assert measured_m == pytest.approx(sigma_m, rel=0.08)  # about three standard errors
    if most_faults == 8:
        assert detections == pytest.approx(0.39, abs=0.04)


def test_a_wide_range_of_h_excludes_the_same_five_as_in_table_4_18():
    rows = (0, 1, 2, 3, 18)
    model = measured(yang(), dict.fromkeys(rows, 20.0))
    segments = list(follow_path(least_squares(model), 1.0))
    assert len(segments[-1].rows) > 8
    assert max(segment.h_high - segment.h_low for segment in segments if segment.rows == rows) > 4


@pytest.mark.parametrize("size_m", [50.0, 25.0, 20.0, 15.0, 10.0, 5.0, 2.5])
def test_the_count_of_five_faults_as_in_table_4_19(size_m):
    models = (measured(yang(), dict.fromkeys((0, 1, 2, 3, 18), size_m), seed) for seed in range(9))
    counts = [count_faults(model, 1e-4) for model in models]
    assert np.median(counts) == 5 if size_m >= 10 else np.median(counts) < 4
