"""One epoch's time budget, and the record of where its time went."""

from collections.abc import Callable
from typing import TypeAlias

from raimd_protocols.messages import Timing

Clock: TypeAlias = Callable[[], float]
"""Monotonic seconds."""

_WORKING_SHARE = 0.8  # the rest is kept for finishing the message


class TimeBudget:
    def __init__(self, clock: Clock, arrived_s: float | None, budget_ms: float | None) -> None:
        self._clock = clock
        self._mark_s = clock()
        self._start_s = self._mark_s if arrived_s is None else arrived_s
        self._budget_ms = budget_ms
        self._expired = False
        self._stages_ms = {
            "input_ms": 1e3 * (self._mark_s - self._start_s),
            "linearise_ms": 0.0,
            "integrity_ms": 0.0,
            "message_ms": 0.0,
        }

    def _spent(self, share: float) -> bool:
        return self._budget_ms is not None and 1e3 * (self._clock() - self._start_s) > share * self._budget_ms

    def expired(self) -> bool:
        """Whether to stop work and settle for what is in hand."""
        self._expired = self._expired or self._spent(_WORKING_SHARE)
        return self._expired

    def missed(self) -> bool:
        """Whether an answer would now be late."""
        return self._spent(1.0)

    def charge(self, stage: str) -> None:
        """Puts the time since the last call down to a stage."""
        now_s = self._clock()
        self._stages_ms[stage] += 1e3 * (now_s - self._mark_s)
        self._mark_s = now_s

    def timing(self) -> Timing:
        stages_ms = self._stages_ms
        return {
            "input_ms": round(stages_ms["input_ms"] * 1e3) / 1e3,
            "linearise_ms": round(stages_ms["linearise_ms"] * 1e3) / 1e3,
            "integrity_ms": round(stages_ms["integrity_ms"] * 1e3) / 1e3,
            "message_ms": round(stages_ms["message_ms"] * 1e3) / 1e3,
            "total_ms": round(1e6 * (self._mark_s - self._start_s)) / 1e3,
            "budget_ms": self._budget_ms,
        }
