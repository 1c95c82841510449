"""The observation messages before MSM: 1004 and 1012, and 1002 and 1010, which are their L1 halves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from raimd_protocols.rtcm.batch import GLONASS_CHANNELS, Signal
from raimd_protocols.rtcm.fields import Fields
from raimd_protocols.signals import LIGHT_M_S, PER_SYSTEM, SATELLITE_CODES, SBAS, SIGNAL_CODES

_CODE_STEP_M, _PHASE_STEP_M = 0.02, 0.0005
_NO_CODE_DIFFERENCE, _NO_PHASE = -(1 << 13), -(1 << 19)  # in steps
_FIRST_SBAS_ID = 40  # stands for S20

# DF013: each run of 24 values has twice the step of the one before, and the last value is open-ended.
_LOCK_S = (
    *(sum(2 ** (value // 24) for value in range(indicator)) for indicator in range(127)),
    937,
    math.inf,
)


@dataclass(frozen=True, slots=True)
class _Form:
    """The data field numbers of one system's message."""

    letter: str
    count: str
    satellite: str
    l1: tuple[str, ...]  # signal, pseudorange, phase, lock time, ambiguity, C/N0
    l2: tuple[str, ...]  # signal, pseudorange less L1's, phase, lock time, C/N0
    ambiguity_m: float
    l1_signals: tuple[str, ...]
    l2_signals: tuple[str, ...]


_GPS = _Form(
    "G", "DF006", "DF009",
    ("DF010", "DF011", "DF012", "DF013", "DF014", "DF015"), ("DF016", "DF017", "DF018", "DF019", "DF020"),
    LIGHT_M_S / 1000, ("1C", "1P"), ("2X", "2P", "2D", "2W"),
)  # fmt: skip
_GLONASS = _Form(
    "R", "DF035", "DF038",
    ("DF039", "DF041", "DF042", "DF043", "DF044", "DF045"), ("DF046", "DF047", "DF048", "DF049", "DF050"),
    LIGHT_M_S / 500, ("1C", "1P"), ("2C", "2P", "2P", "2P"),
)  # fmt: skip
FORMS = {1002: _GPS, 1004: _GPS, 1010: _GLONASS, 1012: _GLONASS}


def read_signals(number: int, fields: Fields, glonass_channels: dict[int, int]) -> list[Signal]:
    """Notes the GLONASS channels that the message states."""
    form = FORMS[number]
    signals: list[Signal] = []
    for row in range(1, fields[form.count] + 1):
        suffix = f"_{row:02d}"
        own_id = fields[form.satellite + suffix]
        name = f"{form.letter}{own_id:02d}" if own_id < _FIRST_SBAS_ID else f"S{own_id - 20}"
        if satellite := SATELLITE_CODES.get(name):
            signals += _satellite(form, satellite, fields, suffix)
            if name[0] == "R" and fields["DF040" + suffix] in GLONASS_CHANNELS:
                glonass_channels[satellite] = GLONASS_CHANNELS[fields["DF040" + suffix]]
    return signals


def _satellite(form: _Form, satellite: int, fields: Fields, suffix: str) -> Iterator[Signal]:
    kind, code_m, phase_m, lock, ambiguity, cn0 = (fields[name + suffix] for name in form.l1)
    l1_m = code_m + ambiguity * form.ambiguity_m or math.nan
    yield _signal(satellite, form.l1_signals[kind], l1_m, l1_m + _phase_m(phase_m), cn0, lock)
    if form.l2[0] + suffix in fields and satellite // PER_SYSTEM != SBAS:  # which has no L2
        kind, more_m, phase_m, lock, cn0 = (fields[name + suffix] for name in form.l2)
        if round(more_m / _CODE_STEP_M) != _NO_CODE_DIFFERENCE:
            yield _signal(
                satellite, form.l2_signals[kind], l1_m + more_m, l1_m + _phase_m(phase_m), cn0, lock
            )


def _phase_m(value_m: float) -> float:
    return math.nan if round(value_m / _PHASE_STEP_M) == _NO_PHASE else value_m


def _signal(satellite: int, name: str, code_m: float, phase_m: float, cn0: float, lock: int) -> Signal:
    return Signal(
        satellite, SIGNAL_CODES[name], code_m, phase_m, math.nan, cn0 or math.nan, *_LOCK_S[lock : lock + 2]
    )
