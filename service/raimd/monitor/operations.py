"""Operations: alert limits, time to alert and risk budgets."""

from dataclasses import dataclass, replace

from raimd.integrity.model import Budget, Levels
from raimd_protocols.reasons import Reason

APPROACH_S = 150.0


@dataclass(frozen=True, slots=True)
class Operation:
    """A limit of None is not checked."""

    name: str
    hal_m: float
    val_m: float | None
    time_to_alert_s: float
    budget: Budget
    exposure_s: float = 0.0
    emt_limit_m: float | None = None
    sigma_acc_limit_m: float | None = None

    def exceeded(self, levels: Levels) -> list[Reason]:
        """The reasons why these levels do not serve the operation. A NaN fails every comparison here."""
        if levels.hpl_m is None or (levels.vpl_m is None and self.val_m is not None):
            return [Reason.NO_BOUND]
        checks = (
            (Reason.HPL_EXCEEDS_LIMIT, levels.hpl_m, self.hal_m),
            (Reason.VPL_EXCEEDS_LIMIT, levels.vpl_m, self.val_m),
            (Reason.EMT_EXCEEDS_LIMIT, levels.emt_m, self.emt_limit_m),
            (Reason.ACCURACY_EXCEEDS_LIMIT, levels.sigma_acc_m, self.sigma_acc_limit_m),
        )
        return [
            reason
            for reason, value_m, limit_m in checks
            if limit_m is not None and not (value_m is not None and value_m <= limit_m)
        ]

    def with_risk(self, risk: float) -> "Operation":
        """The same operation with another total integrity risk, split in the same proportions."""
        old = self.budget
        scale = risk / (old.phmi_vert + old.phmi_hor)
        budget = replace(
            old, phmi_vert=old.phmi_vert * scale, phmi_hor=old.phmi_hor * scale, p_thres=old.p_thres * scale
        )
        return replace(self, budget=budget)


# A mode's prior is that of its fault and no other, so a satellite's 1e-5 comes out just under ARAIM's 1e-5.
_P_EMT = 0.9e-5
_EVEN = Budget(phmi_vert=5e-8, phmi_hor=5e-8, pfa_vert=2e-6, pfa_hor=2e-6, p_emt=_P_EMT)
_APPROACH = Budget(p_emt=_P_EMT, n_es_integrity=25, n_es_continuity=25)
_HORIZONTAL = Budget(
    phmi_vert=1e-9,
    phmi_hor=9.9e-8,
    pfa_vert=1e-9,
    pfa_hor=5e-7,
    p_emt=_P_EMT,
    consolidation=0.05,
    n_es_integrity=360,
    n_es_continuity=360,
)

OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation("general", 200.0, 300.0, 3.0, _EVEN),
        Operation("lnav", 556.0, None, 10.0, _HORIZONTAL, exposure_s=3600.0),
        Operation("lnav-vnav", 556.0, 50.0, 10.0, _APPROACH, APPROACH_S),
        Operation("lpv", 40.0, 50.0, 6.0, _APPROACH, APPROACH_S),
        Operation("apv1", 40.0, 50.0, 10.0, _APPROACH, APPROACH_S),
        Operation("apv2", 40.0, 20.0, 6.0, _APPROACH, APPROACH_S),
        Operation("lpv200", 40.0, 35.0, 6.0, _APPROACH, APPROACH_S, emt_limit_m=15.0, sigma_acc_limit_m=1.87),
        Operation("cat1", 40.0, 10.0, 6.0, _APPROACH, APPROACH_S, emt_limit_m=15.0, sigma_acc_limit_m=1.87),
        Operation("cat2", 17.3, 5.3, 1.0, _APPROACH, APPROACH_S).with_risk(1e-9),
    )
}
