"""The `overbound` and `slopes` keys of a result, as plain JSON."""

import math
from collections.abc import Sequence

from raimd.integrity import risk
from raimd.integrity.model import LinearModel, Rows
from raimd.integrity.risk import PositionError
from raimd.integrity.risk.period import PeriodRisk
from raimd.integrity.slopes import Slopes, WorstFault
from raimd.integrity.slopes.unseen import fewest_unseen
from raimd_protocols.wire import Message

_DIGITS = 4


def rounded_up(probability: float) -> float:
    """To a few digits, and never to less."""
    nearest = float(f"{probability:.{_DIGITS - 1}e}")
    if nearest >= probability:
        return nearest
    last_digit = 10.0 ** (math.floor(math.log10(nearest)) - _DIGITS + 1)
    return float(f"{nearest + last_digit:.{_DIGITS - 1}e}")


def risk_keys(error: PositionError, hal_m: float, val_m: float | None, period: PeriodRisk | None) -> Message:
    """Without a vertical limit, or a period, the risks that need it are null."""
    risks = {
        "vertical_risk": val_m and risk.vertical_risk(error, val_m),
        "horizontal_risk": risk.horizontal_risk_paired(error, hal_m),
        "horizontal_risk_gaussian": risk.horizontal_risk(error, hal_m),
        "horizontal_risk_simple": risk.horizontal_risk_simple(error, hal_m),
        "vertical_period_risk": period.risk(error.vertical_scores(val_m)) if period and val_m else None,
        "horizontal_period_risk": period.risk(error.horizontal_scores(hal_m)) if period else None,
    }
    return {key: None if value is None else rounded_up(value) for key, value in risks.items()}


def slope_keys(
    model: LinearModel, excluded_rows: Rows, most_faults: int, limit: int, names: Sequence[str] | None = None
) -> Message:
    """For satellites that fix a position. With `names`, those stand in place of row numbers."""
    slopes = Slopes(model, excluded_rows)
    unseen = fewest_unseen(model, excluded_rows)
    example = unseen.fault(slopes)
    return {
        "fewest_undetectable": {"faults": len(unseen.rows), "exact": unseen.exact, **_where(example, names)},
        "worst": {
            str(faults): {
                target: fault_keys(fault, names)
                for target, fault in slopes.worst_of_each(faults, limit=limit).items()
            }
            for faults in range(1, min(most_faults, len(slopes.rows)) + 1)
        },
    }


def fault_keys(fault: WorstFault, names: Sequence[str] | None = None) -> Message:
    """JSON has no infinity: an infinite slope, or a bound that could not be found, is null."""
    return {
        "slope_m": round(fault.slope, 6) if fault.slope < math.inf else None,
        "slope_bound_m": round(fault.slope_bound, 6) if fault.slope_bound < math.inf else None,
        "exact": fault.exact,
        "undetectable": fault.slope == math.inf,
        "error_per_m": round(fault.error_per_m, 6),
        **_where(fault, names),
    }


def _where(fault: WorstFault, names: Sequence[str] | None) -> Message:
    which = {"satellites": [names[row] for row in fault.rows]} if names else {"rows": list(fault.rows)}
    return {**which, "direction": fault.direction.round(6).tolist()}
