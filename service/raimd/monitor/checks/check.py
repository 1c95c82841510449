"""What a check is, and what it is given."""

from dataclasses import dataclass, field
from typing import Protocol

from raimd.monitor.checks.memory import Memory
from raimd.monitor.settings import Settings
from raimd.monitor.solution import Solution
from raimd_protocols.messages import Indication
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch


@dataclass(slots=True)
class Context:
    """What one monitor knows besides the epoch. The monitor keeps it up to date."""

    settings: Settings
    jamming: Indication = "unknown"
    spoofing: Indication = "unknown"
    flagged: bool = False  # spoofing has been indicated at some time since the previous epoch
    step_s: float | None = None  # since the previous epoch; None after a gap or a step back
    arrived_s: float | None = None  # when this epoch came, on the host's clock; None in a replay
    memory: Memory = field(default_factory=Memory)


class Check(Protocol):
    """A test that spans epochs. It can withhold a bound, and never tighten one."""

    def reasons(self, epoch: Epoch, solution: Solution) -> tuple[Reason, ...]:
        """Called for every epoch in turn. Any reason withholds the levels."""
