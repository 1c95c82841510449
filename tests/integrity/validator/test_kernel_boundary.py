"""What the compiled kernel does with arguments that the validator would never give it."""

import math
import sys
from importlib import import_module

import numpy as np
import pytest

from raimd.integrity.model import Budget
from raimd.integrity.validator.modes import fault_modes
from raimd.integrity.validator.priors import Priors
from tests.integrity.models import sky, varied

FUNCTIONS = ["whiten", "estimate", "plain_fit", "solve_subsets", "compare", "solve_levels"]


@pytest.fixture
def calls(compiled):
    """Each function with sound arguments, in a flat list whose first four may stand for a whitened model."""
    kernel = import_module("raimd.integrity._kernel")
    model = varied(sky(6, 4), 1)
    solver, modes = compiled.of(model), fault_modes(Priors.of(model), Budget())
    residuals = solver.estimate(()).residuals
    figures, count = solver.subsets(modes, (), residuals).figures, len(modes.prior)
    tests = solver.compare(figures, np.full(3, 5.0))
    given = [
        model.geometry,
        np.ones((10, 2)),
        model.residuals_m,
        model.var_integrity_m2,
        model.var_accuracy_m2,
        model.bias_m,
    ]
    start = [*solver.whitened, np.ones(10)]

    def on_model(function):
        return lambda *args: function(args[:4], *args[4:])

    return {
        "whiten": (kernel.whiten, [*given, np.empty((12, 7)), np.empty((3, 12))]),
        "estimate": (on_model(kernel.estimate), [*start, np.empty(5), np.empty(10)]),
        "plain_fit": (
            on_model(kernel.plain_fit),
            [*start, np.zeros((5, 10)), np.zeros((10, 10)), np.zeros(10), np.zeros(5)],
        ),
        "solve_subsets": (
            on_model(kernel.solve_subsets),
            [*start, residuals, modes.removed, np.empty((4, 3, count)), np.empty(count, bool)],
        ),
        "compare": (kernel.compare, [figures, np.full(3, 5.0), 1e-6, np.empty((3, 3, count))]),
        "solve_levels": (
            kernel.solve_levels,
            [tests.offset_m, tests.sigma_m, modes.prior, modes.prior, (1e-7,) * 3, 5e-4],
        ),
    }


def arrays(args):
    return [(place, array) for place, array in enumerate(args) if isinstance(array, np.ndarray)]


def swapped(args, place, value):
    return [*args[:place], value, *args[place + 1 :]]


def misfits(array):
    yield from (np.delete(array, 0, axis) for axis in range(array.ndim) if array.shape[axis] > 1)
    yield from (np.repeat(array, 2, axis) for axis in range(array.ndim))
    yield from (array[None], np.zeros(array.shape, np.float32), np.zeros(array.shape, np.int64), None)
    yield np.repeat(array, 2, axis=0)[::2]
    if array.itemsize > 1:
        yield np.zeros(array.shape, array.dtype.newbyteorder())
        yield np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_wrong_shape_type_or_stride_is_refused_and_nothing_is_kept(calls, name):
    function, args = calls[name]
    counts = [sys.getrefcount(array) for _, array in arrays(args)]
    function(*args)
    for place in [place for place, _ in arrays(args)]:
        for misfit in misfits(args[place]):
            if (name, place) == ("solve_subsets", 0) and np.shape(misfit) in ((10, 4), (10, 10)):
                continue  # no other argument fixes the number of clocks
            with pytest.raises((ValueError, TypeError)):
                function(*swapped(args, place, misfit))
    assert [sys.getrefcount(array) for _, array in arrays(args)] == counts


@pytest.mark.parametrize("name", FUNCTIONS[:5])
def test_a_read_only_output_is_refused(calls, name):
    function, args = calls[name]
    args[-1].flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        function(*args)


def test_a_nan_fails_closed(calls):
    def with_nan(name, place, index):
        function, args = calls[name]
        spoilt = args[place].copy()
        spoilt[index] = math.nan
        return function(*swapped(args, place, spoilt))

    assert all(math.isnan(with_nan("whiten", place, 2)) for place in range(6))
    assert with_nan("estimate", 0, (2, 1)) is None
    assert all(math.isnan(with_nan("estimate", 1, (column, 2))[0]) for column in (0, 2))
    assert with_nan("solve_subsets", 0, (2, 1))[0] > 0
    assert with_nan("compare", 0, (0, 0, slice(0))) is True
    assert not any(with_nan("compare", 0, (figure, 1, -1)) for figure in (1, 2))
    assert all(with_nan("solve_levels", place, (..., -1)) == [math.inf] * 3 for place in range(4))


def test_bits_beyond_the_last_satellite_are_ignored(calls):
    function, args = calls["solve_subsets"]
    function(*args)
    expected = args[-2].copy()
    function(*swapped(args, 6, args[6] | ~np.uint64(2**10 - 1)))
    np.testing.assert_array_equal(args[-2], expected)


@pytest.mark.parametrize("satellites", [0, 1, 5, 63, 64, 65])
def test_every_mode_is_answered_whatever_the_numbers(compiled, satellites):
    kernel, rng = import_module("raimd.integrity._kernel"), np.random.default_rng(satellites)

    def junk(*shape):
        odd = rng.choice([0.0, math.nan, math.inf, -1e308, 1e-320], shape)
        return np.where(rng.random(shape) < rng.choice([0.0, 0.01, 0.5]), odd, rng.normal(size=shape))

    for _ in range(40):
        states, modes = rng.choice([3, 4, 9]), rng.choice([0, 1, 20])
        whitened, kept = (junk(satellites, states), junk(3, satellites), 1e-12, 1e9), abs(junk(satellites))
        removed = np.bitwise_and.reduce(
            rng.integers(2**64, size=(4, modes, satellites // 64 + 1), dtype=np.uint64)
        )
        figures, solvable = np.empty((4, 3, modes)), np.full(modes, 2, np.uint8)
        kernel.estimate(whitened, kept, np.empty(states), np.empty(satellites))
        unsolvable, _ = kernel.solve_subsets(
            whitened, kept, junk(satellites), removed, figures, solvable.view(bool)
        )
        assert np.bincount(solvable, minlength=3).tolist() == [unsolvable, modes - unsolvable, 0]
        terms = junk(3, modes), abs(junk(3, modes)), abs(junk(modes)), abs(junk(modes))
        assert all(level_m >= 0.0 for level_m in kernel.solve_levels(*terms, (1e-7, 0.3, 1e-240), 5e-4))
