"""The dissertation's own vertical risk bound and levels for PQP (Yang 2020, section 3.3).

They cover faults on one or two satellites, and neither nominal biases nor constellation faults. The published
`hpl_m` and `vpl_m` do not come from here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chndtr, ndtr, ndtri

from raimd.integrity.fit import Fit, least_squares
from raimd.integrity.fit.subsets import subset_batches, subset_forms
from raimd.integrity.model import UP, LinearModel
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.arrays import Ints, Vector

_TOLERANCE_M = 1e-4
_SIZE_STEP = 0.1  # of the search over the size of a fault, in units of sqrt(non-centrality)
_SIZE_REACH = 9.0  # a fault this far beyond the threshold passes with probability under 1e-18
_MAX_TERMS = 3000  # beyond this many, similar terms are merged
_MERGE_STEP = 0.01  # which rounds their sigmas and slopes up by at most this fraction


@dataclass(frozen=True, slots=True, eq=False)
class Hypotheses:
    """Every set of up to `max_faults` satellites, with the product of their priors (as in Table 4.9)."""

    subsets: tuple[Ints, ...]  # one array for each size
    priors: Vector

    @classmethod
    def of(cls, model: LinearModel, max_faults: int = 2) -> "Hypotheses":
        rows = np.arange(len(model.p_sat))
        sizes = range(1, min(max_faults, len(rows)) + 1)
        subsets = tuple(np.concatenate(list(subset_batches(rows, size))) for size in sizes)
        return cls(subsets, np.concatenate([model.p_sat[sets].prod(axis=1) for sets in subsets]))

    def slopes_m(self, fit: Fit) -> Vector:
        """The vertical slope of each one's worst fault (eq. 3.97, 3.98): also sigma_ss of eq. 3.135."""
        squares = [subset_forms(fit.projector, fit.gain[UP], sets)[0] for sets in self.subsets]
        return np.sqrt(np.concatenate(squares))


@dataclass(frozen=True, slots=True)
class DetectionLevel:
    """The vertical level for detection alone, and the dissertation's approximations to it."""

    level_m: float  # the root of eq. 3.143
    bracket_low_m: float  # eq. 3.139
    bracket_high_m: float  # eq. 3.140
    linear_interpolation_m: float  # eq. 3.141, which lies above the root
    log_interpolation_m: float  # eq. 3.142, with logarithms in its denominator too


def detection_level(fit: Fit, hypotheses: Hypotheses, threshold: float, risk: float) -> DetectionLevel | None:
    """The level of a test that keeps chi2 within `threshold`: n h**2 for PQP (eq. 3.144).

    Hypotheses that leave no position are charged to the risk. None if they use it up.
    """
    slopes_m = hypotheses.slopes_m(fit)
    monitored = np.isfinite(slopes_m)
    risk -= float(hypotheses.priors[~monitored].sum())
    if risk <= 0:
        return None
    weights = np.append(2.0, hypotheses.priors[monitored])
    slopes_m = np.append(0.0, slopes_m[monitored])
    sigmas_m = np.hypot(fit.sigma_enu_m[UP], slopes_m)
    offsets_m = slopes_m * math.sqrt(threshold)

    def exceeds(level_m: float) -> float:
        return float(weights @ ndtr((offsets_m - level_m) / sigmas_m))

    def bracket_m(allowed: float) -> float:
        needed = weights > allowed
        return float((offsets_m[needed] - sigmas_m[needed] * ndtri(allowed / weights[needed])).max())

    low_m, high_m = bracket_m(risk), bracket_m(risk / len(weights))

    def interpolated_m(scale: Callable[[float], float]) -> float:
        at_low, at_high = scale(exceeds(low_m)), scale(exceeds(high_m))
        return (
            high_m
            if at_low == at_high
            else low_m + (high_m - low_m) * (scale(risk) - at_low) / (at_high - at_low)
        )

    level_m = _root_m(exceeds, risk, high_m)
    return DetectionLevel(level_m, low_m, high_m, interpolated_m(float), interpolated_m(math.log))


