"""Writing the UBX messages of a raw-data receiver (u-blox ZED-F9P interface description)."""

import struct
from collections.abc import Sequence

import numpy as np

from raimd_protocols.arrays import Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import GLONASS, PER_SYSTEM, SIGNAL_CODES, SIGNAL_NAMES, SYSTEMS

MAX_SIGNALS = 255  # RXM-RAWX counts them in one byte

_NAV_TIMEGPS, _RXM_SFRBX, _RXM_RAWX = b"\x01\x20", b"\x02\x13", b"\x02\x15"
_CHANNEL_OFFSET = 7
_MAX_LOCK_MS = 64500
_CODE_CARRIER_AND_HALF_CYCLE_VALID = 0b111

# By system: gnssId, and the sigId of each signal. The first signal carries the navigation message.
_IDS = {
    "G": (0, {"1C": 0, "2L": 3}),
    "R": (6, {"1C": 0, "2C": 2}),
    "E": (2, {"1B": 1, "1C": 0, "7Q": 6}),
    "C": (3, {"2I": 0, "7I": 2}),
}
_GNSS_ID = np.array([_IDS[letter][0] if letter in _IDS else -1 for letter in SYSTEMS])
_SIG_ID = np.full((len(SYSTEMS), len(SIGNAL_NAMES)), -1)
for _letter, (_, _signals) in _IDS.items():
    _SIG_ID[SYSTEMS.index(_letter), [SIGNAL_CODES[name] for name in _signals]] = list(_signals.values())

_MEASUREMENT = np.dtype(
    [
        ("prMes", "<f8"), ("cpMes", "<f8"), ("doMes", "<f4"), ("gnssId", "u1"), ("svId", "u1"),
        ("sigId", "u1"), ("freqId", "u1"), ("locktime", "<u2"), ("cno", "u1"), ("stdevs", "u1", 3),
        ("trkStat", "u1"), ("reserved", "u1"),
    ]
)  # fmt: skip
_STDEV_INDICES = (5, 1, 5)  # 0.32 m, 0.004 cycles, 0.064 Hz


def rxm_rawx(epoch: ObservationEpoch, locked_s: Vector, leap_s: int) -> bytes:
    """An epoch in which every signal has a carrier and a Doppler. UBX tells a slip by the lock time."""
    system, number = np.divmod(epoch.satellite, PER_SYSTEM)
    sig_id = _SIG_ID[system, epoch.signal]
    if (sig_id < 0).any():
        raise ValueError("the epoch has a signal that this encoder does not know")
    rows = np.zeros(len(system), _MEASUREMENT)
    rows["prMes"], rows["cpMes"], rows["doMes"] = epoch.pseudorange_m, epoch.carrier_cycles, epoch.doppler_hz
    rows["gnssId"], rows["svId"], rows["sigId"] = _GNSS_ID[system], number, sig_id
    rows["freqId"] = (epoch.glonass_channel + _CHANNEL_OFFSET) * (system == GLONASS)
    rows["locktime"] = np.minimum(1e3 * locked_s, _MAX_LOCK_MS).round()
    rows["cno"] = epoch.cn0_dbhz.round()
    rows["stdevs"] = _STDEV_INDICES
    rows["trkStat"] = _CODE_CARRIER_AND_HALF_CYCLE_VALID
    leap_known, version = 1, 1
    head = struct.pack("<dHbBBB2x", epoch.time.tow_s, epoch.time.week, leap_s, len(rows), leap_known, version)
    return _frame(_RXM_RAWX, head + rows.tobytes())


def rxm_sfrbx(satellite: str, words: Sequence[int], glonass_channel: int | None = None) -> bytes:
    gnss_id, signals = _IDS[satellite[0]]
    freq_id = 0 if glonass_channel is None else glonass_channel + _CHANNEL_OFFSET
    tracking_channel, version = 0, 2
    head = (gnss_id, int(satellite[1:]), next(iter(signals.values())), freq_id, len(words))
    return _frame(_RXM_SFRBX, struct.pack(f"<7Bx{len(words)}I", *head, tracking_channel, version, *words))


def nav_timegps(time: GpsTime, leap_s: int) -> bytes:
    tow_ms, tow_ns = divmod(round(time.tow_s * 1e9), 1_000_000)
    all_valid, accuracy_ns = 0b111, 20
    payload = struct.pack("<IihbBI", tow_ms, tow_ns, time.week, leap_s, all_valid, accuracy_ns)
    return _frame(_NAV_TIMEGPS, payload)


def _frame(identity: bytes, payload: bytes) -> bytes:
    body = identity + len(payload).to_bytes(2, "little") + payload
    sums = np.add.accumulate(np.frombuffer(body, np.uint8), dtype=np.uint8)
    return b"\xb5\x62" + body + bytes((sums[-1], np.add.reduce(sums, dtype=np.uint8)))
