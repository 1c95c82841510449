"""What a receiver or its signals can do to a recording, short of a fault."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from raimd_protocols.arrays import Mask, Vector
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import BEIDOU, PER_BAND, PER_SYSTEM, SATELLITE_NAMES, SYSTEMS

Epochs = list[ObservationEpoch]


def only(epoch: ObservationEpoch, rows: Mask) -> ObservationEpoch:
    return ObservationEpoch(
        epoch.time, epoch.source, *(getattr(epoch, it.name)[rows] for it in fields(epoch)[2:])
    )


def of_systems(epoch: ObservationEpoch, letters: str) -> Mask:
    return np.isin(epoch.satellite // PER_SYSTEM, [SYSTEMS.index(letter) for letter in letters])


def on_first_band(epoch: ObservationEpoch) -> Mask:
    """L1, G1, E1 and B1I."""
    first: Mask = epoch.signal // PER_BAND == np.where(epoch.satellite // PER_SYSTEM == BEIDOU, 2, 1)
    return first


def with_code_error(epoch: ObservationEpoch, error_m: Vector | float) -> ObservationEpoch:
    return replace(epoch, pseudorange_m=epoch.pseudorange_m + error_m)


def with_slips(epoch: ObservationEpoch, rows: Mask) -> ObservationEpoch:
    return replace(epoch, slipped=epoch.slipped | rows)


def timed(epochs: Sequence[ObservationEpoch]) -> Iterator[tuple[float, ObservationEpoch]]:
    return ((epoch.time - epochs[0].time, epoch) for epoch in epochs)


def thin_bands(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    """All bands, the first alone, or a mix by satellite; and the receiver delays the others by metres."""
    shares = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.6, 0.4, 0.0), (0.15, 0.45, 0.4))[rng.integers(4)]
    kind, delay_m = rng.choice(3, len(SATELLITE_NAMES), p=shares), rng.uniform(-10, 10)
    edited = []
    for epoch in epochs:
        first, kinds = on_first_band(epoch), kind[epoch.satellite]
        edited.append(
            only(
                with_code_error(epoch, np.where(first, 0.0, delay_m)), (kinds == 0) | (first == (kinds == 1))
            )
        )
    return edited


def thin_satellites(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    tracked = rng.random(len(SATELLITE_NAMES)) < rng.uniform(0.4, 1.0, len(SYSTEMS)).repeat(PER_SYSTEM)
    return [only(epoch, tracked[epoch.satellite]) for epoch in epochs]


def drift_and_slip(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    """Code runs away from carrier on every signal, and the weak half of the sky slips together, twice."""
    drift_m_s = rng.uniform(-0.3, 0.3) / max(epochs[1].time - epochs[0].time, 1.0)
    moments = rng.integers(len(epochs) // 2, len(epochs), 2)
    edited = [with_code_error(epoch, drift_m_s * elapsed_s) for elapsed_s, epoch in timed(epochs)]
    for index in moments:
        epoch = edited[index]
        strength = np.nan_to_num(epoch.cn0_dbhz) + rng.random(len(epoch.signal))
        first = on_first_band(epoch)
        weak = epoch.satellite[first][strength[first].argsort()[: np.count_nonzero(first) // 2]]
        edited[index] = with_slips(epoch, np.isin(epoch.satellite, weak))
    return edited


def scatter_slips(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    return [with_slips(epoch, rng.random(len(epoch.signal)) < 0.01) for epoch in epochs]


def cut_gap(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    start = int(rng.integers(2, len(epochs) - 12))
    return epochs[:start] + epochs[start + int(rng.integers(1, 11)) :]


Edit = Callable[[Epochs, np.random.Generator], Epochs]
