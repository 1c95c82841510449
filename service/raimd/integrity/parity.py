"""Detection and exclusion in one step, by the largest parity projection (Zhai, Zhan and Chang)."""

from collections.abc import Iterator

from scipy.special import ndtri

from raimd.integrity.fit import Fit, false_alert_budget, least_squares
from raimd.integrity.model import Budget, Expired, LinearModel, Rows, never


def parity_threshold(satellites: int, p_false_alert: float, p_fault_free: float = 1.0) -> float:
    """The threshold on each projection, Qinv(P_FA / (2 n P_H0)), from eq. 4."""
    return -float(ndtri(p_false_alert / 2 / max(satellites * p_fault_free, p_false_alert)))


def parity_exclusion(fit: Fit, threshold: float) -> Rows:
    """Nothing while every projection is within the threshold, and otherwise the satellite with the largest.

    The projection of the parity vector on a satellite's fault line (eq. 12) is its normalised residual.
    """
    row = fit.suspect
    return (row,) if abs(fit.normalised_residuals[row]) > threshold else ()


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """The paper's choice. After "nothing" comes the largest projection, should the validator disagree."""
    fit = least_squares(model)
    if fit is None or not parity_exclusion(
        fit, parity_threshold(len(fit.residuals), false_alert_budget(budget))
    ):
        yield ()
    if fit is not None and fit.dof > 0:
        yield (fit.suspect,)
