"""A base station whose RTCM travels in the rover's own stream.

A receiver may also put out RTCM of its own, with a station position. Corrected by that, it would be found
at that position wherever it was, with clean residuals. So the ranges must be shown to be another antenna's.
"""

from collections import deque

import numpy as np

from raimd.gnss.ranges.medians import medians_by_group
from raimd_protocols.records import ObservationEpoch, Record, StationPosition
from raimd_protocols.relayed import RELAYED
from raimd_protocols.signals import LIGHT_M_S, PER_SYSTEM, SIGNAL_NAMES, frequency_hz

_SAME_EPOCH_S = 0.03
_KEPT_EPOCHS = 256  # of the rover's, for a base that comes late
_KEPT_RELAYED = 4
_FEWEST_SIGNALS = 5
_PROOFS = 3
_DOUBTS = 30  # epochs that it takes to outweigh one that was the rover's own
_SAME_RANGE_M = 0.05  # MSM4 and the legacy messages round to 0.02 m
_FAR_RANGE_M = 30.0  # no smoothing of one antenna's ranges moves most of them so far
_UNEQUAL_SHARE = 0.3  # of the strengths


class RelayedBase:
    def __init__(self) -> None:
        self._own: deque[ObservationEpoch] = deque(maxlen=_KEPT_EPOCHS)
        self._uncompared: deque[ObservationEpoch] = deque(maxlen=_KEPT_RELAYED)
        self._position: StationPosition | None = None
        self._wanted = _PROOFS

    def take(self, record: Record) -> list[Record]:
        """Takes each record of the rover's stream, and gives those that are now known to be a base's."""
        if isinstance(record, StationPosition):
            self._position = record
        if not isinstance(record, ObservationEpoch):
            return []
        if record.source == RELAYED:
            own = next((it for it in reversed(self._own) if _coincide(it, record)), None)
            if own is None:
                self._uncompared.append(record)
                return []
            return self._compare(own, record)
        if record.source.startswith("ubx"):
            self._own.append(record)
            if relayed := next((it for it in self._uncompared if _coincide(it, record)), None):
                self._uncompared.remove(relayed)
                return self._compare(record, relayed)
        return []

    def _compare(self, own: ObservationEpoch, relayed: ObservationEpoch) -> list[Record]:
        """Each epoch needs its own evidence, as a stream may carry both kinds, or change."""
        if (is_another := _is_another_antenna(own, relayed)) is None:
            return []
        self._wanted = max(self._wanted - 1, 0) if is_another else _DOUBTS
        if self._wanted:
            return []
        return [self._position, relayed] if self._position else [relayed]


def _coincide(one: ObservationEpoch, other: ObservationEpoch) -> bool:
    return abs(one.time - other.time) < _SAME_EPOCH_S


def _is_another_antenna(own: ObservationEpoch, relayed: ObservationEpoch) -> bool | None:
    """None where the two do not show it either way."""
    keys = [epoch.satellite * len(SIGNAL_NAMES) + epoch.signal for epoch in (own, relayed)]
    ours, theirs = (keys[0][:, None] == keys[1]).nonzero()
    satellite, signal = own.satellite[ours], own.signal[ours]
    rate_m_s = -own.doppler_hz[ours] * LIGHT_M_S / frequency_hz(satellite, signal, own.glonass_channel[ours])
    known = np.isfinite(rate_m_s)
    if np.count_nonzero(known) < _FEWEST_SIGNALS:
        return None
    apart_m, system = relayed.pseudorange_m[theirs] - own.pseudorange_m[ours], satellite // PER_SYSTEM
    # What the ranges have in common is the clocks' difference, and the rest of the tags' is real time.
    later_s = relayed.time - own.time - medians_by_group(apart_m, system, known) / LIGHT_M_S
    apart_m -= rate_m_s * later_s
    spread_m = np.sort(np.abs(apart_m - medians_by_group(apart_m, system, known))[known])
    typical_m = spread_m[2 * len(spread_m) // 3]
    if typical_m < _SAME_RANGE_M:
        return False
    unequal = np.abs(relayed.cn0_dbhz[theirs] - own.cn0_dbhz[ours]) >= 1
    return True if typical_m > _FAR_RANGE_M or unequal.mean() > _UNEQUAL_SHARE else None
