"""Which further analyses a user asked for. None of them changes a verdict."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ExtrasRequest:
    overbound: bool = False
    period_s: float | None = None  # None: the operation's exposure time, or else an approach
    correlation_s: float = 0.0  # 0: epochs are independent, which gives the highest risk
    slopes: int = 0  # the most faults to find slopes for
