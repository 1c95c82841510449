"""The risk of reaching an alert limit during a period, under AR(1) errors (Nikiforov, eq. 6 to 8, 20 to 23).

The error follows Q[n] = (1 - lambda) Q[n-1] + lambda gain @ noise[n]. A `PositionError` here describes Q
itself in its steady state, so its sigmas are the noise's times sqrt(lambda / (2 - lambda)).

Crossing one limit, or one side of the polygon, is monotonic in every noise term. So for noise within paired
bounds it is no likelier than for the Gaussian whose bias points at that side, and the sides' risks add.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from raimd.integrity.model import Expired, never
from raimd.integrity.risk import REACH_SIGMAS, RISK_FLOOR, as_risk, density, gauss_legendre
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.errors import InputError

RECURSION_EPOCHS = 256  # later epochs are charged as the last of these: a first exit only gets less likely

_SCORE_STEP = 0.125
_SCORES = round(REACH_SIGMAS / _SCORE_STEP) + 1
_PANEL_NODES = 8
_PANEL_WIDTH = 3.0  # in sigmas of one step
_QUADRATURE_MARGIN = 1e-6
_WORTH_REFINING = 0.01  # of the risk


@dataclass(frozen=True, slots=True)
class Period:
    """A number of epochs, and the weight lambda of each one's new noise: 1 if they are independent."""

    epochs: int
    renewal: float

    def __post_init__(self) -> None:
        if self.epochs < 1 or not 0 < self.renewal <= 1:
            raise InputError("a period needs one epoch or more, and a lambda above 0 and at most 1")

    @classmethod
    def from_seconds(cls, period_s: float, interval_s: float, correlation_s: float) -> "Period":
        renewal = -math.expm1(-interval_s / correlation_s) if correlation_s > 0 else 1.0
        return cls(max(math.ceil(period_s / interval_s - 1e-9), 1), renewal)

    @property
    def step_sigma(self) -> float:
        """One epoch's new noise, as a share of the steady sigma."""
        return math.sqrt(self.renewal * (2 - self.renewal))

    def if_independent(self, epoch_risk: float) -> float:
        """1 - (1 - risk) ** epochs."""
        return as_risk(-math.expm1(self.epochs * math.log1p(-epoch_risk))) if epoch_risk < 1 else 1.0


class PeriodRisk:
    """Bounds the risk over one kind of period, for any geometry.

    A side's risk is its one-epoch risk times an effective number of epochs, which depends only on its margin
    and grows with it. That number is the costly part, so it is tabulated as needed. Until an entry is
    known a larger one stands in: time saved loosens the bound, and never tightens it.
    """

    def __init__(self, period: Period) -> None:
        self.period = period
        self._effective = np.full(_SCORES + 1, period.epochs + 1.0)  # the last is for any wider margin
        self._known = np.zeros(_SCORES + 1, dtype=np.bool_)
        self._known[-1] = True

    def risk(self, scores: Vector) -> float:
        """Given a start inside (eq. 8), for the margins of `PositionError`, with the table as it stands."""
        outside = float(ndtr(-scores).sum())
        if self.period.renewal == 1 or not outside < 1:
            return self.period.if_independent(as_risk(outside))
        return as_risk(self._side_risks(scores).sum() / (1 - outside))

    def refine(self, scores: Vector, expired: Expired = never) -> bool:
        """Works out the one missing entry that matters most. False if there is none, or no time."""
        risks = self._side_risks(scores)
        entries = _entries(scores)
        wanted = risks * ~self._known[entries]
        if self.period.renewal == 1 or not wanted.sum() > max(_WORTH_REFINING * risks.sum(), RISK_FLOOR):
            return False
        entry = entries[wanted.argmax()]
        effective = effective_epochs(entry * _SCORE_STEP, self.period, expired)
        if effective is None:
            return False
        self._known[entry] = True
        self._effective[: entry + 1] = np.minimum(self._effective[: entry + 1], effective)
        return True

    def refine_fully(self, scores: Vector) -> None:
        while self.refine(scores):
            pass

    def _side_risks(self, scores: Vector) -> Vector:
        risks: Vector = ndtr(-scores) * self._effective[_entries(scores)]
        return risks


def _entries(scores: Vector) -> Ints:
    return np.fmax(np.fmin(np.ceil(scores / _SCORE_STEP), _SCORES), 0).astype(np.intp)


def effective_epochs(score: float, period: Period, expired: Expired = never) -> float | None:
    """P(a unit AR(1) reaches `score` in the period, or at its start) over P(it is there at one epoch).

    The process is reversible, so a first passage at epoch n is as likely as a start beyond the limit followed
    by n epochs under it. That is a recursion of integrals over the values under the limit (eq. 20), and none
    of its terms is small. None if time runs out.
    """
    if expired():
        return None
    steps, kept, sigma = min(period.epochs, RECURSION_EPOCHS), 1 - period.renewal, period.step_sigma
    decay = kept**steps
    depth = score * (1 - decay) + 6 * max(math.sqrt(1 - decay**2), sigma)
    panels = math.ceil(depth / (_PANEL_WIDTH * sigma))
    nodes, weights = gauss_legendre(_PANEL_NODES)
    values = score - (np.arange(panels)[:, None] + nodes).ravel() * depth / panels
    weights = np.tile(weights, panels) * depth / panels

    crossing = ndtr((kept * values - score) / sigma)
    transition = density(values[:, None] - kept * values, sigma) * weights[:, None]
    transition[transition < 1e-100] = 0.0  # denormal products are very slow
    under = density(values, 1.0) * weights * crossing / ndtr(-score)
    surviving = float(under.sum())
    total = 1 + surviving
    for _ in range(steps - 1):
        if expired():
            return None
        surviving -= float(under @ crossing)  # what sinks below the grid survives, which is the safe side
        under = transition @ under
        total += surviving
    return (total + (period.epochs - steps) * surviving) * (1 + _QUADRATURE_MARGIN)
