"""The signals chosen for each satellite, as the arrays that combine them into a range."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.ranges.signal_choice import ANY_USE, PRECISE, PRECISE_L1, choose, trackable
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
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

__all__ = ["ANY_USE", "SignalPlan", "plan_signals", "trackable"]

_SEMI_CODELESS = 0.1  # P(Y) is aided by C/A, and has the noise of a signal 10 dB stronger than it reads
_CIVIL_L1_SIGMA_M = 0.35  # C/A against P(Y), from one GPS satellite to another
_SYSTEM_BOUNDS = np.arange(len(SYSTEMS) + 1) * PER_SYSTEM


@dataclass(frozen=True, slots=True, eq=False)
class SignalPlan:
    """A column per satellite. With one frequency, both rows name the same signal and the second weighs 0."""

    satellites: Ints
    rows: Ints  # (2, satellites), into the epoch's arrays
    tracking_rows: Ints  # where carrier and strength are taken from
    signals: Ints  # the codes of `rows`
    tracked_signal: Ints  # and of the first of `tracking_rows`
    weights: Matrix
    wavelength_m: Matrix
    ionosphere_scale: Matrix  # each signal's delay over that at L1
    dual: Mask
    corrected: Mask  # a base has the same signal
    ionosphere_gain: Vector  # the same for the range, so 0 with two frequencies or a base
    band_set: Ints  # ranges that the receiver delays alike: the digits are system, and two bands or 0 and one
    strength_weights: Matrix  # each signal's share of the range's noise, were both equally strong
    noise_gain: Vector  # of the combination, times the environment's factor for it
    labels: dict[int, str]  # by satellite: system and bands, as in Environment.signal_factors
    code_var_m2: Vector  # from codes other than those that the broadcast clock describes
    combination: Ints  # changes whenever a satellite's signals do
    left_out: list[int]  # the epoch's other satellites


@lru_cache(maxsize=4096)
def _column(
    system: int, first: int, second: int, through: int, channel: int, corrected: bool
) -> tuple[str, bytes, tuple[int, int]]:
    """A pair of signals' label, then its figures and its codes in the order that `_plan` unpacks."""
    signals, dual = np.array((first, second)), first != second
    first_hz, second_hz = hz = frequency_hz(np.full(2, system * PER_SYSTEM), signals, np.full(2, channel))
    lead = first_hz**2 / (first_hz**2 - second_hz**2) if dual else 1.0
    weights, ionosphere_scale = np.array((lead, 1 - lead)), (L1_HZ / hz) ** 2
    semi_codeless = PRECISE[GPS, [through, second if dual else through]] & (system == GPS)
    biased = system == GPS and first not in PRECISE_L1 and not corrected
    figures = (
        *weights,
        *(LIGHT_M_S / hz),
        *ionosphere_scale,
        *(weights**2 / (weights**2).sum() * np.where(semi_codeless, _SEMI_CODELESS, 1.0)),
        0.0 if dual or corrected else ionosphere_scale[0],
        np.hypot(*weights),
        (lead * _CIVIL_L1_SIGMA_M) ** 2 if biased else 0.0,
    )
    band_set = system * 100 + (0 if corrected else first // PER_BAND * 10) + second // PER_BAND
    codes = band_set, first * len(SIGNAL_CODES) + second
    label = f"{SYSTEMS[system]}{first // PER_BAND}{second // PER_BAND if dual else ''}"
    return label, np.array(figures).tobytes(), codes


@lru_cache(maxsize=256)
def _system_plan(packed: bytes, ionosphere_free: bool) -> tuple[list[str], bytes, bytes]:
    """One system's labels, figures and codes. They outlast a change in the other systems."""
    satellites, signals, channels, uses, offered = np.frombuffer(packed, np.intp).reshape(-1, 5).T.tolist()
    system = satellites[0] // PER_SYSTEM
    labels, figures = [], []
    codes: list[int] = []
    for chosen in choose(satellites, signals, uses, offered, ionosphere_free):
        first, second, through, _, corrected = chosen
        # A GLONASS satellite's channel comes with its ephemeris, so a usable one has a frequency.
        column = _column(
            system, signals[first], signals[second], signals[through], channels[first], corrected
        )
        labels.append(column[0])
        figures.append(column[1])
        codes += (*chosen, *column[2])
    return labels, b"".join(figures), np.array(codes, dtype=np.intp).tobytes()


@lru_cache(maxsize=32)
def _plan(packed: bytes, environment: Environment) -> SignalPlan:
    given = np.frombuffer(packed, dtype=np.intp).reshape(5, -1)
    satellite, signal = given[0], given[1]
    order = np.lexsort((signal, satellite))
    ordered = given.T[order]
    bounds = ordered[:, 0].searchsorted(_SYSTEM_BOUNDS).tolist()
    labels, starts, packed_figures, packed_codes = [], [], b"", b""
    for start, end in pairwise(bounds):
        if start < end:
            part = _system_plan(ordered[start:end].tobytes(), environment.ionosphere_free)
            labels += part[0]
            starts += [start] * len(part[0])
            packed_figures, packed_codes = packed_figures + part[1], packed_codes + part[2]
    figures = np.frombuffer(packed_figures).reshape(-1, 11).T.copy()
    codes = np.frombuffer(packed_codes, np.intp).reshape(-1, 7).T.copy()
    chosen = order[codes[:4] + np.array(starts, dtype=np.intp)]
    satellites, signals = satellite[chosen[0]], signal[chosen[:3]]
    if factors := dict(environment.signal_factors):
        figures[9] *= [factors.get(label, 1.0) for label in labels]
    planned = satellites.tolist()
    return SignalPlan(
        satellites=satellites,
        rows=chosen[0:2],
        tracking_rows=chosen[2:4],
        signals=signals[:2],
        tracked_signal=signals[2],
        weights=figures[0:2],
        wavelength_m=figures[2:4],
        ionosphere_scale=figures[4:6],
        dual=chosen[0] != chosen[1],
        corrected=codes[4] > 0,
        strength_weights=figures[6:8],
        ionosphere_gain=figures[8],
        band_set=codes[5],
        noise_gain=figures[9],
        labels=dict(zip(planned, labels, strict=True)),
        code_var_m2=figures[10],
        combination=codes[6],
        left_out=list(set(satellite.tolist()) - set(planned)),
    )


def plan_signals(
    satellite: Ints,
    signal: Ints,
    channel: Ints,
    use: Ints,
    environment: Environment,
    offered: Mask | None = None,
) -> SignalPlan:
    """The plan for an epoch's rows, of which a base has those `offered`. Plans seldom change."""
    columns = satellite, signal, channel, use, np.zeros(len(use), np.intp) if offered is None else offered
    return _plan(np.array(columns, dtype=np.intp).tobytes(), environment)
