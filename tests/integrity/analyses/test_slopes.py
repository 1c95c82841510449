import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import eigh, null_space

from benchmarks.slope_growth import squared_slopes
from raimd.integrity.slopes import TARGETS, Slopes, worst_fault
from raimd.integrity.slopes.unseen import fewest_unseen
from raimd_protocols.errors import InputError
from tests.integrity.analyses.cases import BROWN_CHIN, geometry, model_of

PAPER = Slopes(model_of(BROWN_CHIN))


def weighted_model(seed, sizes):
    variances = np.random.default_rng(seed).uniform(0.5, 9, sum(sizes))
    return replace(model_of(geometry(seed, sizes)), var_integrity_m2=variances)


def effect(model, rows, sizes_m, target):
    """The error and the root of chi-square that a fault really causes."""
    sigma_m, fault_m = np.sqrt(model.var_integrity_m2), np.zeros(len(model.geometry))
    fault_m[list(rows)] = sizes_m
    state = np.linalg.lstsq(model.geometry / sigma_m[:, None], fault_m / sigma_m)[0]
    return np.linalg.norm(state[TARGETS[target]]), np.linalg.norm(
        (fault_m - model.geometry @ state) / sigma_m
    )


def brute_force(model, faults, target):
    design = model.geometry / np.sqrt(model.var_integrity_m2)[:, None]
    gain = np.linalg.pinv(design)
    error, residual = gain[TARGETS[target]].T @ gain[TARGETS[target]], np.eye(len(design)) - design @ gain
    blocks = (np.ix_(rows, rows) for rows in combinations(range(len(design)), faults))
    return math.sqrt(max(eigh(error[block], residual[block], eigvals_only=True)[-1] for block in blocks))


def test_table_1():
    faults = [PAPER.on((row,), "horizontal") for row in range(6)]
    errors_m2, slopes2 = np.array([(fault.error_per_m**2, fault.slope**2) for fault in faults]).T
    assert errors_m2 == pytest.approx([0.3496, 0.3330, 0.3479, 0.5270, 0.4367, 0.0441], abs=1e-4)
    assert errors_m2 / slopes2 == pytest.approx([0.0761, 0.2755, 0.4139, 0.3496, 0.3036, 0.5813], abs=1e-4)
    assert slopes2 == pytest.approx([4.5955, 1.2087, 0.8405, 1.5078, 1.4382, 0.0758], abs=1e-4)


def test_table_2s_pair_has_a_worse_direction_than_printed():
    fault = PAPER.worst(2, "horizontal")
    assert fault.rows == (0, 5)
    assert fault.direction == pytest.approx([0.9454, -0.3260], abs=1e-4)
    assert fault.slope**2 == pytest.approx(49.698, abs=1e-3)
    error_m, residual = effect(model_of(BROWN_CHIN), (0, 5), (0.9352, -0.3541), "horizontal")
    assert (error_m / residual) ** 2 == pytest.approx(46.30, abs=0.02)


@pytest.mark.parametrize(
    ("rows", "error_m2"),
    [((2, 3, 4), 1.1456), ((1, 2, 3, 4), 1.4856), ((0, 1, 2, 3, 4), 1.5028), ((0, 1, 2, 3, 4, 5), 1.5254)],
)
def test_table_2s_undetectable_faults(rows, error_m2):
    fault = PAPER.worst(len(rows), "horizontal")
    assert (fault.rows, fault.slope) == (rows, math.inf)
    assert fault.error_per_m**2 == pytest.approx(error_m2, abs=1e-4)
    assert effect(model_of(BROWN_CHIN), rows, fault.direction, "horizontal")[1] < 1e-12
    assert PAPER.unseen_subspace(rows).shape == (len(rows), len(rows) - 2)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("sizes", "faults"), [((9,), 1), ((9,), 3), ((10,), 5), ((6, 5), 2), ((5, 5, 4), 3)])
def test_the_search_equals_brute_force(sizes, faults, target):
    model = weighted_model(faults, sizes)
    fault = worst_fault(model, faults, target)
    assert fault.exact
    assert fault.slope == fault.slope_bound == pytest.approx(brute_force(model, faults, target))
    error_m, residual = effect(model, fault.rows, fault.direction, target)
    assert (error_m, error_m / residual) == pytest.approx((fault.error_per_m, fault.slope))


