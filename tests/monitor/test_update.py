"""The street filter's compiled update against the numpy code that is its reference."""

import numpy as np
import pytest

from raimd.gnss.geodesy import directions
from raimd.monitor.history.update import STATES, compiled_update, numpy_update
from tests.support import kernel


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


def test_the_kernel_equals_numpy():
    kernel("monitor")
    for seed in range(200):
        ours, reference = arguments(seed), arguments(seed)
        found, expected = compiled_update(*ours), numpy_update(*reference)
        for one, other in zip((*found, *ours[4:]), (*expected, *reference[4:]), strict=True):
            np.testing.assert_allclose(one, other, rtol=0, atol=1e-7)


@pytest.mark.parametrize("update", [compiled_update, numpy_update])
def test_a_singular_covariance_is_an_error(update):
    kernel("monitor")
    with pytest.raises(np.linalg.LinAlgError):
        update(*arguments(0)[:5], np.zeros((STATES, STATES)))


@pytest.mark.parametrize("which", range(6))
@pytest.mark.parametrize("spoil", [lambda it: it[:-1], lambda it: it.astype(np.float32), lambda it: it[None]])
def test_the_kernel_refuses_arrays_of_another_shape_or_type(which, spoil):
    kernel("monitor")
    given = arguments(0)
    given[which] = spoil(given[which])
    with pytest.raises(ValueError):
        compiled_update(*given)
