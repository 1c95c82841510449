"""The NAV messages that list satellites. Their residuals are predicted minus measured."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from raimd_protocols.signals import SATELLITE_NAMES, SIGNAL_NAMES
from raimd_protocols.ubx.ids import SATELLITES, SIGNALS, UNKNOWN, svinfo_ids

_CHANNEL = struct.Struct("<xBBxBbhi")
_SATELLITE = struct.Struct("<BBBbhhI")
_SIGNAL = struct.Struct("<BBBxhB3xH4x")
_LIST_START = 8
_USED, _CORRECTED = 0x08, 0x40  # in NAV-SAT and NAV-SIG alike
_CHANNEL_USED, _CHANNEL_CORRECTED = 0x01, 0x02
_CLIPPED_DM = 32767


class Range(NamedTuple):
    used: bool
    corrected: bool
    cn0_dbhz: int
    residual_m: float | None  # measured minus predicted
    step_m: float = 0.1
    clipped: bool = False
    direction_deg: tuple[int, int] | None = None  # azimuth and elevation


def _rows(layout: struct.Struct, payload: bytes, count_at: int) -> list[tuple[int, ...]]:
    if len(payload) < _LIST_START or len(payload) != _LIST_START + payload[count_at] * layout.size:
        raise struct.error("the count and the length disagree")
    return list(layout.iter_unpack(payload[_LIST_START:]))


def _range(flags: int, cn0_dbhz: int, residual_dm: int, counts: bool = True) -> Range:
    used, corrected = bool(flags & _USED), bool(flags & _CORRECTED)
    if not (used and counts):
        return Range(used, corrected, cn0_dbhz, None)
    return Range(used, corrected, cn0_dbhz, -residual_dm / 10, clipped=abs(residual_dm) >= _CLIPPED_DM)


def _svinfo(payload: bytes) -> dict[str, Range]:
    ranges: dict[str, Range] = {}
    for sv, flags, cn0_dbhz, el_deg, az_deg, residual_cm in _rows(_CHANNEL, payload, 4):
        if (code := SATELLITES[svinfo_ids(sv)]) != UNKNOWN:
            used, corrected = bool(flags & _CHANNEL_USED), bool(flags & _CHANNEL_CORRECTED)
            residual_m = -residual_cm / 100 if used else None
            ranges[SATELLITE_NAMES[code]] = Range(
                used, corrected, cn0_dbhz, residual_m, 0.01, False, (az_deg, el_deg)
            )
    return ranges


def _sat(payload: bytes) -> dict[str, Range]:
    return {
        SATELLITE_NAMES[code]: _range(flags, cn0_dbhz, residual_dm)._replace(direction_deg=(az_deg, el_deg))
        for gnss, sv, cn0_dbhz, el_deg, az_deg, residual_dm, flags in _rows(_SATELLITE, payload, 5)
        if (code := SATELLITES[gnss, sv]) != UNKNOWN
    }


def _sig(payload: bytes) -> dict[str, Range]:
    ranges: dict[str, Range] = {}
    for gnss, sv, signal, residual_dm, cn0_dbhz, flags in _rows(_SIGNAL, payload, 5):
        if SATELLITES[gnss, sv] != UNKNOWN:
            name, code = SATELLITE_NAMES[SATELLITES[gnss, sv]], SIGNALS[gnss, signal]
            on_l1 = code != UNKNOWN and SIGNAL_NAMES[code][0] in ("12" if name[0] == "C" else "1")
            new = _range(flags, cn0_dbhz, residual_dm, on_l1)
            ranges[name] = max(
                ranges.get(name, new), new, key=lambda it: (it.residual_m is not None, it.used)
            )
    return ranges


# The later has the last word: NAV-SAT also calls a satellite used when only its Doppler is.
LISTS: dict[str, Callable[[bytes], dict[str, Range]]] = {
    "NAV-SVINFO": _svinfo,
    "NAV-SAT": _sat,
    "NAV-SIG": _sig,
}
