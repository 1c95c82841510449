"""Everything that decides a verdict, besides the data."""

from dataclasses import dataclass, field
from typing import Literal

from raimd.gnss.errors.assumptions import AUTO, ICAO, Assumptions, Environment, Support
from raimd.monitor.extras.request import ExtrasRequest
from raimd.monitor.inject import Injection
from raimd.monitor.operations import OPERATIONS, Operation
from raimd_protocols.arrays import Triple


@dataclass(frozen=True, slots=True)
class Settings:
    operation: Operation = OPERATIONS["general"]
    support: Support = ICAO
    environment: Environment = AUTO
    method: str = "auto"
    budget_ms: float | None = None  # None: half the epoch interval when live, no limit in replay
    faults: tuple[Injection, ...] = ()
    top_speed_m_s: float = 100.0  # of the vehicle, while its velocity is unknown
    alert_hold_s: float = 300.0
    base_ecef_m: Triple | None = None  # in place of what the base itself says
    base_accuracy_m: float = 0.1
    position: Literal["own", "receiver"] = "own"  # whose is published
    extras: ExtrasRequest = field(default_factory=ExtrasRequest)

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(self.support, self.environment, self.operation.exposure_s)
