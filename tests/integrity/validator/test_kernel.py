"""The compiled kernel against its numpy reference."""

import math
import os
import subprocess
import sys
from dataclasses import astuple, replace

import numpy as np
import pytest

from raimd.integrity import fit
from raimd.integrity.decide import decide, levels_for
from raimd.integrity.model import Budget, Outcome
from raimd.integrity.validator import validate as validator
from raimd.integrity.validator.modes import fault_modes, modes_without
from raimd.integrity.validator.priors import Priors
from raimd.integrity.validator.solvers.interface import Terms
from raimd.integrity.validator.solvers.reference import NumpySolver
from tests.integrity.models import sky, varied
from tests.scenes import station
from tests.support import ROOT

BUDGETS = [Budget(), Budget(n_es_integrity=25, n_es_continuity=25, cap_terms=True), Budget(5e-5, 5e-5, 1e-5)]
MILLISECOND_M = 299_792.458


@pytest.fixture
def on_both(compiled, monkeypatch):
    def run(job, *args):
        results = []
        for solver in (compiled, NumpySolver):
            monkeypatch.setattr(validator, "SOLVER", solver)
            monkeypatch.setattr(fit, "COMPILED", solver is compiled)
            results.append(job(*args))
        return results

    return run


def random_case(seed):
    """A sky with small and lone constellations, and rows to leave out that may empty one."""
    rng = np.random.default_rng([seed, 3])
    counts = [int(rng.integers(4, 13)), *rng.choice([1, 2, 3, 6, 10], rng.integers(0, 4)).tolist()]
    model = varied(sky(*counts, seed=seed, p_sat=rng.choice([1e-5, 1e-4, 5e-4])), seed)
    model = replace(model, bias_m=model.bias_m * (rng.random(sum(counts)) < rng.choice([0.2, 1.0])))
    rows = set(rng.choice(sum(counts), rng.choice([0, 0, 1, 2, 3]), replace=False).tolist())
    if len(counts) > 1 and rng.random() < 0.3:
        rows |= set(np.flatnonzero(model.members[rng.integers(len(counts))]).tolist())
    return model, tuple(sorted(rows)), rng


def cone(tilt, high):
    """Seven satellites almost on a cone, which cannot fix the height, and a few above them."""
    azimuth = np.linspace(0, 2 * np.pi, 8 + high)[:-1]
    elevation = 0.4 + tilt * np.cos(2 * azimuth)
    elevation[7:] = 1.3
    lines = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)
    model = varied(sky(7 + high, p_sat=2e-4), 1)
    return replace(model, geometry=np.column_stack((-np.array(lines).T, np.ones(7 + high))))


def assert_same_levels(ours, reference):
    assert ours.fault_modes == reference.fault_modes
    assert ours.p_not_monitored == pytest.approx(reference.p_not_monitored, rel=1e-12, abs=0)
    for name in ("hpl_m", "vpl_m", "emt_m", "sigma_acc_m"):
        level_m = getattr(reference, name)
        # Kilometres come from a nearly singular subset, where both paths lose digits to rounding.
        margin_m = 1e-3 if level_m is None or level_m < 1e3 else 1e-5 * level_m
        assert getattr(ours, name) == pytest.approx(level_m, abs=margin_m), name


def assert_same_figures(compiled, model, rows):
    modes = modes_without(fault_modes(Priors.of(model), Budget()), rows)
    solvers = compiled.of(model), NumpySolver.of(model)
    fit, reference_fit = (solver.estimate(rows) for solver in solvers)
    assert (fit is None) == (reference_fit is None)
    if fit is None:
        return 0
    assert (fit.dof, fit.chi2) == pytest.approx((reference_fit.dof, reference_fit.chi2), abs=1e-7)
    np.testing.assert_allclose(fit.state_m, reference_fit.state_m, atol=1e-6)
    ours, reference = (solver.subsets(modes, rows, fit.residuals) for solver in solvers)
    assert (ours.solvable.tolist(), ours.unsolvable) == (reference.solvable.tolist(), reference.unsolvable)
    firm = reference.solvable & (reference.figures[0].sum(axis=0) < 1e5)
    np.testing.assert_allclose(ours.figures[..., firm], reference.figures[..., firm], rtol=1e-6, atol=1e-6)
    return firm.sum()


def test_every_modes_figures_agree(compiled):
    assert sum(assert_same_figures(compiled, *random_case(seed)[:2]) for seed in range(150)) > 20_000


