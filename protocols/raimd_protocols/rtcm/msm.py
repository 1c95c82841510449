"""Multiple Signal Messages 4 to 7, read directly: pyrtcm takes about 2 ms for each of an epoch's five."""

import math
from dataclasses import dataclass

from pyrtcm.rtcmtables import PRNSIGMAP

from raimd_protocols.rtcm.batch import GLONASS_CHANNELS, MSM_SYSTEMS, Bits, Signal
from raimd_protocols.signals import GLONASS, LIGHT_MILLISECOND_M, PER_SYSTEM, SBAS, SIGNAL_CODES

_HEADER_BITS_UNUSED = 18  # issue of data, clock steering and smoothing
_MAX_CELLS = 64
_NO_ROUGH_RANGE = 255
_FIRST_SBAS_NUMBER = 20

_SIGNALS = {
    system: {key - 1: SIGNAL_CODES[name] for key, (_, name) in PRNSIGMAP[str(tens)][1].items()}
    for tens, system in MSM_SYSTEMS.items()
}


@dataclass(frozen=True, slots=True)
class _Resolution:
    code_bits: int
    phase_bits: int
    lock_bits: int
    cn0_bits: int
    cn0_dbhz: float
    lock_s: tuple[float, ...]  # the least for each indicator, and one more to bound the last


def _fine_lock_s(indicator: int) -> float:
    """DF407: the step doubles every 32 values. Those past 704 are reserved."""
    doublings = max(indicator // 32 - 1, 0)
    return (indicator - 32 * doublings << doublings) / 1000 if indicator <= 704 else math.inf


_STANDARD = _Resolution(
    15, 22, 4, 6, 1.0, (0.0, *(2 ** (4 + step) / 1000 for step in range(1, 16)), math.inf)
)
_EXTENDED = _Resolution(20, 24, 10, 10, 2**-4, tuple(map(_fine_lock_s, range(1025))))


def read_signals(number: int, bits: Bits, glonass_channels: dict[int, int]) -> list[Signal]:
    """Takes `bits` after the multiple-message bit. Notes the GLONASS channels that the message states."""
    system, level = MSM_SYSTEMS[number // 10], number % 10
    has_rates, resolution = level in (5, 7), _EXTENDED if level >= 6 else _STANDARD
    bits.take(_HEADER_BITS_UNUSED)
    first = system * PER_SYSTEM + (_FIRST_SBAS_NUMBER if system == SBAS else 1)
    satellites = [first + index for index in bits.flags(64)]
    signals = [_SIGNALS[system].get(index) for index in bits.flags(32)]
    if len(satellites) * len(signals) > _MAX_CELLS:
        raise ValueError("more cells than a message may hold")
    cells = [divmod(index, len(signals)) for index in bits.flags(len(satellites) * len(signals))]
    rough_m, rough_m_s, channels = _satellite_data(bits, len(satellites), has_rates)
    measured = _signal_data(bits, len(cells), has_rates, resolution)
    if system == GLONASS and has_rates:
        glonass_channels.update(
            (satellite, GLONASS_CHANNELS[channel])
            for satellite, channel in zip(satellites, channels, strict=True)
            if channel in GLONASS_CHANNELS
        )
    return [
        Signal(
            satellites[row], signal, rough_m[row] + code_m, rough_m[row] + phase_m, rough_m_s[row] + rate_m_s,
            cn0 * resolution.cn0_dbhz or math.nan, resolution.lock_s[lock], resolution.lock_s[lock + 1],
        )
        for (row, column), code_m, phase_m, rate_m_s, cn0, lock in zip(cells, *measured, strict=True)
        if (signal := signals[column]) is not None
    ]  # fmt: skip


def _signed(bits: Bits, count: int, width: int, scale: float) -> list[float]:
    """The most negative value means none."""
    half = 1 << width - 1
    return [math.nan if raw == half else ((raw ^ half) - half) * scale for raw in bits.column(count, width)]


def _satellite_data(bits: Bits, count: int, has_rates: bool) -> tuple[list[float], list[float], list[int]]:
    whole_ms = bits.column(count, 8)
    extended = bits.column(count, 4) if has_rates else []
    rough_m = [
        math.nan
        if whole == _NO_ROUGH_RANGE or not whole + part
        else (whole + part / 1024) * LIGHT_MILLISECOND_M
        for whole, part in zip(whole_ms, bits.column(count, 10), strict=True)
    ]
    return rough_m, _signed(bits, count, 14, 1.0) if has_rates else [math.nan] * count, extended


def _signal_data(
    bits: Bits, count: int, has_rates: bool, resolution: _Resolution
) -> tuple[list[float], list[float], list[float], list[int], list[int]]:
    # At either resolution the code spans 2**-9 ms, and the phase 2**-7 ms.
    code_m = _signed(bits, count, resolution.code_bits, LIGHT_MILLISECOND_M / 2 ** (resolution.code_bits + 9))
    phase_m = _signed(
        bits, count, resolution.phase_bits, LIGHT_MILLISECOND_M / 2 ** (resolution.phase_bits + 7)
    )
    lock = bits.column(count, resolution.lock_bits)
    for half_cycle in bits.flags(count):
        phase_m[half_cycle] = math.nan
    cn0 = bits.column(count, resolution.cn0_bits)
    rate_m_s = _signed(bits, count, 15, 1e-4) if has_rates else [math.nan] * count
    return code_m, phase_m, rate_m_s, cn0, lock
