"""Which of the tracked signals make up each satellite's range.

Within a constellation all two-frequency ranges use the same pair of bands, so that the receiver's own delays
are common to them and go into that constellation's clock.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raimd.gnss.assumptions import Environment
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

# By system and band, RINEX attributes in order of preference. Broadcast GPS clocks describe the P(Y) codes.
_ATTRIBUTES = {
    "G": {1: "WPYCLXS", 2: "WPYDLXSC", 5: "QXI"},
    "R": {1: "CP", 2: "CP"},
    "E": {1: "CXB", 5: "QXI", 7: "QXI"},
    "C": {2: "IXQ", 6: "IXQ", 7: "IXQ", 1: "PXD", 5: "PXD"},
    "J": {1: "CLXSE", 2: "LXS", 5: "QXI"},
}
_PAIRS = {
    "G": ((1, 2), (1, 5)),
    "R": ((1, 2),),
    "E": ((1, 5), (1, 7)),
    "C": ((2, 6), (2, 7), (1, 6), (1, 5), (2, 5)),
    "J": ((1, 2), (1, 5)),
}
_RANKS = {
    (SYSTEMS.index(letter), SIGNAL_CODES[f"{band}{attribute}"]): rank
    for letter, bands in _ATTRIBUTES.items()
    for band, attributes in bands.items()
    for rank, attribute in enumerate(attributes)
}

_STEP_DOWN = 0.85
_CIVIL_L1 = SIGNAL_CODES["1C"]
_PRECISE_L1 = [SIGNAL_CODES[name] for name in ("1W", "1P", "1Y")]
_CIVIL_L1_SIGMA_M = 0.35  # C/A against P(Y), from one GPS satellite to another

_Tracked = dict[int, dict[int, int]]  # band -> satellite -> row of the epoch


@dataclass(frozen=True, slots=True, eq=False)
class SignalPlan:
    """A column per satellite. With one frequency, both rows name the same signal and the second weighs 0."""

    satellites: Ints
    rows: Ints  # (2, satellites), into the epoch's arrays
    tracking_rows: Ints  # where carrier and strength are taken from
    bands: Ints
    weights: Matrix
    wavelength_m: Matrix
    ionosphere_scale: Matrix  # each signal's delay over that at L1
    dual: Mask
    noise_gain: Vector  # of the combination, times the environment's factor for it
    labels: dict[int, str]  # by satellite: system and bands, as in Environment.signal_factors
    code_var_m2: Vector  # from codes other than those that the broadcast clock describes
    combination: Ints  # changes whenever a satellite's signals do


def _tracked(satellite: Ints, signal: Ints, known: Mask) -> dict[int, _Tracked]:
    ranked = [
        (rank, row, code, kind // PER_BAND)
        for row, (code, kind, ok) in enumerate(
            zip(satellite.tolist(), signal.tolist(), known.tolist(), strict=True)
        )
        if ok and (rank := _RANKS.get((code // PER_SYSTEM, kind))) is not None
    ]
    systems: dict[int, _Tracked] = defaultdict(lambda: defaultdict(dict))
    for _, row, code, band in sorted(ranked, reverse=True):
        systems[code // PER_SYSTEM][band][code] = row
    return systems


def _best_bands(letter: str, tracked: _Tracked, ionosphere_free: bool) -> tuple[int, int]:
    """The bands that give the most signals; the same band twice where no pair is tracked."""
    pairs = [(a, b) for a, b in _PAIRS[letter] if ionosphere_free and tracked[a].keys() & tracked[b].keys()]
    singles = [(band, band) for band in _ATTRIBUTES[letter]]
    candidates = pairs or singles
    # Each step down the order must win clearly, or the choice would flap and smoothing restart every time.
    scores = [
        _STEP_DOWN**rank * sum(len(tracked[band]) for band in set(bands))
        for rank, bands in enumerate(candidates)
    ]
    fullest = max(singles, key=lambda bands: len(tracked[bands[0]]))
    return (
        candidates[scores.index(max(scores))]
        if max(scores) >= _STEP_DOWN * len(tracked[fullest[0]])
        else fullest
    )


def _tracking_rows(satellite: Ints, signal: Ints, rows: Ints, precise: Mask) -> Ints:
    """The P(Y) code on L1 is tracked through C/A: it often has no carrier, and reads up to 25 dB too weak."""
    tracking_rows = rows.copy()
    if precise.any():
        civil_rows = (signal == _CIVIL_L1).nonzero()[0]
        civil = dict(zip(satellite[civil_rows].tolist(), civil_rows.tolist(), strict=True))
        tracking_rows[0, precise] = [civil.get(int(satellite[row]), row) for row in rows[0, precise].tolist()]
    return np.where(rows[0] == rows[1], tracking_rows[0], tracking_rows)


@lru_cache(maxsize=32)
def _plan(packed: bytes, environment: Environment) -> SignalPlan:
    satellite, signal, channel, usable = np.frombuffer(packed, dtype=np.intp).reshape(4, -1)
    all_hz = frequency_hz(satellite, signal, channel)
    chosen = []
    for system, tracked in sorted(_tracked(satellite, signal, (usable > 0) & (all_hz > 0)).items()):
        first, second = (
            tracked[band] for band in _best_bands(SYSTEMS[system], tracked, environment.ionosphere_free)
        )
        either = second | first
        chosen += [(either[code], second.get(code, either[code])) for code in sorted(either)]
    rows = np.array(chosen, dtype=np.intp).reshape(-1, 2).T
    dual, hz = rows[0] != rows[1], all_hz[rows]
    lead = np.divide(hz[0] ** 2, hz[0] ** 2 - hz[1] ** 2, out=np.ones(len(dual)), where=dual)
    bands, factors = signal[rows] // PER_BAND, dict(environment.signal_factors)
    labels = {
        code: f"{SYSTEMS[code // PER_SYSTEM]}{a}{b if a != b else ''}"
        for code, a, b in zip(satellite[rows[0]].tolist(), *bands.tolist(), strict=True)
    }
    gps = satellite[rows[0]] // PER_SYSTEM == GPS
    precise = gps & (signal[rows[0], None] == _PRECISE_L1).any(axis=1)
    tracking_rows = _tracking_rows(satellite, signal, rows, precise)
    return SignalPlan(
        satellites=satellite[rows[0]],
        rows=rows,
        tracking_rows=tracking_rows,
        code_var_m2=(lead * _CIVIL_L1_SIGMA_M * (gps & ~precise)) ** 2,
        bands=bands,
        weights=np.array([lead, 1 - lead]),
        wavelength_m=LIGHT_M_S / hz,
        ionosphere_scale=(L1_HZ / hz) ** 2,
        dual=dual,
        noise_gain=np.hypot(lead, 1 - lead) * [factors.get(label, 1.0) for label in labels.values()],
        labels=labels,
        combination=signal[rows[0]] * len(SIGNAL_CODES) + signal[rows[1]],
    )


def plan_signals(
    satellite: Ints, signal: Ints, channel: Ints, usable: Mask, environment: Environment
) -> SignalPlan:
    """The plan for an epoch's rows. Most epochs repeat the one before, so plans are cached."""
    return _plan(np.array((satellite, signal, channel, usable), dtype=np.intp).tobytes(), environment)
