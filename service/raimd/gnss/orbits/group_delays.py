"""How late each signal leaves a satellite, relative to the clock that its navigation message describes."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raimd_protocols.arrays import Vector
from raimd_protocols.records import Ephemeris, KeplerEphemeris, SignalDelays
from raimd_protocols.signals import LIGHT_M_S, PER_BAND, SIGNAL_CODES, SIGNAL_NAMES

_L2_SQUARED = (1575.42 / 1227.60) ** 2
_L5_SQUARED = (1575.42 / 1176.45) ** 2
_E5B_SQUARED = (1575.42 / 1207.14) ** 2

# Sigmas for bands whose delay the message does not give, and which is guessed from one that it does.
_GUESSED_M = 2.0
_B1C_FROM_B1I_M = 1.0
_B2A_FROM_B3I_M = 5.0

_ByBand = dict[int, tuple[float, float]]


class _Stated(NamedTuple):
    """All that the delays depend on. It seldom changes from one ephemeris to the next."""

    system: str
    message: str
    tgd_s: float
    tgd2_s: float


def _gps(stated: _Stated, extra: SignalDelays | None) -> _ByBand:
    tgd_s = stated.tgd_s
    return {1: (tgd_s, 0.0), 2: (_L2_SQUARED * tgd_s, 0.0), 5: (tgd_s, _GUESSED_M)}


def _civil_corrections_s(extra: SignalDelays) -> dict[str, float | None]:
    """How much earlier than L1 P(Y) each civil signal of GPS or QZSS leaves (IS-GPS-200, 30.3.3.3.1.1)."""
    return {
        "1C": extra.isc_l1ca_s,
        **dict.fromkeys(("2S", "2L", "2X"), extra.isc_l2c_s),
        "5I": extra.isc_l5i_s,
        **dict.fromkeys(("5Q", "5X"), extra.isc_l5q_s),
    }


def _galileo(stated: _Stated, extra: SignalDelays | None) -> _ByBand:
    e5a_s, e5b_s = stated.tgd_s, stated.tgd2_s
    if stated.message == "FNAV":
        return {1: (e5a_s, 0.0), 5: (_L5_SQUARED * e5a_s, 0.0), 7: (_E5B_SQUARED * e5a_s, _GUESSED_M)}
    return {1: (e5b_s, 0.0), 5: (e5b_s + (_L5_SQUARED - 1) * e5a_s, 0.0), 7: (_E5B_SQUARED * e5b_s, 0.0)}


def _beidou(stated: _Stated, extra: SignalDelays | None) -> _ByBand:
    bands = {
        1: (stated.tgd_s, _B1C_FROM_B1I_M),
        2: (stated.tgd_s, 0.0),
        5: (0.0, _B2A_FROM_B3I_M),
        6: (0.0, 0.0),
        7: (stated.tgd2_s, 0.0),
    }
    if extra is not None:
        stated_s = {1: extra.tgd_b1cp_s, 5: extra.tgd_b2ap_s}
        bands |= {band: (delay_s, 0.0) for band, delay_s in stated_s.items() if delay_s is not None}
    return bands


_BY_SYSTEM = {"G": _gps, "J": _gps, "E": _galileo, "C": _beidou}


def group_delays(ephemeris: Ephemeris, extra: SignalDelays | None) -> tuple[Vector, Vector, bool]:
    """By signal code: metres to take off the pseudorange, and their variance; and whether all are finite."""
    if not isinstance(ephemeris, KeplerEphemeris):
        return _delays(None, None)
    return _delays(
        _Stated(ephemeris.satellite[0], ephemeris.message, ephemeris.tgd_s, ephemeris.tgd2_s), extra
    )


@lru_cache(maxsize=128)
def _delays(stated: _Stated | None, extra: SignalDelays | None) -> tuple[Vector, Vector, bool]:
    delay_m, variance_m2 = np.zeros((2, len(SIGNAL_NAMES)))
    if stated:
        for band, (delay_s, sigma_m) in _BY_SYSTEM[stated.system](stated, extra).items():
            signals = slice(band * PER_BAND, (band + 1) * PER_BAND)
            delay_m[signals], variance_m2[signals] = delay_s * LIGHT_M_S, sigma_m**2
        for name, early_s in _civil_corrections_s(extra).items() if extra else ():
            if early_s is not None:
                code = SIGNAL_CODES[name]
                delay_m[code], variance_m2[code] = (stated.tgd_s - early_s) * LIGHT_M_S, 0.0
    return delay_m, variance_m2, math.isfinite(delay_m.sum())
