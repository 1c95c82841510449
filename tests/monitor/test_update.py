"""The street filter's compiled update against the numpy code that is its reference."""

import numpy as np
import pytest

from raimd.gnss.geodesy import directions
from raimd.monitor.history.update import STATES, update
from tests.kernels import both, using


def arguments(seed):
    """With late ranges, clocks far apart, missing rates, and in some a step of the clock's drift."""
    rng = np.random.default_rng(seed)
    count, clocks = rng.integers(5, 60), rng.integers(1, 6)
    members = np.eye(clocks)[rng.integers(clocks, size=count)]
    geometry = np.hstack((-directions(rng.uniform(0, 6.28, count), rng.uniform(0.1, 1.5, count)), members))
    ranges_m = rng.exponential(10, count) + members @ rng.normal(0, 1e4, clocks)
    measured = np.array([ranges_m, rng.normal(50 * (seed % 2), 1, count)])
    noise = rng.uniform(0.1, 50, (2, count))
    trust = 1 / noise
    trust[1] *= rng.random(count) < rng.choice([0, 0.7, 1])
    root = rng.normal(size=(STATES, 2 * STATES))
    return [geometry, measured, noise, trust, rng.normal(size=STATES), root @ root.T]


def updated(seed):
    given = arguments(seed)
    return np.concatenate([np.ravel(it) for it in (*update(*given), *given[4:])])


def test_the_kernel_equals_numpy():
    ours, reference = both(lambda: np.concatenate(list(map(updated, range(200)))))
    np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-7)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_singular_covariance_is_an_error(compiled):
    with pytest.raises(np.linalg.LinAlgError):
        using(lambda: update(*arguments(0)[:5], np.zeros((STATES, STATES))), compiled)
