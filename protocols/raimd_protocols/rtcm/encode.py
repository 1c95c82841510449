"""Writing what a base station sends: message 1005, and MSM7."""

from collections.abc import Iterable, Iterator

import numpy as np
from pyrtcm.rtcmtables import PRNSIGMAP

from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.checksums import crc24q
from raimd_protocols.gpstime import (
    BEIDOU_BEHIND_GPS_S,
    DAY_S,
    GLONASS_AHEAD_OF_UTC_S,
    WEEK_S,
    GpsTime,
    leap_seconds_on,
)
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.rtcm.batch import MSM_SYSTEMS
from raimd_protocols.signals import (
    BEIDOU,
    GLONASS,
    LIGHT_M_S,
    LIGHT_MILLISECOND_M,
    PER_SYSTEM,
    SIGNAL_CODES,
    frequency_hz,
)

Field = tuple[int, int]  # its width in bits, and its value

_SATELLITES_PER_MESSAGE = 32  # of two signals each
_CHANNEL_OFFSET = 7
_LONGEST_LOCK = 704
_TENS = {system: tens for tens, system in MSM_SYSTEMS.items()}
_SIGNAL_IDS = {
    system: {SIGNAL_CODES[name]: key for key, (_, name) in PRNSIGMAP[str(tens)][1].items()}
    for system, tens in _TENS.items()
}


def station_position(ecef_m: Vector) -> bytes:
    x, y, z = (round(axis_m * 1e4) for axis_m in ecef_m.tolist())
    systems = 0b1110  # GPS, GLONASS and Galileo, at a real station
    return _frame([(12, 1005), (12, 0), (6, 0), (4, systems), (38, x), (2, 0), (38, y), (2, 0), (38, z)])


def msm7(epoch: ObservationEpoch, locked_s: Vector) -> bytes:
    """An epoch with at most two signals a system, each with a Doppler and a carrier near its code."""
    groups = []
    for system in sorted(set((epoch.satellite // PER_SYSTEM).tolist())):
        satellites = np.unique(epoch.satellite[epoch.satellite // PER_SYSTEM == system])
        for first in range(0, len(satellites), _SATELLITES_PER_MESSAGE):
            chosen = np.isin(epoch.satellite, satellites[first : first + _SATELLITES_PER_MESSAGE])
            groups.append((system, chosen.nonzero()[0]))
    return b"".join(
        _frame(_message(epoch, locked_s, system, rows, more=number < len(groups)))
        for number, (system, rows) in enumerate(groups, 1)
    )


def _message(
    epoch: ObservationEpoch, locked_s: Vector, system: int, rows: Ints, more: bool
) -> Iterator[Field]:
    ids = np.array([_SIGNAL_IDS[system][signal] for signal in epoch.signal[rows].tolist()])
    order = np.lexsort((ids, epoch.satellite[rows]))
    rows, ids = rows[order], ids[order]
    numbers, firsts, owner = np.unique(
        epoch.satellite[rows] % PER_SYSTEM, return_index=True, return_inverse=True
    )
    signals, cells = sorted(set(ids.tolist())), set(zip(owner.tolist(), ids.tolist(), strict=True))
    yield from ((12, 10 * _TENS[system] + 7), (12, 0), (30, _tag(epoch.time, system)), (1, more), (18, 0))
    yield 64, sum(1 << 64 - number for number in numbers.tolist())
    yield 32, sum(1 << 32 - signal for signal in signals)
    yield from ((1, (index, signal) in cells) for index in range(len(numbers)) for signal in signals)

    channel = epoch.glonass_channel[rows]
    wavelength_m = LIGHT_M_S / frequency_hz(epoch.satellite[rows], epoch.signal[rows], channel)
    code_ms = epoch.pseudorange_m[rows] / LIGHT_MILLISECOND_M
    phase_ms = epoch.carrier_cycles[rows] * wavelength_m / LIGHT_MILLISECOND_M
    rate_m_s = -epoch.doppler_hz[rows] * wavelength_m
    rough, rough_m_s = np.rint(1024 * code_ms[firsts]), np.rint(rate_m_s[firsts])
    for width, values in (
        (8, rough // 1024),
        (4, (channel[firsts] + _CHANNEL_OFFSET) * (system == GLONASS)),
        (10, rough % 1024),
        (14, rough_m_s),
        (20, (code_ms - rough[owner] / 1024) * 2**29),
        (24, (phase_ms - rough[owner] / 1024) * 2**31),
        (10, np.array([_lock(seconds) for seconds in locked_s[rows].tolist()])),
        (1, np.zeros(len(rows))),  # no half-cycle doubt
        (10, epoch.cn0_dbhz[rows] * 16),
        (15, (rate_m_s - rough_m_s[owner]) * 1e4),
    ):
        yield from ((width, round(value)) for value in values.tolist())


def _tag(time: GpsTime, system: int) -> int:
    ahead_s = -BEIDOU_BEHIND_GPS_S if system == BEIDOU else 0
    if system == GLONASS:
        ahead_s = GLONASS_AHEAD_OF_UTC_S - leap_seconds_on(time.utc().date())
    week_ms = round(1000 * (time.tow_s + ahead_s)) % (1000 * WEEK_S)
    weekday, day_ms = divmod(week_ms, 1000 * DAY_S)
    return weekday << 27 | day_ms if system == GLONASS else week_ms


def _lock(seconds: float) -> int:
    """DF407: the step doubles every 32 values."""
    locked_ms = max(int(1000 * seconds), 0)
    doublings = max(locked_ms.bit_length() - 6, 0)
    return min((locked_ms >> doublings) + 32 * doublings, _LONGEST_LOCK)


def _frame(fields: Iterable[Field]) -> bytes:
    bits = count = 0
    for width, value in fields:
        bits, count = bits << width | value & (1 << width) - 1, count + width
    size = -(-count // 8)
    body = b"\xd3" + size.to_bytes(2) + (bits << -count % 8).to_bytes(size)
    return body + crc24q(int.from_bytes(body)).to_bytes(3)
