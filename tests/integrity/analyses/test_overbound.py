import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from benchmarks.overbound_risk import draw_mixture, mixture, mixture_parts
from raimd.integrity.overbound import (
    fit_excess_mass,
    fit_paired,
    fit_samples,
    fit_two_step,
    with_gaussian_tails,
)
from raimd.integrity.overbound.distributions import from_density, from_samples
from raimd.integrity.risk.convolution import vertical_risk_convolved
from raimd_protocols.errors import InputError

SHAPES = {
    "laplace": lambda rng, n: rng.laplace(size=n),
    "skewed": lambda rng, n: rng.gamma(2.0, size=n) - 2,
    "two peaks": lambda rng, n: rng.choice([-1.0, 1.0], n) + 0.1 * rng.normal(size=n),
    "rounded": lambda rng, n: np.round(rng.normal(0.3, 1.0, n)),
}


@pytest.mark.parametrize(("w", "mean_m"), [(0.83, -1.52), (0.07, 1.52)])
def test_nikiforovs_example(w, mean_m):
    errors = mixture(w)
    assert errors.mean_m == pytest.approx(mean_m, abs=1e-6)
    assert fit_excess_mass(errors, sigma_m=1.1 * 5).mass == pytest.approx(1.635, abs=5e-4)
    paired = fit_paired(errors)
    assert (paired.bias_m, paired.sigma_m) == pytest.approx((2.0, 5.0), abs=0.02)


def test_fitted_bounds_hold_against_the_mixtures_formula():
    weights, means, sigmas = mixture_parts(0.83)
    x_m = np.linspace(-36, 33, 7001)
    below, above, density = (f(x_m[:, None], means, sigmas) @ weights for f in (norm.cdf, norm.sf, norm.pdf))
    paired, excess = fit_paired(mixture()), fit_excess_mass(mixture())
    assert np.all(below <= norm.cdf(x_m, -paired.bias_m, paired.sigma_m))
    assert np.all(above <= norm.sf(x_m, paired.bias_m, paired.sigma_m))
    ratio = density / (excess.mass * norm.pdf(x_m, -excess.bias_m, excess.sigma_m))
    assert ratio.max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("fit", [fit_paired, fit_excess_mass, fit_two_step])
def test_a_gaussian_is_its_own_bound(fit):
    x_m = np.linspace(-19, 21, 8001)
    bound = fit(from_density(x_m, 7 * norm.pdf(x_m, 1, 2)))
    assert (bound.bias_m, bound.sigma_m, bound.mass) == pytest.approx((1, 2, 1), rel=0.035)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_fit_to_samples_bounds_their_sums(shape):
    samples = SHAPES[shape](np.random.default_rng(1), 50_000)
    bound = fit_samples(samples, 5000)
    observed = from_samples(samples, confidence=0.5)
    for count, score in ((1, 3.1), (4, 5.5), (30, 3.1)):
        limit_m = count * bound.bias_m + score * bound.sigma_m * count**0.5
        assert vertical_risk_convolved(np.ones(count), [observed] * count, limit_m) <= 2 * norm.sf(score)


def test_errors_may_exceed_the_largest_sample():
    errors = from_samples(np.random.default_rng(5).normal(size=1000))
    extended = with_gaussian_tails(errors, fit_paired(errors))
    assert 2 * norm.sf(6) < vertical_risk_convolved(np.ones(1), [extended], 6.0) < 1e-5


def test_sigma_stays_usable_as_a_weight():
    assert fit_samples([-1.0, 1.0] * 50).sigma_m >= 1


def test_the_core_sets_the_bias_where_the_tails_would_hide_it():
    rng = np.random.default_rng(2)
    samples = np.concatenate((rng.normal(0.5, 0.1, 99_000), rng.normal(0, 3, 1000)))
    assert 0.5 <= fit_samples(samples).bias_m < 0.8


def test_correlated_samples_give_a_true_and_useful_bound():
    for seed in range(2):
        noise = np.random.default_rng(seed).normal(size=100_000)
        samples = 0.2 + lfilter([(1 - 0.98**2) ** 0.5], [1, -0.98], noise)
        bound = fit_samples(samples, effective_count=1000)
        assert 0.2 <= bound.bias_m < 0.5
        assert 1.0 <= bound.sigma_m < 1.35
        assert bound.supported_probability == pytest.approx(
            4.74e-3, rel=0.01
        )  # Poisson's limit for one event


def test_fewer_independent_samples_widen_the_bound():
    samples = draw_mixture(np.random.default_rng(3), (20_000,))
    few, many = fit_samples(samples, 100), fit_samples(samples, 10_000)
    assert 4 * few.bias_m + 5 * few.sigma_m > 4 * many.bias_m + 5 * many.sigma_m
    assert few.supported_probability > 50 * many.supported_probability


@pytest.mark.parametrize("fit", [fit_paired, fit_excess_mass, fit_two_step])
def test_one_outlier_is_covered_at_its_frequency(fit):
    bound = fit(from_samples(np.append(np.random.default_rng(4).normal(size=9999), -30)))
    assert bound.mass * norm.sf(30, bound.bias_m, bound.sigma_m) >= 1e-4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_samples([]), "too few"),
        (lambda: fit_samples(np.arange(1000), 5), "too few"),
        (lambda: fit_samples(np.arange(1000), np.nan), "too few"),
        (lambda: fit_samples(np.ones(100)), "all equal"),
        (lambda: fit_samples([np.nan] * 100), "finite"),
        (lambda: fit_samples(np.arange(100), confidence=1), "confidence"),
        (lambda: from_density([0, 1], [1]), "a value at each"),
        (lambda: from_density([1, 0], [1, 1]), "ascending"),
        (lambda: from_density([0, 1], [1, -1]), "negative"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