def test_a_whole_constellation_hides_only_a_clock_error():
    model = weighted_model(0, (8, 2))
    slopes = Slopes(model)
    assert slopes.on((8, 9), "state").slope == math.inf
    assert np.abs(slopes.unseen_subspace((8, 9))) == pytest.approx(np.full((2, 1), 0.5**0.5))
    assert slopes.on((8, 9), "vertical").slope == pytest.approx(slopes.on((8,), "vertical").slope)
    assert Slopes(weighted_model(0, (8, 1))).on((8,), "vertical").slope == pytest.approx(0, abs=1e-9)


def test_excluded_rows_keep_their_numbers():
    model = model_of(geometry(1, (2, 9)))
    without, alone = (
        Slopes(model, (0, 1)).worst(2),
        worst_fault(model_of(geometry(1, (2, 9))[2:, [0, 1, 2, 4]]), 2),
    )
    assert without.rows == tuple(row + 2 for row in alone.rows)
    assert without.slope == pytest.approx(alone.slope)


@pytest.mark.parametrize("seed", range(4))
def test_a_search_cut_short_says_so_and_brackets_the_truth(seed):
    model = weighted_model(seed, (11, 10))
    slopes = Slopes(model)
    full = slopes.worst_of_each(3)
    for target, cut in slopes.worst_of_each(3, limit=200).items():
        assert not cut.exact
        assert 0.9 * full[target].slope <= cut.slope <= full[target].slope * (1 + 1e-9)
        assert full[target].slope <= cut.slope_bound < math.inf
        assert np.divide(*effect(model, cut.rows, cut.direction, target)) == pytest.approx(cut.slope)


def fewest_by_brute_force(matrix):
    for size in range(1, len(matrix) + 1):
        for rows in combinations(range(len(matrix)), size):
            if np.abs(null_space(np.delete(matrix, rows, axis=0), 1e-9)[:3]).sum() > 1e-6:
                return size
    return None


@pytest.mark.parametrize(
    ("sizes", "level"),
    [((4,), 0), ((8,), 0), ((9,), 6), ((5, 4), 0), ((6, 4), 4), ((5, 2, 1), 0), ((2, 2, 2), 0)],
)
def test_fewest_unseen_equals_brute_force(sizes, level):
    matrix = geometry(7, sizes)
    matrix[:level, 2] = -0.5  # satellites at one elevation cannot tell height from clock
    model = model_of(matrix)
    found = fewest_unseen(model)
    assert found.exact
    assert len(found.rows) == fewest_by_brute_force(matrix)
    assert (len(found.rows) <= sum(sizes) - matrix.shape[1]) == (level > 0)
    fault = found.fault(Slopes(model))
    assert fault.slope == math.inf
    assert effect(model, fault.rows, fault.direction, "state")[1] < 1e-9


def test_fewest_unseen_in_the_paper_and_when_cut_short():
    root = math.sqrt(2)
    twins = (
        np.array([[1, -1, root, 2], [root, root, 0, 2], [-1, 1, root, 2], [root - 1, root + 1, root, 2]]) / 2
    )
    assert len(fewest_unseen(model_of(np.vstack((twins, twins[0])))).rows) == 1  # section 8.1
    assert len(fewest_unseen(model_of(BROWN_CHIN)).rows) == 3
    cut = fewest_unseen(model_of(geometry(0, (10, 10))), limit=50)
    assert (len(cut.rows), cut.exact) == (16, False)


def test_growth_with_satellites_and_faults():
    table = squared_slopes(seed=0, satellites=range(6, 15))
    assert np.array_equal(np.isinf(table), np.arange(1, 7) > np.arange(6, 15)[:, None] - 4)
    assert np.all(table[:, 1:] >= table[:, :-1])
    assert np.all(table[-1] < table[0])


@pytest.mark.parametrize(
    "call",
    [
        lambda: PAPER.worst(0),
        lambda: PAPER.worst(7),
        lambda: PAPER.worst(1, "sideways"),
        lambda: PAPER.on((1, 1)),
        lambda: PAPER.on((6,)),
        lambda: Slopes(model_of(BROWN_CHIN), (0, 1, 2)),
    ],
)
def test_bad_requests_are_refused(call):
    with pytest.raises(InputError):
        call()
