"""No residual tells a constellation's last two satellites apart, and rounding must not choose for us."""

from dataclasses import replace

import numpy as np
import pytest

from raimd.integrity.decide import decide
from raimd.integrity.model import Budget
from tests.integrity.methods.cases import measured, sky


def excluded_after_rounding(model, method, rng):
    geometry = model.geometry.copy()
    geometry[:, :3] *= 1 + rng.normal(0.0, 1e-15, (len(geometry), 3))
    return decide(replace(model, geometry=geometry), Budget(), method).excluded_rows


@pytest.mark.parametrize("method", ["auto", "araim", "pqp", "parity", "lsr", "modified-lsr", "exhaustive"])
def test_a_fault_in_a_pair_gets_one_verdict(method):
    rng = np.random.default_rng(0)
    for seed in range(5):
        model = measured(sky(10, 2, seed=seed), {11: 80.0}, seed)
        (excluded,) = {excluded_after_rounding(model, method, rng) for _ in range(8)}
        assert excluded and set(excluded) <= {10, 11}


def test_a_search_among_many_faults_gets_one_verdict():
    rng = np.random.default_rng(0)
    for seed in range(60):
        sizes_m = rng.choice((-1, 1), 9) * rng.uniform(15, 100, 9)
        faults_m = dict(zip(rng.choice(20, 9, replace=False), sizes_m, strict=True))
        model = measured(sky(8, 4, 4, 4, seed=seed), faults_m, seed)
        assert len({excluded_after_rounding(model, "auto", rng) for _ in range(3)}) == 1