def test_verdicts_agree_with_faults_and_clock_offsets(on_both):
    outcomes, bounded = set(), 0
    for seed in range(150, 450):
        model, held, rng = random_case(seed)
        residuals_m = model.residuals_m + model.geometry[:, 3:].sum(axis=1) * MILLISECOND_M * (seed % 4)
        faulty = rng.choice(len(residuals_m), rng.integers(3), replace=False)
        residuals_m[faulty] += rng.choice([25.0, -90.0, MILLISECOND_M], len(faulty))
        model = replace(model, residuals_m=residuals_m)
        ours, reference = on_both(decide, model, BUDGETS[seed // 3 % 3], "auto", held)
        assert (ours.outcome, ours.excluded_rows) == (reference.outcome, reference.excluded_rows), seed
        outcomes.add(ours.outcome)
        if ours.outcome is Outcome.PASSED:
            np.testing.assert_allclose(ours.state_m, reference.state_m, rtol=0, atol=1e-5)
            assert_same_levels(ours.levels, reference.levels)
            bounded += ours.levels.vpl_m is not None
    assert outcomes == set(Outcome) - {Outcome.DEADLINE}
    assert bounded > 100


@pytest.mark.parametrize("tilt", [1e-1, 1e-2, 1e-3, 1e-6, 0.0])
@pytest.mark.parametrize("high", [1, 2, 3])
def test_ill_conditioned_and_singular_subsets(compiled, on_both, tilt, high):
    assert assert_same_figures(compiled, cone(tilt, high), ()) > 20
    for rows in ((), (7,)):
        assert_same_levels(*on_both(levels_for, cone(tilt, high), Budget(), rows, 1.0))


@pytest.mark.parametrize(
    ("counts", "p_sat", "p_const"),
    [
        ((21, 21, 21), 1e-5, 1e-4),
        ((32, 32), 1e-5, 1e-8),
        ((45, 45, 40), 1e-6, 1e-6),
        ((12, 12, 12), 1e-2, 1e-6),
        ((5, 4, 4), 3e-3, 1e-8),
        ((2,) * 16, 1e-5, 3e-4),
        ((2,) * 66, 1e-7, 1e-6),
    ],
)
def test_word_boundaries_grouped_modes_and_many_clocks(compiled, on_both, counts, p_sat, p_const):
    model, rows = varied(sky(*counts, p_sat=p_sat, p_const=p_const), 4), (3, sum(counts) - 1)
    assert assert_same_figures(compiled, model, rows) > 50
    assert_same_levels(*on_both(levels_for, model, Budget(), rows, 0.01))


def test_arrays_of_any_order_and_type_are_taken(on_both):
    model = replace(sky(9, 8), var_integrity_m2=np.full(17, 4), bias_m=np.ones(34, np.float32)[::2])
    ours, reference = on_both(decide, replace(model, geometry=np.asfortranarray(model.geometry)), Budget())
    assert ours.levels.vpl_m > 0
    assert_same_levels(ours.levels, reference.levels)


@pytest.mark.parametrize("z", range(16))
def test_terms_set_aside_are_charged_in_full(compiled, z):
    # The second term leaves a sliver of the risk up to 1 km. At 50 m the third is just too large for it.
    tail = math.erfc(z / math.sqrt(2)) / 2
    weight = np.array([2.0, 1e-7 * (1 - 1e-9), 1.01e-16 / tail])
    offset_m, sigma_m = np.array([[50.0, 1e3, 50.0 - z]] * 3), np.array([[1e-9, 1.0, 1.0]] * 3)
    level_m = compiled.levels(Terms(offset_m, sigma_m, weight, weight), (1e-7,) * 3)[0]
    each = weight * [
        math.erfc(x / math.sqrt(2)) / 2 if x >= 0 else 1 for x in (level_m - offset_m[0]) / sigma_m[0]
    ]
    assert each.sum() <= 1e-7


_LOADED = """
import sys
from raimd.cli.main import main
try:
    main()
finally:
    print("scipy loaded:", "scipy" in sys.modules, file=sys.stderr)
"""


def test_a_replay_with_exclusions_loads_no_scipy(compiled):
    city = station("hong-kong")
    command = [sys.executable, "-c", _LOADED, "replay", city.path, *(f"--nav={path}" for path in city.nav)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"RAIMD_KERNEL": "on"})
    assert done.returncode == 0, done.stderr
    assert "excluded" in done.stderr
    assert done.stderr.endswith("scipy loaded: False\n")


_LATE = """
import sys
from raimd.integrity import fit
from raimd.integrity.decide import decide
from raimd.integrity.model import Budget
from tests.integrity.models import sky
models = [sky(9, 8, 7, faults={row: 20.0 + row for row in range(0, 2 * n, 2)}) for n in (0, 1, 6, 12)]
models.append(sky(12, 12, 12, p_sat=1e-2))
before = set(sys.modules)
excluded = [len(decide(model, Budget()).excluded_rows) for model in models]
print(excluded[:3], set(sys.modules) - before, "scipy" in sys.modules)
"""


def test_no_decision_waits_for_an_import(solver):
    done = subprocess.run([sys.executable, "-c", _LATE], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.strip() == f"[0, 1, 6] set() {solver is NumpySolver}", done.stderr


@pytest.mark.parametrize("integrity", [False, True])
def test_the_fit_that_methods_start_from(on_both, integrity):
    cases = [(cone(tilt, 1), (7,)) for tilt in (1e-2, 1e-5, 1e-9, 0.0)] + [(sky(5), (0, 1))]
    for seed in range(60):
        model, rows, rng = random_case(seed)
        cases.append((model.sharing(rng.normal(size=(len(model.p_sat), 3)) if seed % 2 else None), rows))
    for model, rows in cases:
        ours, reference = on_both(lambda *it: fit.least_squares(*it, integrity=integrity), model, rows)
        assert (ours is None) == (reference is None)
        for one, other in zip(astuple(ours), astuple(reference), strict=True) if ours else ():
            np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-7)
