"""The overbounds against the Monte Carlo risk of Nikiforov's non-Gaussian range error."""

import argparse
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from benchmarks.skies import random_sky
from raimd.integrity import risk
from raimd.integrity.overbound import fit_excess_mass
from raimd.integrity.overbound.distributions import ErrorDistribution, from_density
from raimd.integrity.risk import PositionError
from raimd.integrity.risk.convolution import vertical_risk_convolved
from raimd.integrity.risk.period import Period, PeriodRisk
from raimd.integrity.risk.period_gaussian import horizontal_period_risk_gaussian
from raimd_protocols.arrays import Matrix, Vector

SIGMA_M, BIAS_M, WORST_W = 5.0, 2.0, 0.83
EPOCHS, WARM_UP = 150, 100
RENEWALS = (1.0, 0.7, 0.3, 0.1, 0.05)
SATELLITES = 8

_RUNS_AT_ONCE = 2000


def mixture_parts(w: float = WORST_W) -> tuple[Vector, Vector, Vector]:
    """The weights, means and sigmas of the three Gaussians."""
    return np.array([w, 0.1, 0.9 - w]), np.array([-BIAS_M, 0, BIAS_M]), SIGMA_M / np.array([1.0, 6.0, 1.0])


def mixture(w: float = WORST_W) -> ErrorDistribution:
    weights, means_m, sigmas_m = mixture_parts(w)
    x_m = np.linspace(-55, 55, 11_001)
    return from_density(x_m, norm.pdf(x_m[:, None], means_m, sigmas_m) @ weights)


def draw_mixture(rng: np.random.Generator, shape: tuple[int, ...]) -> Matrix:
    """With w = 0.83. Its negative is the other extreme, w = 0.07."""
    weights, means_m, sigmas_m = mixture_parts()
    pick = rng.random(shape)
    part = (pick > weights[0]).astype(np.intp) + (pick > weights[:2].sum())
    drawn_m: Matrix = means_m[part] + sigmas_m[part] * rng.standard_normal(shape)
    return drawn_m


def position_error(
    seed: int, satellites: int = SATELLITES, bias_m: float = BIAS_M, sigma_m: float = SIGMA_M
) -> PositionError:
    gain = np.linalg.pinv(np.column_stack((random_sky((satellites,), seed)[0], np.ones(satellites))))[:3]
    return PositionError(gain, np.full(satellites, bias_m), np.full(satellites, sigma_m))


def steady(error: PositionError, renewal: float) -> PositionError:
    """The AR(1) error that this noise drives."""
    return replace(error, sigma_m=error.sigma_m * (renewal / (2 - renewal)) ** 0.5)


class Experiment:
    """Each satellite's error has the extreme w that pushes the position the worst way, for each axis."""

    def __init__(self, runs: int, seed: int = 0) -> None:
        self.error = error = position_error(seed)
        worst_m = error.ellipse()[1] @ risk.worst_bias(error, 4 * float(error.ellipse()[0][1]))[1]
        self._up = -np.abs(error.gain[2])
        rows = np.vstack((error.gain[:2] * -np.sign(worst_m @ error.gain[:2]), self._up))
        rng = np.random.default_rng(seed)
        self._noise_m = np.concatenate([
            draw_mixture(rng, (min(_RUNS_AT_ONCE, runs - done), WARM_UP + EPOCHS + 1, SATELLITES)) @ rows.T
            for done in range(0, runs, _RUNS_AT_ONCE)
        ])  # fmt: skip

    def one_epoch(self, measured: float) -> dict[str, float]:
        """The bounds, at the limits that this share of the errors reach."""
        hal_m, val_m = (float(np.quantile(errors_m, 1 - measured)) for errors_m in _sizes_m(self._noise_m))
        excess = fit_excess_mass(mixture(), 1.1 * SIGMA_M)
        ones = np.ones(SATELLITES)
        inflated = replace(self.error, bias_m=excess.bias_m * ones, sigma_m=excess.sigma_m * ones)
        return {
            "vertical": risk.vertical_risk(self.error, val_m),
            "vertical, convolved": vertical_risk_convolved(self._up, [mixture()] * SATELLITES, val_m),
            "horizontal": risk.horizontal_risk_paired(self.error, hal_m),
            "horizontal, Gaussian": risk.horizontal_risk(self.error, hal_m),
            "horizontal, simple": risk.horizontal_risk_simple(inflated, hal_m, excess.mass**SATELLITES),
        }

    def period(self, renewal: float, measured: float) -> dict[str, float]:
        """The bounds, at the limits that this share of the runs reach from a start inside."""
        errors_m = lfilter([renewal], [1, renewal - 1], self._noise_m, axis=1)[:, WARM_UP:]
        hal_m, val_m = (_first_passage_limit_m(sizes_m, measured) for sizes_m in _sizes_m(errors_m))
        error, table = steady(self.error, renewal), PeriodRisk(Period(EPOCHS, renewal))
        vertical, horizontal = error.vertical_scores(val_m), error.horizontal_scores(hal_m)
        table.refine_fully(vertical)
        table.refine_fully(horizontal)
        return {
            "vertical": table.risk(vertical),
            "horizontal": table.risk(horizontal),
            "horizontal, Gaussian": horizontal_period_risk_gaussian(error, hal_m, table.period) or np.nan,
        }


def _sizes_m(errors_m: Matrix) -> tuple[Matrix, Matrix]:
    return np.hypot(errors_m[..., 0], errors_m[..., 1]), np.abs(errors_m[..., 2])


def _first_passage_limit_m(sizes_m: Matrix, share: float) -> float:
    peaks_m = sizes_m[:, 1:].max(axis=1)
    return next(
        float(limit_m)
        for limit_m in np.sort(peaks_m)[::-1]
        if np.mean(peaks_m[sizes_m[:, 0] < limit_m] >= limit_m) >= share
    )


def _show(title: str, bounds: dict[str, float]) -> None:
    print(f"{title}: " + "; ".join(f"{name} {value:.2e}" for name, value in bounds.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    experiment = Experiment(options.runs, options.seed)
    for measured in (1e-3, 1e-5):
        _show(f"one epoch, measured {measured:.0e}", experiment.one_epoch(measured))
    for renewal in RENEWALS:
        _show(f"{EPOCHS} epochs, lambda {renewal}, measured 1e-03", experiment.period(renewal, 1e-3))


if __name__ == "__main__":
    main()
