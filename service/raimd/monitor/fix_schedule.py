"""The receiver's recent fixes, and whether one is still to come for an epoch."""

import math
from collections import defaultdict, deque
from itertools import pairwise

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import FixEpoch

SAME_EPOCH_S = 0.03  # between a raw measurement's time and a fix's

_FINEST_FIRST = ("ubx-nav", "nmea")
_KEPT = 8
_MISSED = 3  # fixes in a row, after which no more are expected


class FixSchedule:
    """It goes by the stream's times alone, so a replay expects what the live run did."""

    def __init__(self) -> None:
        self._fixes: defaultdict[str, deque[FixEpoch]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(self, fix: FixEpoch) -> None:
        self._fixes[fix.source].append(fix)

    def at(self, time: GpsTime) -> FixEpoch | None:
        """The finest that has a position."""
        for source in _FINEST_FIRST if self._fixes else ():
            if (fix := self._nearest(source, time)) and fix.geodetic:
                return fix
        return None

    def has_spoken(self, time: GpsTime) -> bool:
        """Whether any source has reached this epoch, with a position or without."""
        return any(fixes[-1].time - time > -_tolerance_s(fixes) for fixes in self._fixes.values())

    def expects(self, time: GpsTime) -> bool:
        """Whether a finer fix is due than any in hand."""
        for source in _FINEST_FIRST if self._fixes else ():
            if fix := self._nearest(source, time):
                if fix.geodetic:
                    return False
            elif source in self._fixes and _is_due(self._fixes[source], time):
                return True
        return False

    def _nearest(self, source: str, time: GpsTime) -> FixEpoch | None:
        if (fixes := self._fixes.get(source)) is None:
            return None
        fix = min(reversed(fixes), key=lambda it: abs(it.time - time))
        return fix if abs(fix.time - time) <= _tolerance_s(fixes) else None


def _interval_s(fixes: deque[FixEpoch]) -> float | None:
    steps_s = (later.time - earlier.time for earlier, later in pairwise(fixes))
    return min((step_s for step_s in steps_s if step_s > 0.005), default=None)


def _tolerance_s(fixes: deque[FixEpoch]) -> float:
    return min(SAME_EPOCH_S, (_interval_s(fixes) or math.inf) / 2)


def _is_due(fixes: deque[FixEpoch], time: GpsTime) -> bool:
    since_s, interval_s = time - fixes[-1].time, _interval_s(fixes)
    if interval_s is None:
        return 0 < since_s < _MISSED + SAME_EPOCH_S
    on_beat = abs(math.remainder(since_s, interval_s)) <= SAME_EPOCH_S
    return on_beat and 0 < since_s < _MISSED * interval_s + SAME_EPOCH_S
