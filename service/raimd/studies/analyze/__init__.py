"""The integrity engine on the models of a file."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

from raimd.files.models import Case
from raimd.integrity.decide import decide, levels_for
from raimd.integrity.model import Expired, Levels, Rows, never
from raimd_protocols.errors import InputError

Result: TypeAlias = dict[str, Any]
Section: TypeAlias = Callable[[Case, Rows], Mapping[str, object]]
"""Further keys of a result, as plain JSON, from the case and the rows that ended up excluded."""

_LEVEL_KEYS = ("vpl_m", "hpl_m", "emt_m", "sigma_acc_m", "fault_modes", "p_not_monitored")


def analyze(
    case: Case, method: str = "auto", budget_ms: float | None = None, sections: Iterable[Section] = ()
) -> Result:
    """With residuals, the method's decision. Without, the levels for the case's exclusion and share."""
    result: Result = {"name": case.name, "outcome": None, "method": None}
    rows, error_enu_m = case.excluded_rows, None
    levels: Levels | None
    if case.has_residuals:
        verdict = decide(case.model, case.budget, method, rows, _deadline(budget_ms))
        result |= {"outcome": verdict.outcome.value, "method": verdict.method}
        levels, rows = verdict.levels, verdict.excluded_rows
        error_enu_m = None if verdict.state_m is None else verdict.state_m[:3].tolist()
    else:
        levels = levels_for(case.model, case.budget, rows, case.share)
    result |= dict.fromkeys(_LEVEL_KEYS) | (asdict(levels) if levels else {})
    result |= {"excluded_rows": list(rows), "error_enu_m": error_enu_m}
    try:
        for section in (_paper_section(method), *sections):
            result |= section(case, rows)
    except InputError as error:
        raise InputError(f"{case.where}: {error}") from None
    return result


def _deadline(budget_ms: float | None) -> Expired:
    if budget_ms is None:
        return never
    end_s = time.monotonic() + budget_ms / 1000
    return lambda: time.monotonic() >= end_s


def _paper_section(method: str) -> Section:
    def section(case: Case, _: Rows) -> Mapping[str, object]:
        if method in ("auto", "araim"):
            return {}
        from raimd.studies.paper_figures import paper_figures  # loads every method and scipy.optimize

        return paper_figures(case.model, case.budget, method)

    return section
