"""Which of the tracked signals make up each satellite's range.

Within a constellation all two-frequency ranges use the same pair of bands, since the receiver's own delay is
one more unknown for each band or pair in use.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.ranges.medians import FEWEST
from raimd_protocols.arrays import Ints, Mask, Matrix, Vector
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import (
    GPS,
    L1_HZ,
    LIGHT_M_S,
    PER_BAND,
    PER_SYSTEM,
    SIGNAL_CODES,
    SIGNAL_NAMES,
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
_UNRANKED = 99
_RANKS = np.full((len(SYSTEMS), len(SIGNAL_CODES)), _UNRANKED)
for _letter, _bands in _ATTRIBUTES.items():
    for _band, _attributes in _bands.items():
        _codes = [SIGNAL_CODES[f"{_band}{attribute}"] for attribute in _attributes]
        _RANKS[SYSTEMS.index(_letter), _codes] = range(len(_codes))

# With a base the broadcast clock drops out, and the civil codes are the quieter. Two signals correct each
# other if they are of one kind on one band.
_PRECISE = np.array([[name[1] in "PWYD" and letter in "GR" for name in SIGNAL_NAMES] for letter in SYSTEMS])
_CIVIL_RANKS = np.where(_PRECISE & (_RANKS < _UNRANKED), _RANKS + _UNRANKED // 2, _RANKS)
CODE_KINDS = _PRECISE.astype(np.intp)

UNUSABLE, ALONE, ANY_USE = range(3)
_NOISE_DBHZ = 25.0  # without its carrier, a weaker signal can be hundreds of metres off
_SEMI_CODELESS = 0.1  # P(Y) is aided by C/A, and has the noise of a signal 10 dB stronger than it reads
_FEWEST_PAIRS = 3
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


def trackable(epoch: ObservationEpoch) -> Ints:
    """What each signal is good for. One that has lost its carrier is not worth tripling in a pair."""
    unlocked = np.isnan(epoch.carrier_cycles)
    if 2 * np.count_nonzero(unlocked) > len(unlocked) + np.count_nonzero(
        precise := _PRECISE[epoch.satellite // PER_SYSTEM, epoch.signal]
    ):
        return np.full(len(unlocked), ANY_USE)  # this receiver gives few carriers or none
    unlocked &= ~precise  # P(Y) is tracked through C/A
    use: Ints = ANY_USE - unlocked.astype(np.intp) - (unlocked & (epoch.cn0_dbhz < _NOISE_DBHZ))
    return use


def civil_rows(satellite: Ints, signal: Ints, usable: Mask) -> Ints:
    """The best signal of each satellite on each band, for corrections."""
    return _civil_rows(np.array((satellite, signal, usable), dtype=np.intp).tobytes())


@lru_cache(maxsize=32)
def _civil_rows(packed: bytes) -> Ints:
    satellite, signal, usable = np.frombuffer(packed, dtype=np.intp).reshape(3, -1)
    systems = _tracked(satellite, signal, usable > 0, _CIVIL_RANKS).values()
    return np.array(
        [row for bands in systems for rows in bands.values() for row in rows.values()], dtype=np.intp
    )


def _tracked(satellite: Ints, signal: Ints, usable: Mask, ranks: Ints = _RANKS) -> dict[int, _Tracked]:
    """By system, the preferred signal of each satellite on each band."""
    system = satellite // PER_SYSTEM
    rank = ranks[system, signal]
    rows = (usable & (rank < _UNRANKED)).nonzero()[0]
    rows = rows[(-rank[rows]).argsort(kind="stable")]  # the best come last, and overwrite
    systems: dict[int, _Tracked] = defaultdict(lambda: defaultdict(dict))
    for of, band, code, row in np.array((system, signal // PER_BAND, satellite, np.arange(len(signal))))[
        :, rows
    ].T.tolist():
        systems[of][band][code] = row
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


@lru_cache(maxsize=4096)
def _column(system: int, first: int, second: int, channel: int) -> tuple[str, tuple[float, ...]]:
    """A pair of signals' label, and its figures in the order that `_plan` unpacks."""
    signals, dual = np.array((first, second)), first != second
    first_hz, second_hz = hz = frequency_hz(np.full(2, system * PER_SYSTEM), signals, np.full(2, channel))
    lead = first_hz**2 / (first_hz**2 - second_hz**2) if dual else 1.0
    code_sigma_m = lead * _CIVIL_L1_SIGMA_M if system == GPS and first not in _PRECISE_L1 else 0.0
    label = f"{SYSTEMS[system]}{first // PER_BAND}{second // PER_BAND if dual else ''}"
    figures = np.array(
        (lead, 1 - lead, *(LIGHT_M_S / hz), *(L1_HZ / hz) ** 2, np.hypot(lead, 1 - lead), code_sigma_m**2)
    )
    return label, tuple(figures.tolist())


