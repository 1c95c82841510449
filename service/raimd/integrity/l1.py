"""Exclusion by l1 minimisation, as a linear programme (Yang 2020, eq. 3.5 and 3.6)."""

from collections.abc import Iterator

import numpy as np

from raimd.integrity.fit import false_alert_budget, least_squares
from raimd.integrity.model import Budget, Expired, LinearModel, Rows, never
from raimd.integrity.parity import parity_exclusion, parity_threshold
from raimd_protocols.arrays import Vector

_DOUBTFUL = 3.0  # sigmas; below this a satellite is never proposed


def l1_faults(model: LinearModel) -> Vector | None:
    """The faults of least total size, in sigmas, that explain the residuals; None if the solver fails.

    They are the residuals of a least-absolute-deviations fit, so they hold the noise too. The dual programme
    is solved, which has one constraint for each state; the states are its multipliers.
    """
    from scipy.optimize import linprog

    satellites, model = len(model.p_sat), model.stacked()
    sigma_m = np.sqrt(model.var_accuracy_m2)
    design = model.geometry / sigma_m[:, None]
    measured = model.residuals_m / sigma_m
    result = linprog(measured, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=(-1.0, 1.0))
    if not result.success:
        return None
    faults: Vector = measured - design @ result["eqlin"]["marginals"]
    return faults[:satellites]


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """The satellites whose fault is beyond the parity threshold, then the doubtful ones too, largest first.

    The programme has no test of its own and its faults have no known spread, so parity does the detection.
    """
    fit = least_squares(model)
    if fit is None or fit.dof == 0:
        yield ()
        return
    faults = l1_faults(model)
    threshold = parity_threshold(len(fit.residuals), false_alert_budget(budget))
    if not parity_exclusion(fit, threshold):
        yield ()
    if faults is None:
        return
    size = np.abs(faults)
    ranked = np.argsort(-size).tolist()
    clear = max(1, int((size > threshold).sum()))
    for count in range(clear, max(clear, int((size > _DOUBTFUL).sum())) + 1):
        if count >= fit.dof or expired():
            return
        yield tuple(sorted(ranked[:count]))
