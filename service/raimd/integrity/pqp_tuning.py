"""Three ways to choose PQP's parameter h, which is also its threshold on the largest whitened residual."""

import math

import numpy as np

from raimd.integrity.fit import Fit
from raimd.integrity.validator.tails import chi2_threshold, normal_tail, normal_threshold
from raimd_protocols.arrays import Vector


def h_chi2(fit: Fit, p_false_alert: float) -> float:
    """Yang 2020, eq. 3.27: safe, but about twice what is needed among 30 satellites."""
    return math.sqrt(chi2_threshold(fit.dof, p_false_alert))


def h_union(fit: Fit, p_false_alert: float) -> float:
    """The root of sum 2 Q(h / sqrt(R_ii)) = P_FA, as safe as `h_chi2` and far smaller."""
    scale = fit.residual_scale[fit.testable]
    h = normal_threshold(p_false_alert / (2 * len(scale))) / float(scale.min())
    for _ in range(20):  # Newton's method on the logarithm, which is nearly a parabola: three steps as a rule
        scaled = h * scale
        tail = _sum_of_tails(scaled)
        density = float(np.exp(-0.5 * scaled * scaled) @ scale) / math.sqrt(2 * math.pi)
        step = math.log(2 * tail / p_false_alert) * tail / density
        h += step
        if abs(step) < 1e-5:
            break
    return h


def h_kde(fit: Fit, p_false_alert: float, samples: int = 10_000, seed: int = 0) -> float:
    """Yang 2020, eq. 3.145: a quantile of a normal-kernel density fitted to simulated statistics.

    For study only. The samples do not reach a tail of 1e-6, so the real false-alert rate is several times the
    one asked for: see `false_alert_bound`.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr

    noise = np.random.default_rng(seed).standard_normal((samples, len(fit.residuals)))
    statistics = np.abs(noise @ fit.projector).max(axis=1)
    bandwidth = float(statistics.std()) * (4 / (3 * samples)) ** 0.2  # Silverman's rule

    def excess(h: float) -> float:
        return float(ndtr((statistics - h) / bandwidth).mean()) - p_false_alert

    return float(brentq(excess, -40 * bandwidth, float(statistics.max()) + 40 * bandwidth))


def false_alert_bound(fit: Fit, h: float) -> float:
    """The union bound on the chance that a fault-free epoch has a residual above h."""
    return 2 * _sum_of_tails(h * fit.residual_scale[fit.testable])


def _sum_of_tails(scores: Vector) -> float:
    return sum(map(normal_tail, scores.tolist()), 0.0)
