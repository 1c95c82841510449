"""Least-squares residuals with a test chosen by the suspect's slope (Zhao et al. 2019, section V).

A fault on a satellite with a flat slope barely moves the position, so its threshold is raised. One with a
steep slope gets a sharper test, on a subset. Only the vertical alert limit is guarded, against one fault.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from raimd.integrity.fit import Fit, false_alert_budget, least_squares
from raimd.integrity.fit.subsets import subset_batches, subset_forms
from raimd.integrity.lsr import vertical_slopes_m
from raimd.integrity.model import UP, Budget, Expired, LinearModel, Rows, never
from raimd.integrity.modified_lsr.tables import (
    Design,
    allowed_missed_detection,
    tabulated_amplification,
    tabulated_critical_slope_m,
)
from raimd.integrity.ties import first_largest
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.arrays import Vector

_SUBSET_DOF = 2  # six satellites, in the paper's one constellation
_MAX_ENUMERATED = 1000
_MAX_MISSED = 0.5  # with priors so small that more is allowed, the alert limit would set no threshold at all


@dataclass(frozen=True, slots=True)
class ModifiedTest:
    """The test that was chosen. It is "plain" where the geometry is too weak for the method."""

    kind: Literal["amplified", "subset", "plain"]
    suspect: int
    slope_m: float
    critical_slope_m: float | None
    statistic: float
    threshold: float

    @property
    def detected(self) -> bool:
        return self.statistic > self.threshold


def correlations(fit: Fit) -> Vector:
    """How well the residuals match a fault on each satellite, from 0 to 1 (eq. 45).

    With equal weights the means in eq. 45 are zero, which leaves this form. It holds for any weights.
    """
    return np.abs(fit.normalised_residuals) / (math.sqrt(fit.chi2) or 1.0)


def sharpest_subset(fit: Fit, suspect: int) -> Fit:
    """The subset with two degrees of freedom in which the suspect keeps the most redundancy (section IV-B).

    While there are too many to enumerate, the satellite that checks the suspect least is dropped.
    """
    while (surplus := fit.dof - _SUBSET_DOF) > 0:
        others = np.flatnonzero(fit.testable)
        others = others[others != suspect]
        size = surplus if math.comb(len(others), surplus) <= _MAX_ENUMERATED else 1
        subsets = next(subset_batches(others, size))
        loss, full_rank = subset_forms(fit.projector, fit.projector[suspect], subsets)
        for row in subsets[first_largest(np.where(full_rank, -loss, -np.inf))].tolist():
            fit = fit.without(row)
    return fit


def design_for(fit: Fit, budget: Budget, p_sat: Vector) -> Design:
    """The whole vertical risk goes to one fault or none: the validator, not this test, answers for more."""
    sigma_v_m = float(fit.sigma_enu_m[UP])
    p_false_alert = false_alert_budget(budget)
    risk = budget.phmi_vert / budget.n_es_integrity
    allowed = allowed_missed_detection(sigma_v_m, budget.val_m, risk, p_sat, p_false_alert, p_multiple=0.0)
    return Design(fit.dof, sigma_v_m, budget.val_m, p_false_alert, min(allowed, _MAX_MISSED))


def modified_test(fit: Fit, design: Design) -> ModifiedTest:
    """The algorithm of figure 12, for a fit with redundancy."""
    suspect = first_largest(correlations(fit))
    slope_m = float(vertical_slopes_m(fit)[suspect])
    if design.p_missed <= 0:
        return ModifiedTest("plain", suspect, slope_m, None, fit.chi2, design.threshold)
    critical_m = tabulated_critical_slope_m(design)
    if slope_m <= critical_m:
        threshold = design.threshold * max(1.0, tabulated_amplification(design, slope_m))
        return ModifiedTest("amplified", suspect, slope_m, critical_m, fit.chi2, threshold)
    subset = sharpest_subset(fit, suspect)
    threshold = chi2_threshold(subset.dof, design.p_false_alert)
    return ModifiedTest("subset", suspect, slope_m, critical_m, subset.chi2, threshold)


def propose(model: LinearModel, budget: Budget, expired: Expired = never) -> Iterator[Rows]:
    """Nothing unless the test detects; then the suspect, as the validator refuses harmless faults too."""
    fit = least_squares(model, integrity=True)
    if fit is None or fit.dof == 0:
        yield ()
        return
    test = modified_test(fit, design_for(fit, budget, model.p_sat))
    if not test.detected:
        yield ()
    yield (test.suspect,)
