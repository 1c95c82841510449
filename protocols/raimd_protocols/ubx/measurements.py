"""Raw measurements: RXM-RAWX, and RXM-RAW of u-blox 4 to 7."""

import struct
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import MAX_SATELLITES, ObservationEpoch, Record
from raimd_protocols.signals import GLONASS, PER_SYSTEM, SIGNAL_NAMES, SYSTEM_NAMES, UNKNOWN_CHANNEL
from raimd_protocols.ubx.clock import advance_time
from raimd_protocols.ubx.ids import SATELLITES, SIGNALS, UNKNOWN, legacy_ids

_RAWX_HEADER = struct.Struct("<dHbxBB2x")
_RAWX_ROW = np.dtype([
    ("pseudorange", "<f8"), ("carrier", "<f8"), ("doppler", "<f4"), ("identity", "<u4"), ("lock_ms", "<u2"),
    ("cn0", "u1"), ("deviations", "V3"), ("tracking", "u1"), ("spare", "V1"),
])  # fmt: skip
_RAW_HEADER = struct.Struct("<ih2x")
_RAW_ROW = np.dtype([
    ("carrier", "<f8"), ("pseudorange", "<f8"), ("doppler", "<f4"), ("sv", "u1"), ("quality", "i1"),
    ("cn0", "i1"), ("lock_lost", "u1"),
])  # fmt: skip

_WITHOUT_SIGNAL_ID = 0xFF00FFFF  # version 0 keeps that byte in reserve
_LEAP_KNOWN, _CLOCK_RESET = 1, 2
_RANGE_VALID, _CARRIER_VALID, _HALF_CYCLE = 1, 2, 12
_LOCK_CEILING_MS = 64_500
_LOCK_SLACK_MS = 30  # lock time moves in steps of up to 20 ms
_RAW_RANGE_VALID, _RAW_CARRIER_VALID = 4, 6  # least values of mesQI
_MAX_PSEUDORANGE_M = 1e9  # wide, for receivers that let their clock run


@dataclass(frozen=True, slots=True, eq=False)
class _Roster:
    """Which of a message's rows are kept, and what they measure."""

    kept: Ints
    satellite: Ints
    signal: Ints
    channel: Ints
    keys: Ints  # one for each satellite and signal
    glonass_channels: dict[int, int]
    dropped: dict[str, int]
    unknown_systems: tuple[int, ...]  # those with no signal that raimd knows


