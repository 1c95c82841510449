from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import ncx2, norm

from benchmarks.overbound_risk import mixture, mixture_parts, position_error
from raimd.integrity import risk
from raimd.integrity.overbound.distributions import from_density
from raimd.integrity.risk import PositionError
from raimd.integrity.risk.convolution import vertical_risk_convolved
from tests.integrity.analyses.cases import limit_for


def polar_tail(covariance, mean, radius):
    """The density integrated outwards in closed form, then round the circle."""
    information = np.linalg.inv(covariance)

    def ray(angle):
        unit = np.array([np.cos(angle), np.sin(angle)])
        a, b, c = unit @ information @ unit, unit @ information @ mean, mean @ information @ mean
        z = (radius - b / a) * a**0.5
        outwards = np.exp(-z * z / 2) / a + b / a * (2 * np.pi / a) ** 0.5 * ndtr(-z)
        return np.exp((b * b / a - c) / 2) * outwards

    total = quad(ray, 0, 2 * np.pi, epsabs=0, epsrel=1e-9, points=np.arange(1, 7), limit=200)[0]
    return total / (2 * np.pi * np.linalg.det(covariance) ** 0.5)


def test_vertical_closed_form():
    error = PositionError(np.array([[1, 0], [0, 1], [0.6, -0.8]]), np.array([2.0, 1.0]), np.array([5.0, 5.0]))
    assert risk.vertical_risk(error, 35) == pytest.approx(2 * norm.sf((35 - 2) / 5), rel=1e-12, abs=0)
    assert risk.vertical_risk(error, 1) == 1
    assert risk.vertical_risk(error, 1e4) == risk.RISK_FLOOR


@pytest.mark.parametrize("target", [1e-3, 1e-12])
def test_convolution_lies_just_above_the_gaussian_formula(target):
    error, x_m = position_error(1, bias_m=0), np.linspace(-55, 55, 11_001)
    val_m = limit_for(lambda limit: risk.vertical_risk(error, limit), target)
    convolved = vertical_risk_convolved(error.gain[2], [from_density(x_m, norm.pdf(x_m, 0, 5))] * 8, val_m)
    assert target <= convolved <= 1.12 * target


@pytest.mark.parametrize("target", [1e-4, 1e-12])
def test_convolution_lies_just_above_the_mixtures_exact_risk(target):
    error = position_error(2, satellites=6)
    weights, means, sigmas = mixture_parts(0.83)
    parts, gain = np.array(list(product(range(3), repeat=6))), error.gain[2]
    centre_m, sigma_m = means[parts] @ gain, np.sqrt(sigmas[parts] ** 2 @ gain**2)

    def exact(val_m):
        return weights[parts].prod(axis=1) @ (
            norm.sf(val_m, centre_m, sigma_m) + norm.cdf(-val_m, centre_m, sigma_m)
        )

    val_m = limit_for(exact, target)
    assert target <= vertical_risk_convolved(gain, [mixture()] * 6, val_m) <= 1.12 * target
    assert target <= risk.vertical_risk(error, val_m)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("target", [0.3, 1e-6, 1e-13])
def test_horizontal_risk_is_exact(seed, target):
    error = position_error(seed, satellites=5 + seed)
    hal_m = limit_for(lambda limit: risk.horizontal_risk(error, limit), target)
    found, centre_m = risk.worst_bias(error, hal_m)
    covariance = 25 * error.gain[:2] @ error.gain[:2].T
    assert found == pytest.approx(
        polar_tail(covariance, error.ellipse()[1] @ centre_m, hal_m), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_polygons_vertices_hold_the_worst_of_all_biases(seed):
    error = replace(position_error(seed, satellites=7), bias_m=np.random.default_rng(seed).uniform(0, 4, 7))
    rng = np.random.default_rng(seed)
    signs = np.vstack((list(product((-1, 1), repeat=7)), rng.uniform(-1, 1, (50, 7))))
    sigmas_m, axes = error.ellipse()
    every = risk._ellipse_tail(sigmas_m, (signs * error.bias_m) @ error.gain[:2].T @ axes, 40.0)
    assert len(risk.bias_vertices_m(error)) == 7
    assert risk.horizontal_risk(error, 40.0) == pytest.approx(every.max(), rel=1e-9, abs=0)


@pytest.mark.parametrize(("bias_m", "hal_m"), [(0, 30), (2, 20), (2, 45), (300, 740)])
def test_the_simple_bound_is_a_non_central_chi_square_tail(bias_m, hal_m):
    error = position_error(3, bias_m=bias_m, sigma_m=5.5)
    corner_m2 = np.sum((np.abs(error.gain[:2]).sum(axis=1) * bias_m) ** 2)
    variance_m2 = np.linalg.eigvalsh(5.5**2 * error.gain[:2] @ error.gain[:2].T)[-1]
    hal_m = hal_m if bias_m < 100 else corner_m2**0.5 + 6 * variance_m2**0.5
    expected = 1.635**8 * ncx2.sf(hal_m**2 / variance_m2, 2, corner_m2 / variance_m2)
    assert risk.horizontal_risk_simple(error, hal_m, 1.635**8) == pytest.approx(
        min(expected, 1), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_other_horizontal_bounds_lie_above_the_exact_risk(seed):
    error = position_error(seed, satellites=5 + 2 * seed, bias_m=seed % 3)
    for target in (0.1, 1e-7, 1e-12):
        hal_m = limit_for(lambda limit: risk.horizontal_risk(error, limit), target)
        assert target <= risk.horizontal_risk_paired(error, hal_m) < 10 * target
        assert 0.999 * target <= risk.horizontal_risk_simple(error, hal_m)


def test_what_is_not_a_number_is_not_safe():
    assert risk.as_risk(np.nan) == 1
    assert risk.horizontal_risk_simple(position_error(0), 1e4, mass=np.inf) == 1
