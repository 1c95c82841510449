"""The receiver's own word that its signals are counterfeit, which residuals cannot show."""

from raimd.monitor.checks.check import Context
from raimd.monitor.solution import Solution
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch


class ReceiverSpoofing:
    def __init__(self, context: Context) -> None:
        self._context = context

    def reasons(self, epoch: Epoch, solution: Solution) -> tuple[Reason, ...]:
        flagged, self._context.flagged = self._context.flagged, False
        return (Reason.SPOOFING,) if flagged or self._context.spoofing == "indicated" else ()
