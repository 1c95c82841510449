"""Models for the tests of the methods."""

from dataclasses import replace

import numpy as np

from benchmarks.skies import random_sky, read_sky, unit_model
from tests.support import shared

YANG_ROWS = {
    8: [*range(8)],
    12: [*range(12)],
    19: [*range(19)],
    24: [*range(12), *range(19, 31)],
    31: [*range(31)],
}


def yang(satellites=31):
    """A geometry of Table 4.4 in Yang 2020, with the priors of Table 4.9."""
    lines, constellations = read_sky(shared("reference/yang_lines_of_sight.csv"))
    return unit_model(lines[YANG_ROWS[satellites]], constellations[YANG_ROWS[satellites]], p_sat=1e-4)


def sky(*counts, seed=0, sigma_m=None, p_sat=1e-5):
    """A seeded sky. Without `sigma_m` the sigmas differ, from 0.7 to 2 m."""
    model = unit_model(*random_sky(counts, seed), p_sat=p_sat)
    sigmas_m = np.random.default_rng(seed).uniform(0.7, 2.0, sum(counts))
    variances = (sigmas_m if sigma_m is None else np.full(sum(counts), sigma_m)) ** 2
    return replace(model, var_integrity_m2=variances, var_accuracy_m2=variances)


def measured(model, faults_m=None, seed=0, noise=1.0):
    """The model with noise, and faults given as {row: metres}."""
    residuals_m = np.random.default_rng(seed).normal(0.0, noise * np.sqrt(model.var_accuracy_m2))
    for row, size_m in (faults_m or {}).items():
        residuals_m[row] += size_m
    return replace(model, residuals_m=residuals_m)


def plain_fit(model, excluded=()):
    """The gain in metres per metre and the chi-square, by deleting rows and a pseudo-inverse."""
    kept = np.delete(np.arange(len(model.p_sat)), list(excluded))
    sigma_m = np.sqrt(model.var_integrity_m2[kept])
    gain = np.zeros(model.geometry.T.shape)
    gain[:, kept] = np.linalg.pinv(model.geometry[kept] / sigma_m[:, None]) / sigma_m
    left_m = model.residuals_m - model.geometry @ gain @ model.residuals_m
    return gain, float(np.sum((left_m[kept] / sigma_m) ** 2))