@lru_cache(maxsize=64)
def _roster(identities: bytes, valid: bytes) -> _Roster:
    """From each row's gnssId, svId, sigId and freqId. Most epochs repeat the one before, hence the cache."""
    gnss, sv, signal_id, slot = np.frombuffer(identities, np.uint8).reshape(-1, 4).T.astype(np.intp)
    satellite, signal = SATELLITES[gnss, sv].astype(np.intp), SIGNALS[gnss, signal_id].astype(np.intp)
    keys = satellite * len(SIGNAL_NAMES) + signal
    tests = {
        "unknown_satellites": satellite != UNKNOWN,
        "unknown_signals": signal != UNKNOWN,
        "invalid_pseudoranges": np.frombuffer(valid, bool),
        "repeated_signals": (keys[:, None] == keys).sum(axis=1) == 1,
    }
    usable, dropped = np.ones(len(keys), bool), {}
    for reason, passed in tests.items():
        if failed := int(np.count_nonzero(usable & ~passed)):
            dropped[reason] = failed
            usable &= passed
    if len(set(satellite[usable].tolist())) > MAX_SATELLITES:
        dropped["epochs_with_too_many_satellites"] = 1
        usable[:] = False
    tuned = usable & (satellite // PER_SYSTEM == GLONASS) & (slot <= 13)
    channel = np.where(tuned, slot - 7, UNKNOWN_CHANNEL)
    channels = dict(zip(satellite[tuned].tolist(), channel[tuned].tolist(), strict=True))
    kept = usable.nonzero()[0]
    systems, named = satellite // PER_SYSTEM, tests["unknown_satellites"]
    unknown = {*systems[named].tolist()} - {*systems[named & tests["unknown_signals"]].tolist()}
    return _Roster(
        kept, satellite[kept], signal[kept], channel[kept], keys[kept], channels, dropped, (*unknown,)
    )


class _Locks:
    """Finds carrier slips by comparing each signal's lock time and half-cycle flags with its last epoch's."""

    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._keys: Ints = np.zeros(0, np.intp)
        self._lock_ms: Vector = np.zeros(0)  # NaN where there was no carrier
        self._half: NDArray[np.uint8] = np.zeros(0, np.uint8)

    def slips(self, time: GpsTime, keys: Ints, lock_ms: Vector, half: NDArray[np.uint8]) -> Mask:
        elapsed_ms = 0.0 if self._time is None else 1e3 * (time - self._time)
        slipped = np.ones(len(keys), bool)
        if len(self._keys) and 0 < elapsed_ms < _LOCK_CEILING_MS:
            if keys is not self._keys:
                self._align(keys)
            due_ms = np.minimum(self._lock_ms + elapsed_ms, _LOCK_CEILING_MS) - _LOCK_SLACK_MS
            slipped = ~((self._half == half) & (lock_ms > np.maximum(due_ms, 0)))
        self._time, self._keys, self._lock_ms, self._half = time, keys, lock_ms, half
        return slipped

    def _align(self, keys: Ints) -> None:
        order = self._keys.argsort()
        last = order[self._keys.searchsorted(keys, sorter=order) % len(order)]
        self._lock_ms = np.where(self._keys[last] == keys, self._lock_ms[last], np.nan)
        self._half = self._half[last]


class Measurements:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._locks = _Locks()

    def rawx(self, payload: bytes) -> list[Record]:
        tow_s, week, leap_s, status, version = _RAWX_HEADER.unpack_from(payload)
        rows = _rows(payload, _RAWX_HEADER, _RAWX_ROW)
        if (time := self._epoch_time(week, tow_s)) is None:
            return []
        if status & _LEAP_KNOWN:
            self._context.leap_s = leap_s
        identities = rows["identity"] if version else rows["identity"] & _WITHOUT_SIGNAL_ID
        roster, rows = self._keep(rows, identities.tobytes(), rows["tracking"] & _RANGE_VALID > 0)
        carrier = _finite(rows["carrier"], rows["tracking"] & _CARRIER_VALID > 0)
        lock_ms = np.where(np.isnan(carrier), np.nan, rows["lock_ms"])
        slipped = self._locks.slips(time, roster.keys, lock_ms, rows["tracking"] & _HALF_CYCLE)
        return [_epoch(time, "ubx-rawx", roster, rows, carrier, slipped | bool(status & _CLOCK_RESET))]

    def raw(self, payload: bytes) -> list[Record]:
        tow_ms, week = _RAW_HEADER.unpack_from(payload)
        rows = _rows(payload, _RAW_HEADER, _RAW_ROW)
        if (time := self._epoch_time(week, tow_ms / 1e3)) is None:
            return []
        identities = b"".join(bytes((*legacy_ids(sv), 0, 0)) for sv in rows["sv"].tolist())
        roster, rows = self._keep(rows, identities, rows["quality"] >= _RAW_RANGE_VALID)
        carrier = _finite(rows["carrier"], rows["quality"] >= _RAW_CARRIER_VALID)
        return [
            _epoch(time, "ubx-raw", roster, rows, carrier, (rows["lock_lost"] & 1 > 0) | np.isnan(carrier))
        ]

    def _epoch_time(self, week: int, tow_s: float) -> GpsTime | None:
        time = advance_time(self._context, week, tow_s)
        if time is None:
            self._context.counts["epochs_without_time"] += 1
        return time

    def _keep(
        self, rows: NDArray[Any], identities: bytes, flagged_valid: Mask
    ) -> tuple[_Roster, NDArray[Any]]:
        pseudorange_m = rows["pseudorange"]
        valid = flagged_valid & (pseudorange_m > 0) & (pseudorange_m < _MAX_PSEUDORANGE_M)
        roster = _roster(identities, valid.tobytes())
        self._context.glonass_channels.update(roster.glonass_channels)
        if not roster.dropped:
            return roster, rows
        self._context.counts.update(roster.dropped)
        for name in (SYSTEM_NAMES[system] for system in roster.unknown_systems):
            self._context.notify(
                f"unknown_signals_{name.lower()}",
                f"{name} is left out while the receiver tracks only signals of it that raimd does not know: "
                "turn on its usual signal, or upgrade raimd",
            )
        return roster, rows.take(roster.kept)


def _rows(payload: bytes, header: struct.Struct, row: np.dtype[Any]) -> NDArray[Any]:
    """The length gives their number: some firmware sets stray bits in the count."""
    count, spare = divmod(len(payload) - header.size, row.itemsize)
    if spare:
        raise struct.error("the length is not that of whole measurements")
    return np.frombuffer(payload, row, count, header.size)


def _finite(values: NDArray[Any], valid: Mask | bool = True) -> Vector:
    return np.where(np.isfinite(values) & valid, values, np.nan).astype(float, copy=False)


def _epoch(
    time: GpsTime, source: str, roster: _Roster, rows: NDArray[Any], carrier_cycles: Vector, slipped: Mask
) -> ObservationEpoch:
    return ObservationEpoch(
        time=time,
        source=source,
        satellite=roster.satellite.copy(),
        signal=roster.signal.copy(),
        pseudorange_m=rows["pseudorange"].copy(),
        carrier_cycles=carrier_cycles,
        doppler_hz=_finite(rows["doppler"]),
        cn0_dbhz=rows["cn0"].astype(float),
        slipped=slipped,
        glonass_channel=roster.channel.copy(),
    )
