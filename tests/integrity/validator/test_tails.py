"""The tails that stand in for scipy's, against scipy's."""

import math

import numpy as np
import pytest
from scipy import special, stats

from raimd.integrity.validator.events import chance_of_more_than
from raimd.integrity.validator.tails import chi2_threshold, normal_tail, normal_threshold

CHANCES = [0.0, 1e-300, 1e-100, 1e-30, 1e-12, 1e-8, 4e-6, 1e-3, 0.1, 0.5, 0.9, 0.999, 1.0]


@pytest.mark.parametrize("chance", CHANCES)
def test_thresholds_equal_scipys(chance):
    dofs = range(1, 260)
    assert [chi2_threshold(dof, chance) for dof in dofs] == pytest.approx(
        special.chdtri(dofs, chance), rel=1e-11
    )
    assert normal_threshold(chance) == pytest.approx(-special.ndtri(chance), rel=1e-14)


def test_the_normal_tail_equals_scipys():
    scores = np.linspace(-8, 37, 451)
    assert list(map(normal_tail, scores)) == pytest.approx(special.ndtr(-scores), rel=1e-12, abs=0)


@pytest.mark.parametrize(("dof", "chance"), [(0, 1e-8), (5, math.nan), (5, -0.1), (5, 1.1)])
def test_nothing_passes_a_threshold_that_makes_no_sense(dof, chance):
    assert math.isnan(chi2_threshold(dof, chance))


def test_the_chance_of_many_faults_equals_scipys():
    chances = np.array([1e-5] * 9 + [0.2, 1e-4] + [3e-2] * 6 + [1e-5])
    exactly = stats.poisson_binom.pmf(np.arange(19), chances)
    expected = [exactly[more + 1 :].sum() for more in range(19)]
    assert chance_of_more_than(chances) == pytest.approx(expected, rel=1e-10, abs=0)
