import numpy as np
import pytest

from raimd.gnss.ranges.smoothing import Smoother


def smooth(code_m, carrier_m, slip_at=None, gap_at=None, other_signal_from=np.inf, drift_m_s=0.0, others=3):
    """The first satellite's results. The others are noiseless, and the drift is on every code."""
    smoother, results, first = Smoother(), [], np.arange(others + 1) == 0
    for n, (code, carrier) in enumerate(zip(code_m, carrier_m, strict=True)):
        smoothed_m, unsmoothed = smoother.smooth(
            5 + np.arange(others + 1),
            first * int(n >= other_signal_from),
            first * 0,
            np.where(first, code, 0.0) + drift_m_s * n,
            np.where(first, carrier, 0.0),
            first * (n == slip_at),
            1.0,
            float(n),
            0.0 if n == gap_at else 1.0,
            100.0,
        )
        results.append((smoothed_m[0] - smoothed_m[-1], unsmoothed[0]))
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


@pytest.mark.parametrize("others", [1, 2, 6])
def test_a_drift_of_code_against_carrier_does_not_part_settled_ranges_from_restarted_ones(others):
    smoothed_m, _ = smooth(RANGE_M, CARRIER_M, slip_at=300, drift_m_s=0.17, others=others)
    assert smoothed_m == pytest.approx(RANGE_M, abs=1e-6)


def test_one_satellites_code_ramp_stays_out_of_the_others():
    smoother, rng = Smoother(), np.random.default_rng(2)
    satellites, same = np.arange(1, 6), np.zeros(5, dtype=int)
    for n in range(300):
        code_m = rng.normal(0, 0.1, 5) + (satellites == 1) * 0.04 * n
        slipped = (satellites == 5) & (n == 299)
        smoothed_m, _ = smoother.smooth(
            satellites, same, same, code_m, np.zeros(5), slipped, 1.0, n, 1.0, 100.0
        )
    assert np.ptp(smoothed_m[1:]) < 0.4
