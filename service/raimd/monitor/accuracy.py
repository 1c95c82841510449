"""How large the position's error is likely to be, as against how large it can be."""

import math

from raimd.integrity.model import UP
from raimd.monitor.message import rounded
from raimd.monitor.solution import Solution
from raimd_protocols.messages import Accuracy

_MEMORY_S = 10.0
_GEOID_RMS_M = 30.0
# Of the model's variances: the part that residuals cannot show, such as an ionosphere that all ranges share.
_UNSEEN = 0.04


class AccuracyMeter:
    """Integrity sigmas describe bad days. This scales them to the size that the recent residuals have had."""

    def __init__(self) -> None:
        self._misfit: float | None = None

    def measure(self, solution: Solution, step_s: float | None) -> Accuracy | None:
        verdict = solution.verdict
        if (
            verdict is None
            or verdict.misfit is None
            or verdict.sigma_enu_m is None
            or verdict.state_m is None
        ):
            return None
        if solution.position_ecef_m is None:
            return None
        if self._misfit is None or step_s is None:
            self._misfit = verdict.misfit
        else:
            self._misfit -= math.expm1(-step_s / _MEMORY_S) * (verdict.misfit - self._misfit)
        scale = max(self._misfit, verdict.misfit) + _UNSEEN
        error_m2 = [scale * sigma_m**2 for sigma_m in verdict.sigma_enu_m.tolist()]
        if solution.remarks.get("fix_corrected") is False:  # the fix is that far from our own solution
            error_m2 = (error_m2 + verdict.state_m[:3] ** 2).tolist()
        if "position_2d" in solution.remarks:  # its height is above sea level
            error_m2[UP] += _GEOID_RMS_M**2
        east_m2, north_m2, up_m2 = error_m2
        return {
            "horizontal_m": rounded(math.sqrt(east_m2 + north_m2), 1e3),
            "vertical_m": rounded(math.sqrt(up_m2), 1e3),
        }
