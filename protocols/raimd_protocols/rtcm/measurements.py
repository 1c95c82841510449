"""From an epoch's messages to its record, with slips told from lock times."""

import math

import numpy as np

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.rtcm.batch import FIRST_MSM, Batch, Signal
from raimd_protocols.signals import LIGHT_M_S, UNKNOWN_CHANNEL, frequency_hz

_ROLLOVER_M = 200.0  # encoders step the phase by 1,500 cycles (285 m or more) to keep it near the code


class Measurements:
    def __init__(self, glonass_channels: dict[int, int]) -> None:
        self._channels = glonass_channels
        self._station = -1
        self._before: dict[tuple[int, int], tuple[GpsTime, Signal]] = {}  # by satellite and signal

    def epoch(self, time: GpsTime, batches: list[Batch]) -> ObservationEpoch:
        if batches[0].station != self._station:
            self._station, self._before = batches[0].station, {}
        # Where a signal comes twice, the later and finer kind of message wins.
        ranked = sorted(batches, key=lambda batch: batch.number)
        rows = {row[:2]: row for batch in ranked for row in batch.signals or () if row.pseudorange_m > 0}
        has_msm = any(batch.number >= FIRST_MSM and batch.signals is not None for batch in batches)
        source = "rtcm-msm" if has_msm else "rtcm-legacy"
        if not rows:
            return ObservationEpoch.empty(time, source)
        slipped = np.array([self._slipped(time, key, row) for key, row in rows.items()], np.bool_)
        columns = np.array(list(zip(*rows.values(), strict=True)), np.float64).reshape(
            len(Signal._fields), -1
        )
        satellite, signal = columns[:2].astype(np.intp)
        code_m, phase_m, rate_m_s, cn0_dbhz = columns[2:6]
        channel = np.array([self._channels.get(code, UNKNOWN_CHANNEL) for code, _ in rows], np.intp)
        cycles_per_m = frequency_hz(satellite, signal, channel) / LIGHT_M_S
        return ObservationEpoch(
            time, source, satellite, signal,
            code_m, phase_m * cycles_per_m, -rate_m_s * cycles_per_m, cn0_dbhz, slipped, channel,
        )  # fmt: skip

    def _slipped(self, time: GpsTime, key: tuple[int, int], row: Signal) -> bool:
        if math.isnan(row.phaserange_m):
            return False
        before = self._before.get(key)
        self._before[key] = time, row
        if before is None:
            return True
        then, was = before
        step_m = (row.phaserange_m - row.pseudorange_m) - (was.phaserange_m - was.pseudorange_m)
        # Lock that held since then would be no shorter than it was, nor than the time between.
        held = row.lock_below_s > max(was.lock_from_s, time - then) and time > then
        return not held or abs(step_m) > _ROLLOVER_M
