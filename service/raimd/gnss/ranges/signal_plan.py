"""The signals chosen for each satellite, and how they combine. A system's plan outlasts changes in others."""

from bisect import bisect_left
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.ranges.signal_choice import PRECISE, PRECISE_L1, choose
from raimd.gnss.ranges.tables import PLAN, Table
from raimd.gnss.ranges.tracked import Tracked, sort_signals
from raimd_protocols.arrays import Ints
from raimd_protocols.signals import (
    GPS,
    L1_HZ,
    LIGHT_M_S,
    PER_BAND,
    PER_SYSTEM,
    SIGNAL_CODES,
    SYSTEMS,
    frequency_hz,
)

_SEMI_CODELESS = 0.1  # P(Y) is aided by C/A, and has the noise of a signal 10 dB stronger than it reads
_CIVIL_L1_SIGMA_M = 0.35  # C/A against P(Y), from one GPS satellite to another
_PLACES = Struct("5n")  # the head of a PLAN record: its satellite and rows

_Factors = tuple[tuple[str, float], ...]


class SignalPlan(NamedTuple):
    table: Table  # PLAN, by ascending satellite
    left_out: list[int]  # the epoch's other satellites
    any_single: bool  # some range is left with its ionosphere
    any_corrected: bool

    @property
    def satellites(self) -> Ints:
        return self.table["satellite"]


def label_of(band_set: int) -> str:
    """The system and the bands, as in Environment.signal_factors."""
    system, first, second = band_set // 100, band_set // 10 % 10, band_set % 10
    return f"{SYSTEMS[system]}{first if first not in (0, second) else ''}{second}"


class _Signals(NamedTuple):
    packed: bytes  # a PLAN record from its `signals` on
    single: bool


@lru_cache(maxsize=4096)
def _signals(
    system: int, first: int, second: int, through: int, channel: int, corrected: bool, factors: _Factors
) -> _Signals:
    signals, dual = np.array((first, second)), first != second
    first_hz, second_hz = hz = frequency_hz(np.full(2, system * PER_SYSTEM), signals, np.full(2, channel))
    lead = first_hz**2 / (first_hz**2 - second_hz**2) if dual else 1.0
    weights, ionosphere_scale = np.array((lead, 1 - lead)), (L1_HZ / hz) ** 2
    semi_codeless = PRECISE[GPS, [through, second if dual else through]] & (system == GPS)
    band_set = system * 100 + (0 if corrected else first // PER_BAND * 10) + second // PER_BAND
    single, record = not (dual or corrected), np.zeros(1, PLAN)
    record["signals"], record["tracked_signal"] = signals, through
    record["dual"], record["corrected"] = dual, corrected
    record["band_set"] = band_set
    record["combination"] = first * len(SIGNAL_CODES) + second
    record["weights"], record["wavelength_m"] = weights, LIGHT_M_S / hz
    record["ionosphere_scale"], record["ionosphere_gain"] = ionosphere_scale, ionosphere_scale[0] * single
    record["strength_weights"] = (
        weights**2 / (weights**2).sum() * np.where(semi_codeless, _SEMI_CODELESS, 1.0)
    )
    record["noise_gain"] = np.hypot(*weights) * dict(factors).get(label_of(band_set), 1.0)
    if system == GPS and first not in PRECISE_L1 and not corrected:
        record["code_var_m2"] = (lead * _CIVIL_L1_SIGMA_M) ** 2
    return _Signals(record.tobytes()[_PLACES.size :], single)


class _SystemPlan(NamedTuple):
    packed: bytes
    left_out: list[int]
    any_single: bool
    any_corrected: bool


@lru_cache(maxsize=256)
def _system_plan(tracked: bytes, ionosphere_free: bool, factors: _Factors) -> _SystemPlan:
    values = memoryview(tracked).cast("h").tolist()
    satellites, signals, channels = values[0::5], values[1::5], values[2::5]
    system, left_out = satellites[0] // PER_SYSTEM, set(satellites)
    packed, any_single, any_corrected = b"", False, False
    for first, second, through, other, corrected in choose(
        satellites, signals, values[3::5], values[4::5], ionosphere_free
    ):
        # A GLONASS satellite's channel comes with its ephemeris, so a usable one has a frequency.
        rest, single = _signals(
            system, signals[first], signals[second], signals[through], channels[first], corrected, factors
        )
        start = bisect_left(satellites, code := satellites[first])
        packed += _PLACES.pack(code, first - start, second - start, through - start, other - start) + rest
        any_single, any_corrected = any_single or single, any_corrected or corrected
        left_out.remove(code)
    return _SystemPlan(packed, list(left_out), any_single, any_corrected)


def plan_for(tracked: Tracked, environment: Environment) -> SignalPlan:
    return _plan(tracked.systems, environment.ionosphere_free, environment.signal_factors)


@lru_cache(maxsize=16)
def _plan(systems: tuple[bytes, ...], ionosphere_free: bool, factors: _Factors) -> SignalPlan:
    packed, any_single, any_corrected = b"", False, False
    left_out: list[int] = []
    for system in systems:
        part = _system_plan(system, ionosphere_free, factors)
        packed += part.packed
        left_out += part.left_out
        any_single, any_corrected = any_single or part.any_single, any_corrected or part.any_corrected
    return SignalPlan(
        np.ndarray(len(packed) // PLAN.itemsize, PLAN, packed), left_out, any_single, any_corrected
    )


def plan_signals(satellite: Ints, signal: Ints, use: Ints, environment: Environment) -> SignalPlan:
    """For signals that come from no epoch. GLONASS is on its middle channel."""
    return plan_for(sort_signals(satellite, signal, np.zeros_like(signal), use, False), environment)
