"""Which of the tracked signals make up each satellite's range.

Within a constellation all two-frequency ranges use the same pair of bands, since the receiver's own delay is
one more unknown for each band or pair in use.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from raimd.gnss.ranges.medians import FEWEST
from raimd_protocols.arrays import Ints, Mask
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import (
    GPS,
    PER_BAND,
    PER_SYSTEM,
    SIGNAL_CODES,
    SIGNAL_NAMES,
    SYSTEMS,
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
PRECISE = np.array([[name[1] in "PWYD" and letter in "GR" for name in SIGNAL_NAMES] for letter in SYSTEMS])
_CIVIL_RANKS = np.where(PRECISE & (_RANKS < _UNRANKED), _RANKS + _UNRANKED // 2, _RANKS)
_RANK_LISTS, _CIVIL_RANK_LISTS = _RANKS.tolist(), _CIVIL_RANKS.tolist()

UNUSABLE, ALONE, ANY_USE = range(3)
NOISE_DBHZ = 25.0  # without its carrier, a weaker signal can be hundreds of metres off
_FEWEST_PAIRS = 3
_STEP_DOWN = 0.85
_CIVIL_L1 = SIGNAL_CODES["1C"]
PRECISE_L1 = [SIGNAL_CODES[name] for name in ("1W", "1P", "1Y")]

_Tracked = dict[int, dict[int, int]]  # band -> satellite -> row


def trackable(epoch: ObservationEpoch) -> Ints:
    """What each signal is good for. One that has lost its carrier is not worth tripling in a pair."""
    unlocked = np.isnan(epoch.carrier_cycles)
    count = np.count_nonzero(unlocked)
    if not count:
        return np.full(len(unlocked), ANY_USE)
    precise = PRECISE[epoch.satellite // PER_SYSTEM, epoch.signal]
    if 2 * count > len(unlocked) + np.count_nonzero(precise):
        return np.full(len(unlocked), ANY_USE)  # this receiver gives few carriers or none
    unlocked &= ~precise  # P(Y) is tracked through C/A
    use: Ints = ANY_USE - unlocked.astype(np.intp) - (unlocked & (epoch.cn0_dbhz < NOISE_DBHZ))
    return use


def civil_rows(satellite: Ints, signal: Ints, usable: Mask) -> Ints:
    """The best signal of each satellite on each band, for corrections."""
    best: dict[tuple[int, int], tuple[int, int]] = {}
    columns = satellite, signal // PER_BAND, _CIVIL_RANKS[satellite // PER_SYSTEM, signal], usable
    for row, (code, band, rank, wanted) in enumerate(np.array(columns).T.tolist()):
        if wanted and rank < _UNRANKED and rank <= best.get((code, band), (rank,))[0]:
            best[code, band] = rank, row
    return np.array([row for _, row in best.values()], dtype=np.intp)


def _tracked(satellites: list[int], signals: list[int], usable: list[int], ranks: list[int]) -> _Tracked:
    """Within one system, the preferred signal of each satellite on each band."""
    tracked: _Tracked = defaultdict(dict)
    for row, signal in enumerate(signals):
        if usable[row] and ranks[signal] < _UNRANKED:
            band = tracked[signal // PER_BAND]
            if ranks[signal] <= ranks[signals[band.get(satellites[row], row)]]:
                band[satellites[row]] = row
    return tracked


def _best_bands(letter: str, tracked: _Tracked, ionosphere_free: bool) -> tuple[int, int]:
    """The bands that give the most signals; the same band twice where no pair is tracked."""
    pairs = [
        (a, b) for a, b in _PAIRS[letter] if ionosphere_free and not tracked[a].keys().isdisjoint(tracked[b])
    ]
    return _by_counts(letter, tuple(pairs), tuple([len(tracked[band]) for band in _ATTRIBUTES[letter]]))


@lru_cache(maxsize=1024)
def _by_counts(letter: str, pairs: tuple[tuple[int, int], ...], by_band: tuple[int, ...]) -> tuple[int, int]:
    counts = dict(zip(_ATTRIBUTES[letter], by_band, strict=True))
    candidates = pairs or [(band, band) for band in counts]
    # Each step down the order must win clearly, or the choice would flap and smoothing restart every time.
    scores = [
        _STEP_DOWN**rank * sum(counts[band] for band in set(bands)) for rank, bands in enumerate(candidates)
    ]
    best, fullest = max(scores), max(counts, key=counts.__getitem__)
    return candidates[scores.index(best)] if best >= _STEP_DOWN * counts[fullest] else (fullest, fullest)


def choose(
    satellites: list[int], signals: list[int], uses: list[int], offered: list[int], ionosphere_free: bool
) -> Iterator[tuple[int, int, int, int, bool]]:
    """For each satellite of one system: the rows of its two signals, the rows through which they are tracked,
    and whether a base corrects it.

    The P(Y) code on L1 is tracked through C/A: it often has no carrier, and reads up to 25 dB too weak.
    """
    system = satellites[0] // PER_SYSTEM
    letter, tracked = SYSTEMS[system], _tracked(satellites, signals, uses, _RANK_LISTS[system])
    if not tracked:
        return
    civil = (
        {satellites[row]: row for row, code in enumerate(signals) if code == _CIVIL_L1}
        if system == GPS
        else {}
    )
    corrected: dict[int, int] = {}
    if any(offered):
        bands = _tracked(satellites, signals, list(map(min, uses, offered)), _CIVIL_RANK_LISTS[system])
        corrected = bands[_best_bands(letter, bands, False)[0]]
        corrected = corrected if len(corrected) >= FEWEST else {}
    first, second = (tracked[band] for band in _best_bands(letter, tracked, ionosphere_free))
    pairs = {
        code for code in first.keys() & second.keys() if uses[first[code]] == ANY_USE == uses[second[code]]
    }
    if len(pairs) < _FEWEST_PAIRS <= len(first) - len(pairs):  # so few would only measure their own delay
        pairs = set()
    for code, row in sorted((second | first | corrected).items()):
        if code in corrected:
            yield row, row, row, row, True
            continue
        other = second.get(code, row)
        if uses[other] > uses[row]:
            row = other
        through = civil.get(code, row) if signals[row] in PRECISE_L1 else row
        if code in pairs and other != row:
            yield row, other, through, other, False
        else:
            yield row, row, through, through, False