def _root_m(risk_at: Callable[[float], float], risk: float, high_m: float) -> float:
    """The level at which a falling risk, met at `high_m`, is just met."""

    def excess(level_m: float) -> float:
        return math.log(max(risk_at(level_m) / risk, 1e-300))

    return float(brentq(excess, 0.0, high_m + _TOLERANCE_M, xtol=_TOLERANCE_M)) + _TOLERANCE_M


class _Terms:
    """Terms P(HI) P(test passes) P(H) of eq. 3.99 that share one chi-square test."""

    def __init__(
        self, dof: int, threshold: float, priors: Vector, sigmas_m: Vector, slopes_m: Vector
    ) -> None:
        monitored = np.isfinite(slopes_m)
        self.unmonitored = float(priors[~monitored].sum())
        self.priors, self.sigmas_m, self.slopes_m = _merged(
            priors[monitored], sigmas_m[monitored], slopes_m[monitored]
        )
        self.sizes = np.arange(0.0, math.sqrt(threshold) + _SIZE_REACH, _SIZE_STEP)
        self.p_pass = chndtr(threshold, dof, self.sizes**2)

    def risk(self, limit_m: float) -> float:
        """Each term at its own worst size of fault."""
        mean = (self.slopes_m / self.sigmas_m)[:, None] * self.sizes
        limit = (limit_m / self.sigmas_m)[:, None]
        joint = (ndtr(mean - limit) + ndtr(-mean - limit)) * self.p_pass
        return self.unmonitored + float(self.priors @ joint.max(axis=1))


def _merged(priors: Vector, sigmas_m: Vector, slopes_m: Vector) -> tuple[Vector, Vector, Vector]:
    if len(priors) <= _MAX_TERMS:
        return priors, sigmas_m, slopes_m
    step_m = _MERGE_STEP * float(sigmas_m.min())
    # Slopes multiply sizes of about ten, so their step is finer. A complex key sorts faster than two columns.
    keys = np.ceil(sigmas_m / step_m) + 1j * np.ceil(slopes_m / (step_m / 2))
    cells, cell_of = np.unique(keys, return_inverse=True)
    return np.bincount(cell_of, priors).astype(float), cells.real * step_m, cells.imag * step_m / 2


class RiskBound:
    """The integrity risk bound of eq. 3.91 and 3.99, with the worst fault for each term.

    The exclusions summed over are the hypotheses themselves, so it says nothing of a larger exclusion.
    """

    def __init__(self, model: LinearModel, hypotheses: Hypotheses, h: float, p_no_exclusion: float) -> None:
        options = [(), *(tuple(rows) for sets in hypotheses.subsets for rows in sets.tolist())]
        by_test: dict[tuple[int, float], list[Fit]] = {}
        for rows in options:
            fit = least_squares(model, rows, integrity=True)
            if fit is not None and fit.dof > 0:
                threshold = chi2_threshold(fit.dof, p_no_exclusion) if rows else len(model.p_sat) * h**2
                by_test.setdefault((fit.dof, threshold), []).append(fit)
        priors = np.append(np.prod(1 - model.p_sat), hypotheses.priors)
        self._terms = [
            _Terms(
                dof,
                threshold,
                np.tile(priors, len(fits)),
                np.repeat([fit.sigma_enu_m[UP] for fit in fits], len(priors)),
                np.concatenate([np.append(0.0, hypotheses.slopes_m(fit)) for fit in fits]),
            )
            for (dof, threshold), fits in by_test.items()
        ]

    def risk(self, limit_m: float) -> float:
        """A bound on the chance of a vertical error beyond the limit, undetected or after an exclusion."""
        return min(1.0, self._sum(limit_m))

    def level_m(self, risk: float) -> float | None:
        """The vertical level for detection with exclusion (eq. 3.125), or None if no level meets the risk."""
        if not self._terms or sum(terms.unmonitored for terms in self._terms) >= risk:
            return None
        high_m = 25.0
        while self.risk(high_m) > risk:
            high_m *= 4
        return _root_m(self._sum, risk, high_m)

    def _sum(self, limit_m: float) -> float:
        return sum(terms.risk(limit_m) for terms in self._terms)
