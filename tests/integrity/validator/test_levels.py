"""The fast path against one inversion per mode, and the modes and shares that it rests on."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plain_araim import PlainModes, plain_levels, plain_modes
from raimd.integrity.decide import decide, levels_for, predicted_levels
from raimd.integrity.model import Budget, Outcome
from raimd.integrity.validator import rowsets
from raimd.integrity.validator.modes import MAX_MODES, fault_modes
from raimd.integrity.validator.priors import Priors
from raimd.integrity.validator.shares import exclusion_share
from raimd.integrity.validator.solvers.interface import Terms
from tests.integrity.models import sky, varied

pytestmark = pytest.mark.usefixtures("solver")

SKIES = [(5,), (6,), (8,), (7, 1), (6, 2), (4, 4), (9, 8), (6, 5, 3), (5, 4, 2, 1), (8, 7, 6, 2)]
BUDGETS = [Budget(), Budget(n_es_integrity=25, n_es_continuity=25, cap_terms=True, consolidation=0.05)]


def assert_same(fast, plain):
    assert fast.fault_modes == plain.fault_modes
    assert fast.p_not_monitored == pytest.approx(plain.p_not_monitored, rel=1e-5, abs=1e-14)
    assert (fast.emt_m, fast.sigma_acc_m) == pytest.approx(
        (plain.emt_m, plain.sigma_acc_m), rel=1e-6, abs=1e-5
    )
    for level_m, plain_m in ((fast.hpl_m, plain.hpl_m), (fast.vpl_m, plain.vpl_m)):
        if plain_m is None:
            assert level_m is None
        else:  # the plain level is up to 0.1 mm above the root on each axis
            assert (
                -1.5e-4 <= level_m - plain_m <= 1e-3
                if plain_m < 1e3
                else level_m == pytest.approx(plain_m, rel=1e-5)
            )


def as_plain(modes, satellites):
    sets = [frozenset(np.flatnonzero(mask).tolist()) for mask in rowsets.unpack(modes.removed, satellites)]
    return PlainModes(
        dict(zip(sets, np.column_stack((modes.prior, modes.exposed)), strict=True)), modes.p_not_monitored
    )


@pytest.mark.parametrize("counts", SKIES)
def test_levels_equal_those_of_one_inversion_per_mode(counts):
    bounded = 0
    for seed in range(4):
        model, budget = varied(sky(*counts, seed=seed), seed), BUDGETS[seed // 2]
        modes = plain_modes(model, budget)
        last = tuple(range(sum(counts[:-1]), sum(counts)))
        for excluded in [(), (seed,), *([last, (0, *last)] if counts[0] > 5 and len(counts) > 1 else [])]:
            share = exclusion_share(model.members, excluded)
            fast = levels_for(model, budget, excluded, share)
            assert_same(fast, plain_levels(model, budget, modes, frozenset(excluded), share)[0])
            bounded += fast.vpl_m is not None
    assert bounded >= 4


@pytest.mark.parametrize(("counts", "p_sat"), [((7, 6), 5e-4), ((6, 5), 2e-3)])
def test_three_and_four_faults_at_once(counts, p_sat):
    model = varied(sky(*counts, p_sat=p_sat, p_const=1e-10), 2)
    fast = levels_for(model, Budget(), (), 1.0)
    assert_same(fast, plain_levels(model, Budget(), plain_modes(model, Budget()))[0])
    assert fast.fault_modes > math.comb(sum(counts), 2) + sum(counts)


@pytest.mark.parametrize(
    ("counts", "p_sat", "p_const"),
    [((25, 20, 25), 1e-5, 1e-6), ((12, 12, 12), 1e-2, 1e-6), ((3,) * 10, 1e-5, 3e-4)],
)
def test_wide_skies_grouped_modes_and_many_clocks_are_solved_as_plainly(counts, p_sat, p_const):
    model = varied(sky(*counts, p_sat=p_sat, p_const=p_const), 4)
    modes = as_plain(fault_modes(Priors.of(model), Budget()), sum(counts))
    excluded = (3, sum(counts) - 2)
    fast = levels_for(model, Budget(), excluded, 1e-4)
    assert fast.vpl_m is not None
    assert_same(fast, plain_levels(model, Budget(), modes, frozenset(excluded), 1e-4)[0])


@pytest.mark.parametrize("tilt", [1e-1, 1e-2, 1e-3])
def test_a_subset_that_barely_fixes_the_height(tilt):
    # Without the one high satellite the rest lie almost on a cone, so its downdate is ill-conditioned.
    azimuth = np.linspace(0, 2 * np.pi, 8)[:-1]
    elevation = 0.4 + tilt * np.cos(2 * azimuth)
    ring = np.column_stack(
        (np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation))
    )
    model = replace(sky(8), geometry=np.column_stack((-np.vstack((ring, [0, 0, 1])), np.ones(8))))
    fast = levels_for(model, Budget(), (), 1.0)
    assert_same(fast, plain_levels(model, Budget(), plain_modes(model, Budget()))[0])
    assert fast.vpl_m > 1 / tilt


def test_a_subset_that_cannot_fix_the_height_is_charged():
    azimuth = np.linspace(0, 2 * np.pi, 8)[:-1]
    ring = np.column_stack((0.8 * np.sin(azimuth), 0.8 * np.cos(azimuth), np.full(7, 0.6)))
    model = replace(sky(8), geometry=np.column_stack((-np.vstack((ring, [0, 0, 1])), np.ones(8))))
    levels = predicted_levels(model, Budget())
    assert (levels.vpl_m, levels.fault_modes) == (None, 7)
    assert levels.p_not_monitored == pytest.approx(1e-5, rel=0.01)


def test_a_mode_lost_to_an_exclusion_comes_off_that_exclusions_share():
    model = sky(9, 8, p_const=2e-7)
    second = range(9, 17)
    budget = Budget(phmi_vert=9e-6, phmi_hor=1e-6)
    before, after = levels_for(model, budget, (), 0.05), levels_for(model, budget, second, 0.05)
    lost = 2e-7 + math.comb(9, 2) * 1e-10  # the first constellation, and its pairs consolidated into it
    assert after.p_not_monitored - before.p_not_monitored == pytest.approx(lost, rel=1e-3)
    assert after.vpl_m is not None
    assert levels_for(model, budget, second, 0.019).vpl_m is None


def test_detection_agrees_with_the_plain_separation_tests():
    budget = Budget(pfa_chi2=1e-100)
    base = varied(sky(7, 6, 2), 1)
    modes = plain_modes(base, budget)
    rng = np.random.default_rng(0)
    for _ in range(12):
        model = replace(base, residuals_m=rng.normal(size=15) * np.sqrt(base.var_accuracy_m2))
        ratio = plain_levels(model, budget, modes)[1]
        for scale, passes in ((0.999, True), (1.001, False)):
            verdict = decide(replace(model, residuals_m=model.residuals_m * scale / ratio), budget)
            assert (verdict.outcome is Outcome.PASSED and not verdict.excluded_rows) == passes


def test_the_root_is_safe_and_close_across_steps_and_caps(solver):
    rng = np.random.default_rng(0)
    tail = np.vectorize(lambda z: 1.0 if z < 0 else math.erfc(z / math.sqrt(2)) / 2)
    for _ in range(200):
        allowed = 10 ** rng.uniform(-9, -7, 3)
        weight = np.append(2.0, 10 ** rng.uniform(-11, -6.5, 30))
        cap = np.append(2.0, weight[1:] / rng.choice((1.0, 25.0)))
        offset_m, sigma_m = rng.uniform(0, 80, (3, 31)), 10 ** rng.uniform(-0.5, 1, (3, 31))
        levels_m = np.array(solver.levels(Terms(offset_m, sigma_m, weight, cap), tuple(allowed)))[:, None]
        at, below = (
            np.minimum(weight * tail((level_m - offset_m) / sigma_m), cap).sum(axis=1)
            for level_m in (levels_m, levels_m - 1e-3)
        )
        assert (at <= allowed).all()
        assert (below > allowed).all()


@pytest.mark.parametrize("counts", [(9,), (5, 4, 1), (3, 3, 3, 2)])
def test_the_shares_of_all_sets_sum_to_at_most_one(counts):
    members = sky(*counts).members
    sets = (
        rows for size in range(sum(counts) + 1) for rows in itertools.combinations(range(sum(counts)), size)
    )
    assert 0.85 < math.fsum(exclusion_share(members, rows) for rows in sets) <= 1.0


def test_large_exclusions_keep_a_usable_share():
    model = sky(12, 12, 12, 12)
    tight_m = levels_for(model, Budget(), (), 1.0).vpl_m
    assert tight_m < predicted_levels(model, Budget()).vpl_m < 1.03 * tight_m
    for rows in (tuple(range(0, 48, 3)), (*range(12), 20, 30, 40)):
        paid_m = decide(model, Budget(), held_out=rows).levels.vpl_m
        free_m = levels_for(model, Budget(), rows, 1.0).vpl_m
        assert 1.1 * free_m < paid_m < 2 * free_m


@pytest.mark.parametrize(
    ("counts", "p_sat"), [((10, 10, 10), 1e-3), ((10, 10, 10), 1e-2), ((30, 30, 40), 1e-2)]
)
def test_high_priors_are_covered_by_a_short_list(counts, p_sat):
    # Sampled fault sets: the part that no mode covers must not exceed what is charged for it.
    satellites, budget = sum(counts), Budget(phmi_vert=5e-3, phmi_hor=5e-3, p_thres=2e-3)
    model = sky(*counts, p_sat=3 * p_sat)
    modes = fault_modes(Priors.of(model), budget)
    faulty = rowsets.pack(np.random.default_rng(0).random((4000, satellites)) < 3 * p_sat)
    covered = np.array([(one & ~modes.removed == 0).all(axis=1).any() for one in faulty])
    assert len(modes.prior) <= MAX_MODES
    assert modes.exposed.sum() + modes.p_not_monitored == pytest.approx(1.0, abs=1e-12)
    assert modes.p_not_monitored <= 2e-3
    assert (~covered).sum() <= 4000 * 2e-3 + 4 * math.sqrt(4000 * 2e-3)
    assert predicted_levels(sky(*counts, p_sat=p_sat, p_const=1e-8), Budget()).vpl_m is not None


@pytest.mark.parametrize("p_sat", [0.2, 1.0])
def test_hopeless_priors_give_no_bound(p_sat):
    levels = predicted_levels(sky(*[6] * 16, p_sat=p_sat), Budget())
    assert levels.vpl_m is None
    assert levels.p_not_monitored > 1e-7
