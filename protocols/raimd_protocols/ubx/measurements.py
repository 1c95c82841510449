"""Raw measurements: RXM-RAWX, and RXM-RAW of u-blox 4 to 7."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import MAX_SATELLITES, ObservationEpoch, Record
from raimd_protocols.signals import GLONASS, PER_SYSTEM, SIGNAL_CODES, SIGNAL_NAMES, UNKNOWN_CHANNEL
from raimd_protocols.ubx.clock import advance_time
from raimd_protocols.ubx.ids import SATELLITES, SIGNALS, UNKNOWN, satellite_of_legacy

_RAWX_HEADER = struct.Struct("<dHbBBB2x")
_RAWX_ROW = np.dtype([
    ("pseudorange", "<f8"), ("carrier", "<f8"), ("doppler", "<f4"), ("gnss", "u1"), ("sv", "u1"),
    ("sig", "u1"), ("slot", "u1"), ("lock_ms", "<u2"), ("cn0", "u1"), ("deviations", "V3"),
    ("tracking", "u1"), ("spare", "V1"),
])  # fmt: skip
_RAW_HEADER = struct.Struct("<ihBx")
_RAW_ROW = np.dtype([
    ("carrier", "<f8"), ("pseudorange", "<f8"), ("doppler", "<f4"), ("sv", "u1"), ("quality", "i1"),
    ("cn0", "i1"), ("lock_lost", "u1"),
])  # fmt: skip

_LEAP_KNOWN, _CLOCK_RESET = 1, 2
_RANGE_VALID, _CARRIER_VALID, _HALF_CYCLE = 1, 2, 12
_LOCK_CEILING_MS = 64_500
_LOCK_SLACK_MS = 30  # lock time moves in steps of up to 20 ms
_RAW_RANGE_VALID, _RAW_CARRIER_VALID = 4, 6  # least values of mesQI
_MAX_PSEUDORANGE_M = 1e9  # wide, for receivers that let their clock run

_GLONASS_CHANNELS = np.array([slot - 7 if slot <= 13 else UNKNOWN_CHANNEL for slot in range(256)])
_LEGACY_SATELLITES = np.array([satellite_of_legacy(sv) for sv in range(256)])


class _Locks:
    """Finds carrier slips by comparing each signal's lock time and half-cycle flags with its last epoch's."""

    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._keys: Ints = np.zeros(0, np.intp)  # sorted, and only those that had a carrier
        self._lock_ms: Vector = np.zeros(0)
        self._half: NDArray[np.uint8] = np.zeros(0, np.uint8)

    def slips(self, time: GpsTime, keys: Ints, rows: NDArray[Any], has_carrier: Mask) -> Mask:
        lock_ms, half = rows["lock_ms"].astype(float), rows["tracking"] & _HALF_CYCLE
        elapsed_ms = 0.0 if self._time is None else 1e3 * (time - self._time)
        held = np.zeros(len(keys), bool)
        if len(self._keys) and 0 < elapsed_ms < _LOCK_CEILING_MS:
            last = self._keys.searchsorted(keys) % len(self._keys)
            due_ms = np.minimum(self._lock_ms[last] + elapsed_ms, _LOCK_CEILING_MS) - _LOCK_SLACK_MS
            held = (
                (self._keys[last] == keys) & (self._half[last] == half) & (lock_ms >= due_ms) & (lock_ms > 0)
            )
        order = keys.argsort()
        order = order[has_carrier[order]]
        self._time, self._keys, self._lock_ms, self._half = time, keys[order], lock_ms[order], half[order]
        return ~(held & has_carrier)


class Measurements:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._locks = _Locks()

    def rawx(self, payload: bytes) -> list[Record]:
        tow_s, week, leap_s, count, status, version = _RAWX_HEADER.unpack_from(payload)
        rows = _rows(payload, _RAWX_HEADER, _RAWX_ROW, count)
        if (time := self._epoch_time(week, tow_s)) is None:
            return []
        if status & _LEAP_KNOWN:
            self._context.leap_s = leap_s
        satellite = SATELLITES[rows["gnss"], rows["sv"]].astype(np.intp)
        signal = SIGNALS[rows["gnss"], rows["sig"] if version else 0].astype(np.intp)
        keys = satellite * len(SIGNAL_NAMES) + signal
        usable = self._usable(satellite, signal, rows["pseudorange"], rows["tracking"] & _RANGE_VALID > 0)
        rows, satellite, signal, keys = rows[usable], satellite[usable], signal[usable], keys[usable]
        carrier = _finite(rows["carrier"], rows["tracking"] & _CARRIER_VALID > 0)
        slipped = self._locks.slips(time, keys, rows, ~np.isnan(carrier)) | bool(status & _CLOCK_RESET)
        glonass = satellite // PER_SYSTEM == GLONASS
        channel = np.where(glonass, _GLONASS_CHANNELS[rows["slot"]], UNKNOWN_CHANNEL)
        known = channel != UNKNOWN_CHANNEL
        self._context.glonass_channels.update(
            zip(satellite[known].tolist(), channel[known].tolist(), strict=True)
        )
        return [_epoch(time, "ubx-rawx", rows, satellite, signal, carrier, slipped, channel)]

    def raw(self, payload: bytes) -> list[Record]:
        tow_ms, week, count = _RAW_HEADER.unpack_from(payload)
        rows = _rows(payload, _RAW_HEADER, _RAW_ROW, count)
        if (time := self._epoch_time(week, tow_ms / 1e3)) is None:
            return []
        satellite, signal = _LEGACY_SATELLITES[rows["sv"]], np.full(count, SIGNAL_CODES["1C"])
        usable = self._usable(satellite, signal, rows["pseudorange"], rows["quality"] >= _RAW_RANGE_VALID)
        rows, satellite, signal = rows[usable], satellite[usable], signal[usable]
        carrier = _finite(rows["carrier"], rows["quality"] >= _RAW_CARRIER_VALID)
        slipped = (rows["lock_lost"] & 1 > 0) | np.isnan(carrier)
        channel = np.full(len(rows), UNKNOWN_CHANNEL)
        return [_epoch(time, "ubx-raw", rows, satellite, signal, carrier, slipped, channel)]

    def _epoch_time(self, week: int, tow_s: float) -> GpsTime | None:
        time = advance_time(self._context, week, tow_s)
        if time is None:
            self._context.counts["epochs_without_time"] += 1
        return time

    def _usable(self, satellite: Ints, signal: Ints, pseudorange_m: Vector, flagged_valid: Mask) -> Mask:
        """Which rows to keep. The others are counted by the first test they fail."""
        keys = (satellite * len(SIGNAL_NAMES) + signal).tolist()
        tests = {
            "unknown_satellites": satellite != UNKNOWN,
            "unknown_signals": signal != UNKNOWN,
            "invalid_pseudoranges": flagged_valid
            & (pseudorange_m > 0)
            & (pseudorange_m < _MAX_PSEUDORANGE_M),
        }
        if len(set(keys)) < len(keys):
            tests["repeated_signals"] = np.array([keys.count(key) == 1 for key in keys])
        usable = np.ones(len(keys), bool)
        for reason, passed in tests.items():
            if failed := int(np.count_nonzero(usable > passed)):
                self._context.counts[reason] += failed
                usable &= passed
        if len(keys) > MAX_SATELLITES and len(set(satellite[usable].tolist())) > MAX_SATELLITES:
            self._context.counts["epochs_with_too_many_satellites"] += 1
            usable[:] = False
        return usable


def _rows(payload: bytes, header: struct.Struct, row: np.dtype[Any], count: int) -> NDArray[Any]:
    if len(payload) != header.size + count * row.itemsize:
        raise struct.error("the length and the number of measurements disagree")
    return np.frombuffer(payload, row, count, header.size)


def _finite(values: NDArray[Any], valid: Mask | bool = True) -> Vector:
    return np.where(np.isfinite(values) & valid, values, np.nan).astype(float, copy=False)


def _epoch(
    time: GpsTime,
    source: str,
    rows: NDArray[Any],
    satellite: Ints,
    signal: Ints,
    carrier_cycles: Vector,
    slipped: Mask,
    channel: Ints,
) -> ObservationEpoch:
    return ObservationEpoch(
        time=time,
        source=source,
        satellite=satellite,
        signal=signal,
        pseudorange_m=rows["pseudorange"].copy(),
        carrier_cycles=carrier_cycles,
        doppler_hz=_finite(rows["doppler"]),
        cn0_dbhz=rows["cn0"].astype(float),
        slipped=slipped,
        glonass_channel=channel,
    )
