"""Each paper's own statistics, risk bounds and levels for one model, as `raimd analyze` prints them.

The papers have one noise model, so all of these take the integrity variances, and all satellites.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from raimd.integrity import exhaustive, l1, lsr, modified_lsr, pqp
from raimd.integrity.fit import Fit, false_alert_budget, least_squares
from raimd.integrity.model import UP, Budget, LinearModel
from raimd.integrity.modified_lsr.tables import allowed_missed_detection, fault_count_priors
from raimd.integrity.parity import parity_exclusion, parity_threshold
from raimd.integrity.parity_bound import parity_risk
from raimd.integrity.pqp_tuning import false_alert_bound, h_chi2, h_kde, h_union
from raimd.integrity.validator.tails import chi2_threshold

Figures: TypeAlias = dict[str, Any]

_MAX_FOR_RISK_BOUND = 64  # satellites; the terms of Yang's eq. 3.99 grow as their fourth power


def paper_figures(model: LinearModel, budget: Budget, method: str) -> Figures:
    """One key, named after the method, holding plain JSON; null where the satellites leave nothing to test.

    Empty for a method that is not from a paper. Raises InputError where `exhaustive` cannot finish.
    """
    if method not in _FIGURES:
        return {}
    model = replace(model, var_accuracy_m2=model.var_integrity_m2)
    fit = least_squares(model)
    figures = None if fit is None or fit.dof == 0 else _plain(_FIGURES[method](model, fit, budget))
    return {method.replace("-", "_"): figures}


def _lsr(model: LinearModel, fit: Fit, budget: Budget) -> Figures:
    hpl_m, vpl_m = lsr.slope_levels_m(fit, budget, float(model.p_sat.sum()))
    return {
        "chi2": fit.chi2,
        "dof": fit.dof,
        "threshold": chi2_threshold(fit.dof, false_alert_budget(budget)),
        "detected": not fit.consistent(false_alert_budget(budget)),
        "horizontal_slopes_m": lsr.horizontal_slopes_m(fit),
        "vertical_slopes_m": lsr.vertical_slopes_m(fit),
        "slope_hpl_m": hpl_m,
        "slope_vpl_m": vpl_m,
    }


def _pqp(model: LinearModel, fit: Fit, budget: Budget) -> Figures:
    from raimd.integrity.pqp.bounds import Hypotheses, RiskBound, detection_level

    p_false_alert = false_alert_budget(budget)
    risk = budget.phmi_vert / budget.n_es_integrity
    h = h_union(fit, p_false_alert)
    tunings = {"union": h, "chi2": h_chi2(fit, p_false_alert), "kde": h_kde(fit, p_false_alert)}
    hypotheses = Hypotheses.of(model)

    def tuned(h: float) -> Figures:
        level = detection_level(fit, hypotheses, len(fit.residuals) * h**2, risk)
        return {"h": h, "false_alert_bound": false_alert_bound(fit, h), "detection": level and asdict(level)}

    result = pqp.run_pqp(model, h, p_false_alert)
    bound = (
        RiskBound(model, hypotheses, h, p_false_alert) if len(model.p_sat) <= _MAX_FOR_RISK_BOUND else None
    )
    return {
        "statistic": float(np.abs(fit.residuals).max()),
        "result": result and asdict(result),
        "fault_count": pqp.count_faults(model, p_false_alert),
        "tunings": {name: tuned(value) for name, value in tunings.items()},
        "val_m": budget.val_m,
        "risk_bound": bound and bound.risk(budget.val_m),
        "exclusion_vpl_m": bound and bound.level_m(risk),
    }


def _parity(model: LinearModel, fit: Fit, budget: Budget) -> Figures:
    threshold = parity_threshold(
        len(fit.residuals), false_alert_budget(budget), fault_count_priors(model.p_sat)[0]
    )
    risk = parity_risk(model, fit, threshold, budget.val_m)
    return {
        "projections": fit.normalised_residuals,
        "threshold": threshold,
        "rows": parity_exclusion(fit, threshold),
        "val_m": budget.val_m,
        "risk_bound": risk.total,
        "risk_terms": asdict(risk),
    }


def _modified_lsr(model: LinearModel, fit: Fit, budget: Budget) -> Figures:
    design = modified_lsr.design_for(fit, budget, model.p_sat)
    test = modified_lsr.modified_test(fit, design)
    p_multiple = float(model.p_const.sum()) + 1 - sum(fault_count_priors(model.p_sat))
    risk = budget.phmi_vert / budget.n_es_integrity
    return {
        **asdict(test),
        "detected": test.detected,
        "correlations": modified_lsr.correlations(fit),
        "val_m": budget.val_m,
        "allowed_missed_detection": design.p_missed,
        "allowed_after_multiple_faults": allowed_missed_detection(
            float(fit.sigma_enu_m[UP]), budget.val_m, risk, model.p_sat, design.p_false_alert, p_multiple
        ),
    }


def _l1(model: LinearModel, fit: Fit, budget: Budget) -> Figures:
    faults = l1.l1_faults(model)
    return {"faults_m": None if faults is None else faults * fit.sigma_m}


def _exhaustive(model: LinearModel, fit: Fit, budget: Budget) -> Figures:
    rows = next(exhaustive.search_subsets(fit, false_alert_budget(budget)), None)
    largest = fit.dof - 1 if rows is None else len(rows)
    return {"rows": rows, "subsets": exhaustive.count_subsets(int(fit.testable.sum()), largest)}


_FIGURES: dict[str, Callable[[LinearModel, Fit, Budget], Figures]] = {
    "lsr": _lsr,
    "pqp": _pqp,
    "parity": _parity,
    "modified-lsr": _modified_lsr,
    "l1": _l1,
    "exhaustive": _exhaustive,
}


def _plain(value: object) -> object:
    """Lists for arrays and tuples, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