def _choose(
    satellite: Ints, signal: Ints, use: Ints, offered: Mask, ionosphere_free: bool
) -> list[tuple[int, int, int, bool]]:
    """For each satellite: the rows of its two signals, the row through which the first is tracked, and
    whether a base corrects it.

    The P(Y) code on L1 is tracked through C/A: it often has no carrier, and reads up to 25 dB too weak.
    """
    on_civil = (signal == _CIVIL_L1).nonzero()[0]
    civil = dict(zip(satellite[on_civil].tolist(), on_civil.tolist(), strict=True))
    correctable, uses = _tracked(satellite, signal, offered & (use > 0), _CIVIL_RANKS), use.tolist()
    chosen = []
    for system, tracked in sorted(_tracked(satellite, signal, use > 0).items()):
        corrected = correctable[system][_best_bands(SYSTEMS[system], correctable[system], False)[0]]
        corrected = corrected if len(corrected) >= FEWEST else {}
        first, second = (tracked[band] for band in _best_bands(SYSTEMS[system], tracked, ionosphere_free))
        pairs = {
            code
            for code in first.keys() & second.keys()
            if min(uses[first[code]], uses[second[code]]) == ANY_USE
        }
        if len(pairs) < _FEWEST_PAIRS <= len(first) - len(pairs):  # so few would only measure their own delay
            pairs = set()
        for code, row in sorted((second | first | corrected).items()):
            if code in corrected:
                chosen.append((row, row, row, True))
                continue
            if uses[second.get(code, row)] > uses[row]:
                row = second[code]
            precise = system == GPS and int(signal[row]) in _PRECISE_L1
            chosen.append(
                (row, second[code] if code in pairs else row, civil.get(code, row) if precise else row, False)
            )
    return chosen


@lru_cache(maxsize=32)
def _plan(packed: bytes, environment: Environment) -> SignalPlan:
    satellite, signal, channel, use, offered = np.frombuffer(packed, dtype=np.intp).reshape(5, -1)
    # A GLONASS satellite's channel comes with its ephemeris, so a usable one has a frequency.
    chosen = _choose(satellite, signal, use, offered > 0, environment.ionosphere_free)
    first, second, through, by_base = np.array(chosen, dtype=np.intp).reshape(-1, 4).T
    corrected = by_base > 0
    rows, dual, satellites = np.array((first, second)), first != second, satellite[first]
    signals = signal[rows]
    columns = list(
        map(_column, (satellites // PER_SYSTEM).tolist(), *signals.tolist(), channel[first].tolist())
    )
    labels = [label for label, _ in columns]
    figures = np.array([column for _, column in columns]).reshape(-1, 8).T.copy()
    if factors := dict(environment.signal_factors):
        figures[6] *= [factors.get(label, 1.0) for label in labels]
    tracking_rows = np.array((through, np.where(dual, second, through)))
    semi_codeless = _PRECISE[GPS, signal[tracking_rows]] & (satellites // PER_SYSTEM == GPS)
    return SignalPlan(
        satellites=satellites,
        rows=rows,
        tracking_rows=tracking_rows,
        weights=figures[0:2],
        wavelength_m=figures[2:4],
        ionosphere_scale=figures[4:6],
        dual=dual,
        corrected=corrected,
        strength_weights=figures[0:2] ** 2
        / (figures[0:2] ** 2).sum(axis=0)
        * np.where(semi_codeless, _SEMI_CODELESS, 1.0),
        ionosphere_gain=figures[4] * ~(dual | corrected),
        band_set=satellites // PER_SYSTEM * 100
        + signals[0] // PER_BAND * 10 * ~corrected
        + signals[1] // PER_BAND,
        noise_gain=figures[6],
        labels=dict(zip(satellites.tolist(), labels, strict=True)),
        code_var_m2=figures[7] * ~corrected,
        combination=signals[0] * len(SIGNAL_CODES) + signals[1],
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
    columns = satellite, signal, channel, use, np.zeros_like(use) if offered is None else offered
    return _plan(np.array(columns, dtype=np.intp).tobytes(), environment)
