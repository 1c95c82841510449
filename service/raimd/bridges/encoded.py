"""The sink of the protocols that are bytes on a line: they want sea level, and feed autopilots."""

import time
from collections.abc import Callable
from typing import Protocol

from raimd.bridges.fix import Fix
from raimd.bridges.outputs import Output
from raimd.bridges.sea_level import SeaLevel
from raimd.client import State
from raimd_protocols.wire import Message

_LONGEST_MEAN_GAP_S = 0.215  # of AP_GPS::is_healthy
_BEHIND_S = 1.0
_MOST_FROM_ONE_GAP_S = 0.4


class Encoder(Protocol):
    def fix(self, fix: Fix, geoid_m: float) -> bytes:
        """Raises `Unfit` if readers would take this one wrongly."""

    def no_fix(self, state: State, epoch: Message | None) -> bytes: ...


class Pace:
    """Adds up how far fixes fall behind ArduPilot's least rate. Neither jitter nor one stall is enough."""

    def __init__(self) -> None:
        self._times_s: list[float] = []  # since they were last on time
        self._behind_s = 0.0

    def interrupt(self) -> None:
        self._times_s, self._behind_s = [], 0.0

    def slow_gap_s(self, now_s: float) -> float | None:
        """Takes the time of a fix, and gives the mean gap once that has proved too long."""
        if self._times_s:
            self._behind_s += min(now_s - self._times_s[-1] - _LONGEST_MEAN_GAP_S, _MOST_FROM_ONE_GAP_S)
        if self._behind_s <= 0:
            self.interrupt()
        self._times_s.append(now_s)
        if self._behind_s < _BEHIND_S:
            return None
        return (now_s - self._times_s[0]) / (len(self._times_s) - 1)


class EncodedSink:
    def __init__(
        self, encoder: Encoder, sea_level: SeaLevel, output: Output, say: Callable[[str], None]
    ) -> None:
        self._encoder, self._sea_level, self._output, self._say = encoder, sea_level, output, say
        self._pace, self._warned = Pace(), False

    def tend(self) -> bool:
        return self._output.tend()

    def fix(self, fix: Fix) -> None:
        self._output.write(self._encoder.fix(fix, self._sea_level.height_m(fix.position)))
        if not self._warned and (gap_s := self._pace.slow_gap_s(time.monotonic())):
            self._warned = True
            self._say(
                f"warning: fixes go out {1e3 * gap_s:.0f} ms apart, too slow for an autopilot (ArduPilot "
                f"needs less than {1e3 * _LONGEST_MEAN_GAP_S:.0f} ms): give `raimd run` --rate 5 or more, "
                "and a serial line enough --baud"
            )

    def no_fix(self, state: State, epoch: Message | None) -> None:
        self._pace.interrupt()
        self._output.write(self._encoder.no_fix(state, epoch))
