import numpy as np
import pytest

from raimd.gnss.ranges.smoothing import Smoother


def smooth(code_m, carrier_m, slip_at=None, gap_at=None, other_signal_from=np.inf):
    smoother, results = Smoother(100.0), []
    for n, (code, carrier) in enumerate(zip(code_m, carrier_m, strict=True)):
        step_s = None if n == gap_at else 1.0
        columns = 5, int(n >= other_signal_from), code, carrier, n == slip_at, 1.0
        results.append(np.concatenate(smoother.smooth(*(np.array([value]) for value in columns), step_s)))
    return np.array(results).T


RANGE_M = 2e7 + 500.0 * np.arange(400)
CODE_M = RANGE_M + np.random.default_rng(1).normal(0, 1, 400)
CARRIER_M = RANGE_M - 12345.0


def test_it_is_the_running_mean_of_code_minus_carrier_at_first():
    smoothed_m, _ = smooth(CODE_M, CARRIER_M)
    expected_m = CARRIER_M + np.cumsum(CODE_M - CARRIER_M) / np.arange(1, 401)
    assert smoothed_m[:100] == pytest.approx(expected_m[:100], abs=1e-6)


def test_noise_falls_and_the_range_counts_as_settled():
    smoothed_m, unsmoothed = smooth(CODE_M, CARRIER_M)
    assert np.abs(smoothed_m - RANGE_M)[100:].max() < 0.3
    assert (unsmoothed[0], unsmoothed[-1]) == (1.0, 0.01)


@pytest.mark.parametrize(
    ("jump_m", "event"),
    [
        (3.0, {"slip_at": 200}),
        (3.0, {"gap_at": 200}),
        (3.0, {"other_signal_from": 200}),
        (50.0, {}),
        (np.nan, {}),
    ],
)
def test_it_restarts(jump_m, event):
    smoothed_m, unsmoothed = smooth(CODE_M, CARRIER_M + np.where(np.arange(400) >= 200, jump_m, 0), **event)
    assert (smoothed_m[200], unsmoothed[200]) == (CODE_M[200], 1.0)
    assert np.abs(smoothed_m - RANGE_M)[200:].max() < 4
