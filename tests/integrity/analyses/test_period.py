import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm

from benchmarks.overbound_risk import EPOCHS, RENEWALS, WARM_UP, Experiment, position_error, steady
from raimd.integrity import risk
from raimd.integrity.risk.period import Period, PeriodRisk, effective_epochs
from raimd.integrity.risk.period_gaussian import first_passage, horizontal_period_risk_gaussian
from raimd_protocols.errors import InputError
from tests.integrity.analyses.cases import limit_for

ERROR = position_error(5)
RUNS = 8000


@pytest.fixture(scope="module")
def experiment():
    return Experiment(RUNS)


@pytest.mark.parametrize("measured", [1e-3, 1e-4])
def test_each_bound_lies_above_the_mixtures_risk_at_one_epoch(experiment, measured):
    bounds = experiment.one_epoch(measured)
    # Convolution is all but exact, so the Monte Carlo's own scatter falls on either side of it.
    assert bounds.pop("vertical, convolved") == pytest.approx(
        measured, rel=3 / (measured * RUNS * EPOCHS) ** 0.5
    )
    assert all(measured < bound < 1 for bound in bounds.values()), bounds


@pytest.mark.parametrize("renewal", RENEWALS)
def test_each_bound_lies_above_the_mixtures_risk_over_150_epochs(experiment, renewal):
    bounds = experiment.period(renewal, 2e-3)
    assert all(2e-3 < bound < 1 for bound in bounds.values()), bounds
    assert bounds["horizontal, Gaussian"] < bounds["horizontal"]


@pytest.mark.parametrize("renewal", [0.6, 0.08])
def test_both_recursions_match_gaussian_monte_carlo(renewal):
    error, period = steady(ERROR, renewal), Period(EPOCHS, renewal)
    rng = np.random.default_rng(1)
    unit = lfilter([period.step_sigma], [1, renewal - 1], rng.normal(size=(2, RUNS, WARM_UP + EPOCHS + 1)))
    unit = unit[:, :, WARM_UP:]
    crossed = (unit.max(axis=2) >= 2.8).mean()
    assert effective_epochs(2.8, period) * norm.sf(2.8) == pytest.approx(crossed, rel=0.08)

    hal_m = limit_for(lambda limit: risk.horizontal_risk(error, limit), 3e-3)
    centre_m = risk.worst_bias(error, hal_m)[1]
    distance_m = np.linalg.norm(unit.T * error.ellipse()[0] + centre_m, axis=2).T
    measured = (distance_m[distance_m[:, 0] < hal_m] >= hal_m).any(axis=1).mean()
    assert horizontal_period_risk_gaussian(error, hal_m, period) == pytest.approx(measured, rel=0.08)


@pytest.mark.parametrize("target", [1e-3, 1e-12])
def test_independent_epochs_multiply(target):
    expected = -np.expm1(EPOCHS * np.log1p(-target))
    val_m = limit_for(lambda limit: risk.vertical_risk(ERROR, limit), target)
    hal_m = limit_for(lambda limit: risk.horizontal_risk(ERROR, limit), target)
    close = pytest.approx(expected, rel=1e-5, abs=0)
    assert PeriodRisk(Period(EPOCHS, 1.0)).risk(ERROR.vertical_scores(val_m)) == close
    assert horizontal_period_risk_gaussian(ERROR, hal_m, Period(EPOCHS, 1.0)) == close
    # The recursions must reach the same without being told that it is a special case.
    assert (
        first_passage(ERROR.ellipse()[0], risk.worst_bias(ERROR, hal_m)[1], hal_m, Period(EPOCHS, 1.0))
        == close
    )
    assert effective_epochs(norm.isf(target), Period(EPOCHS - 1, 1.0)) * target == close


@pytest.mark.parametrize("renewal", [0.5, 0.05])
def test_the_recursions_agree_far_in_the_tail(renewal):
    """A thin ellipse in a circle is two straight limits."""
    period, score = Period(EPOCHS, renewal), norm.isf(1e-12)
    single = 2 * 1e-12 * (effective_epochs(score, period) - 1)
    double = first_passage(np.array([0.3, 1.0]), np.zeros(2), score, period)
    assert single < double < 1.06 * single  # the circle's curvature adds 1 / sqrt(1 - 0.3 ** 2)


def test_the_recursion_matches_a_multivariate_normal():
    lags = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    inside = multivariate_normal(cov=0.9**lags, seed=0).cdf(np.full(5, 1.5))
    assert effective_epochs(1.5, Period(4, 0.1)) * norm.sf(1.5) == pytest.approx(1 - inside, rel=1e-3)


@pytest.mark.parametrize(
    "period", [Period(3, 0.9), Period(150, 0.1), Period(150, 0.002), Period(36_000, 1e-5)]
)
def test_effective_epochs_grow_with_the_margin(period):
    """The table relies on it when a wider margin stands in for a narrower one."""
    effective = np.array([effective_epochs(score, period) for score in np.arange(0, 12.1, 0.75)])
    assert np.all(np.diff(effective) > -1e-6)
    assert 1 < effective[0] <= effective[-1] < period.epochs + 1.01


def test_a_long_period_is_charged_no_less_than_its_recursion(monkeypatch):
    period = Period(1500, 0.01)
    shortened = effective_epochs(6.0, period)
    monkeypatch.setattr("raimd.integrity.risk.period.RECURSION_EPOCHS", 1500)
    assert 1 <= shortened / effective_epochs(6.0, period) < 1.02


def test_lack_of_time_only_loosens():
    table, scores = PeriodRisk(Period(EPOCHS, 0.01)), ERROR.horizontal_scores(40)
    bounds = [table.risk(scores)]
    calls = iter(range(100))
    assert not table.refine(scores, expired=lambda: next(calls) > 20)
    assert table.risk(scores) == bounds[0]
    while table.refine(scores):
        bounds.append(table.risk(scores))
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[-1] < bounds[0] / 2


def test_periods_from_seconds():
    assert Period.from_seconds(150, 0.2, 0) == Period(750, 1.0)
    assert Period.from_seconds(10, 30, 30).epochs == 1
    assert Period.from_seconds(10, 30, 30).renewal == pytest.approx(1 - 1 / np.e)
    with pytest.raises(InputError):
        Period(150, 0.0)
