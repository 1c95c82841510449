"""Seeded models for the tests of the safety core."""

from dataclasses import replace

import numpy as np

from benchmarks.skies import random_sky, unit_model


def sky(*counts, seed=0, p_sat=1e-5, p_const=None, faults=None):
    """Unit-sigma noise on a random sky, with `faults` as {row: metres}."""
    p_const = (1e-4 if len(counts) > 2 else 1e-8) if p_const is None else p_const
    model = unit_model(*random_sky(counts, seed), p_sat=p_sat, p_const=p_const)
    residuals_m = np.random.default_rng([seed, 1]).normal(size=sum(counts))
    for row, size_m in (faults or {}).items():
        residuals_m[row] += size_m
    return replace(model, residuals_m=residuals_m)


def varied(model, seed):
    """The same sky with unequal variances, biases, priors and exposures."""
    rng = np.random.default_rng([seed, 2])
    satellites, clocks = len(model.p_sat), len(model.p_const)
    var_accuracy_m2 = rng.uniform(0.5, 30.0, satellites)
    return replace(
        model,
        residuals_m=model.residuals_m * np.sqrt(var_accuracy_m2),
        var_integrity_m2=var_accuracy_m2 * rng.uniform(1.0, 3.0, satellites),
        var_accuracy_m2=var_accuracy_m2,
        bias_m=rng.uniform(0.0, 1.5, satellites) * (seed % 3 > 0),
        p_sat=model.p_sat * rng.uniform(0.3, 3.0, satellites),
        p_const=model.p_const * rng.uniform(0.3, 2.0, clocks),
        exposure_ratio_sat=rng.uniform(0.0, 1.0, satellites) * (seed % 2),
        exposure_ratio_const=rng.uniform(0.0, 1.0, clocks) * (seed % 2),
    )


def within_levels(verdict):
    """The true state is zero in these models, so the estimate is the error."""
    east_m, north_m, up_m = verdict.state_m[:3]
    return np.hypot(east_m, north_m) <= verdict.levels.hpl_m and abs(up_m) <= verdict.levels.vpl_m


def sharing(model, seed, errors=4):
    """The same sky with errors that its satellites share, drawn and added to the residuals."""
    rng = np.random.default_rng([seed, 3])
    shared_m = rng.normal(size=(len(model.p_sat), errors)) * rng.uniform(1.0, 20.0, errors)
    return replace(model, residuals_m=model.residuals_m + shared_m @ rng.normal(size=errors)).sharing(
        shared_m
    )
