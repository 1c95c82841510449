"""Overbounded risks and failure mode slopes for the models of `raimd analyze`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from raimd.files.models import Case
from raimd.integrity.model import Rows
from raimd.integrity.overbound import (
    Overbound,
    fit_excess_mass,
    fit_paired,
    fit_two_step,
    with_gaussian_tails,
)
from raimd.integrity.overbound.distributions import ErrorDistribution
from raimd.integrity.risk import PositionError, horizontal_risk_simple
from raimd.integrity.risk.convolution import vertical_risk_convolved
from raimd.integrity.risk.period import Period, PeriodRisk
from raimd.integrity.risk.period_gaussian import horizontal_period_risk_gaussian
from raimd.integrity.slopes import SEARCH_LIMIT, TARGETS, Slopes
from raimd.monitor.extras.keys import fault_keys, risk_keys, rounded_up, slope_keys
from raimd.monitor.extras.request import ExtrasRequest
from raimd.monitor.operations import APPROACH_S
from raimd_protocols.wire import Message

_INTERVAL_S = 1.0


@dataclass(frozen=True, slots=True)
class _Fits:
    errors: ErrorDistribution
    paired: Overbound
    excess_mass: Overbound
    two_step: Overbound


class OverboundSection:
    """With `errors`, their fitted bounds replace each row's bias and sigma. The weights stay the model's."""

    def __init__(
        self,
        request: ExtrasRequest,
        hal_m: float,
        val_m: float | None,
        errors: ErrorDistribution | None = None,
    ) -> None:
        self._hal_m, self._val_m = hal_m, val_m
        self._period_s, self._correlation_s = request.period_s or APPROACH_S, request.correlation_s
        self._period = Period.from_seconds(self._period_s, _INTERVAL_S, self._correlation_s)
        self._fits = (
            None
            if errors is None
            else _Fits(errors, fit_paired(errors), fit_excess_mass(errors), fit_two_step(errors))
        )

    def __call__(self, case: Case, excluded_rows: Rows) -> Message:
        error = PositionError.of(case.model, excluded_rows)
        if error is None:
            return {"overbound": None}
        val_m = self._val_m or case.budget.val_m
        if self._fits is None:
            return {"overbound": self._risks(error, val_m)}
        paired = self._risks(_bounded(error, self._fits.paired), val_m)
        return {"overbound": paired | self._fitted(error, val_m, self._fits)}

    def _risks(self, error: PositionError, val_m: float) -> Message:
        table = PeriodRisk(self._period)  # afresh, so that a model's result does not depend on the others
        table.refine_fully(error.vertical_scores(val_m))
        table.refine_fully(error.horizontal_scores(self._hal_m))
        gaussian = horizontal_period_risk_gaussian(error, self._hal_m, self._period)
        return {
            "hal_m": self._hal_m,
            "val_m": val_m,
            **risk_keys(error, self._hal_m, val_m, table),
            "horizontal_period_risk_gaussian": gaussian and rounded_up(gaussian),
            "period_s": self._period_s,
            "period_epochs": self._period.epochs,
            "correlation_time_s": self._correlation_s,
        }

    def _fitted(self, error: PositionError, val_m: float, fits: _Fits) -> Message:
        mass = math.prod([fits.excess_mass.mass] * int(error.gain[:2].any(axis=0).sum()))
        simple = horizontal_risk_simple(_bounded(error, fits.excess_mass), self._hal_m, mass)
        errors = with_gaussian_tails(fits.errors, fits.paired)
        convolved = vertical_risk_convolved(error.gain[2], [errors] * len(error.bias_m), val_m)
        return {
            "horizontal_risk_simple": rounded_up(simple),
            "vertical_risk_convolved": rounded_up(convolved),
            "supported_probability": fits.errors.supported_probability,
            "paired": _fit_keys(fits.paired),
            "two_step": _fit_keys(fits.two_step),
            "excess_mass": _fit_keys(fits.excess_mass) | {"mass": fits.excess_mass.mass},
        }


def _bounded(error: PositionError, bound: Overbound) -> PositionError:
    ones = np.ones(len(error.bias_m))
    return replace(error, bias_m=bound.bias_m * ones, sigma_m=bound.sigma_m * ones)


def _fit_keys(bound: Overbound) -> Message:
    return {"bias_m": bound.bias_m, "sigma_m": bound.sigma_m}


@dataclass(frozen=True, slots=True)
class SlopesSection:
    most_faults: int

    def __call__(self, case: Case, excluded_rows: Rows) -> Message:
        if PositionError.of(case.model, excluded_rows) is None:
            return {"slopes": None}
        slopes = Slopes(case.model, excluded_rows)
        rows = tuple(slopes.rows.tolist())
        subspace = {
            "rows": list(rows),
            "basis": slopes.unseen_subspace(rows).T.round(6).tolist(),
            "worst": {target: fault_keys(slopes.on(rows, target)) for target in TARGETS},
        }
        keys = slope_keys(case.model, excluded_rows, self.most_faults, SEARCH_LIMIT)
        return {"slopes": keys | {"undetectable_subspace": subspace}}
