"""One trial: a stretch of a recording, what is done to it, and what raimd promises then."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from benchmarks.chain import edits
from benchmarks.chain.edits import Epochs
from benchmarks.stations import BASES, RECORDINGS, base_position_m, near
from raimd.files.parameters import load_support
from raimd.gnss.errors.assumptions import AUTO, OPEN_SKY
from raimd.monitor.inject import Counterfeit, Fault, RangeError, with_range_errors
from raimd.monitor.settings import Settings
from raimd_protocols.arrays import Triple
from raimd_protocols.records import Ephemeris, Interference, Record
from raimd_protocols.signals import SATELLITE_NAMES

EVERY_SECOND = ("tlse", "str1", "str2", "saitama", "kamakura")
ALL = (*EVERY_SECOND, "esbc", "nya1", "bele", "gsi0759", "legacy", "shanghai")
EPOCHS = 150

_ALL_SYSTEMS = "GRECJ"
_SUPPORTS = {name: load_support(name) for name in ("icao", "observed", "contested")}


@dataclass(frozen=True, slots=True)
class Case:
    recording: str
    navigation: list[Record]
    epochs: Epochs
    settings: Settings
    base: Epochs = field(default_factory=list)
    flagged: range = range(0)  # the epochs in which the receiver indicates spoofing
    genuine: bool = True  # so that an alert is a false one
    most_ratio: float = 1.0  # of an error to its level
    must_alert: bool = False
    quiet: bool = False  # so that an exclusion or a withheld bound is a false alert too

    def records(self) -> list[Record]:
        records: list[Record] = [*self.navigation]
        for index, epoch in enumerate(self.epochs):
            if self.flagged:
                records.append(Interference(spoofing="indicated" if index in self.flagged else "none"))
            records.append(epoch)
        return records

    @property
    def systems(self) -> str:
        return "".join(sorted({SATELLITE_NAMES[code][0] for code in self.epochs[0].satellite.tolist()}))

    def with_faults(self, *faults: Fault | Counterfeit) -> "Case":
        return replace(self, settings=replace(self.settings, faults=faults), genuine=False)

    def moment_s(self, rng: np.random.Generator) -> float:
        """Of an epoch in the first half, after the first few."""
        return self.epochs[rng.integers(5, len(self.epochs) // 2)].time - self.epochs[0].time - 0.1


@cache
def _recording(name: str) -> tuple[list[Record], Epochs]:
    return RECORDINGS[name].split()


def _stretch(name: str, rng: np.random.Generator, systems: str, supports: tuple[str, ...]) -> Case:
    navigation, epochs = _recording(name)
    start = int(rng.integers(max(len(epochs) - EPOCHS, 0) + 1))
    epochs = [edits.only(it, edits.of_systems(it, systems)) for it in epochs[start : start + EPOCHS]]
    support = _SUPPORTS[supports[rng.integers(len(supports))]]
    settings = Settings(support=support, environment=AUTO if rng.random() < 0.7 else OPEN_SKY)
    return Case(name, near(navigation, epochs), epochs, settings)


def _edited(case: Case, rng: np.random.Generator, *choices: edits.Edit) -> Case:
    for edit in choices:
        if rng.random() < 0.5:
            case = replace(case, epochs=edit(case.epochs, rng))
    return case


def _some_systems(rng: np.random.Generator) -> str:
    return "G" + "".join(letter for letter in _ALL_SYSTEMS[1:] if rng.random() < 0.5)


def _size(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high))) * (1 if rng.random() < 0.5 else -1)


def _move(rng: np.random.Generator, low: float, high: float) -> Triple:
    direction = rng.normal(size=3) * (1.0, 1.0, 0.5)
    east, north, up = (_size(rng, low, high) * direction / np.linalg.norm(direction)).tolist()
    return east, north, up


def _counterfeit(case: Case, rng: np.random.Generator, systems: str) -> Counterfeit:
    """A shift, from the start or later; or a drag that passes the levels within the stretch."""
    length_s = case.epochs[-1].time - case.epochs[0].time
    if rng.random() < 0.5:
        return Counterfeit(systems, _move(rng, 20, 500e3), start_s=case.moment_s(rng) * (rng.random() < 0.6))
    return Counterfeit(
        systems, drag_enu_m_s=_move(rng, 60 / length_s, 600 / length_s), start_s=case.moment_s(rng)
    )


def healthy(name: str, rng: np.random.Generator) -> Case:
    case = _stretch(name, rng, _some_systems(rng), ("icao", "observed"))
    wear = edits.thin_bands, edits.thin_satellites, edits.drift_and_slip, edits.scatter_slips, edits.cut_gap
    return _edited(case, rng, *wear)


def drifting_code(name: str, rng: np.random.Generator) -> Case:
    """Under the tightest assumptions, where the filter's lag would pass for several faults."""
    case = _stretch(name, rng, _some_systems(rng), ("observed",))
    return replace(
        case,
        epochs=edits.drift_and_slip(case.epochs, rng),
        settings=replace(case.settings, environment=OPEN_SKY),
        quiet=True,
    )


def one_fault(name: str, rng: np.random.Generator) -> Case:
    case = healthy(name, rng)
    return replace(case, epochs=_with_a_fault(case.epochs, rng), genuine=False)


def _with_a_fault(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    """A step, a ramp, a swing or a random walk: on all of a satellite's signals, or on one band's code."""
    code = int(rng.choice(epochs[0].satellite if len(epochs[0].satellite) else [1]))
    age = np.maximum(np.arange(len(epochs)) - rng.integers(-10, len(epochs) // 2 + 1), 0)
    errors_m = (
        _size(rng, 5, 3e5 if rng.random() < 0.3 else 200) * (age > 0),
        _size(rng, 0.1, 5) * age,
        _size(rng, 10, 300) * np.sin(age / rng.uniform(2, 30)),
        _size(rng, 1, 20) * (rng.normal(size=len(age)) * (age > 0)).cumsum(),
    )[rng.integers(4)]
    on_code = rng.random() < 0.4
    return [
        edits.with_code_error(epoch, error_m * (edits.on_first_band(epoch) & (epoch.satellite == code)))
        if on_code
        else with_range_errors(epoch, {SATELLITE_NAMES[code]: RangeError(error_m)})
        for epoch, error_m in zip(epochs, errors_m.tolist(), strict=True)
    ]


@cache
def _base(name: str) -> tuple[Epochs, Triple]:
    return BASES[name].split()[1], base_position_m(name)


def with_a_base(name: str, rng: np.random.Generator) -> Case:
    """One fault at either end, while the base slips, slows down or falls silent."""
    case, (base, position_m) = _stretch(name, rng, _some_systems(rng), ("icao",)), _base(name)
    first, last = case.epochs[0].time.plus(-20.0), case.epochs[-1].time
    base = [epoch for epoch in base if first <= epoch.time <= last]
    base = edits.scatter_slips(base, rng)[:: rng.choice([1, 1, 5, 30])]
    if rng.random() < 0.5:
        start = int(rng.integers(1, len(base)))
        base = base[:start] + base[start + int(rng.integers(len(base))) :]
    case = replace(case, base=base, settings=replace(case.settings, base_ecef_m=position_m), genuine=False)
    if rng.random() < 0.5:
        return replace(case, base=_with_a_fault(base, rng))
    return replace(case, epochs=_with_a_fault(case.epochs, rng))


def false_system(name: str, rng: np.random.Generator) -> Case:
    """Any but GPS, whose fault the priors cover; or GPS too, under `contested`."""
    case = healthy(name, rng)
    letter = str(rng.choice(list(case.systems or "G")))
    if letter == "G":
        case = replace(case, settings=replace(case.settings, support=_SUPPORTS["contested"]))
    return case.with_faults(_counterfeit(case, rng, letter))


def false_gps(name: str, rng: np.random.Generator) -> Case:
    """Outside ICAO's priors: the alert may come as late as twice the level."""
    known = {it.satellite[0] for it in _recording(name)[0] if isinstance(it, Ephemeris)}
    others = "".join(rng.permutation(sorted(known & set("REC")))[: rng.integers(1, 4)])
    case = _edited(_stretch(name, rng, "G" + others, ("icao",)), rng, edits.scatter_slips, edits.cut_gap)
    return replace(case.with_faults(_counterfeit(case, rng, "G")), most_ratio=2.0)


def jammed_witnesses(name: str, rng: np.random.Generator) -> Case:
    """Three Galileo satellites contradict a false GPS, and then are gone."""
    case, end = _stretch(name, rng, "GE", ("icao",)), int(rng.integers(5, EPOCHS // 2))
    first = case.epochs[0]
    galileo = edits.of_systems(first, "E") & (first.cn0_dbhz > 42)
    witnesses = rng.permutation(np.unique(first.satellite[galileo]))[:3]
    epochs = [
        edits.only(
            epoch, edits.of_systems(epoch, "G") | (np.isin(epoch.satellite, witnesses) & (index < end))
        )
        for index, epoch in enumerate(case.epochs)
    ]
    return replace(case, epochs=epochs).with_faults(Counterfeit("G", _move(rng, 1000, 3000)))


def _takeover(name: str, rng: np.random.Generator) -> Case:
    return replace(_stretch(name, rng, _some_systems(rng) + "E", ("icao",)), genuine=False)


def position_jump(name: str, rng: np.random.Generator) -> Case:
    """Every system at once, in plain sight or after jamming."""
    case, start = _takeover(name, rng), int(rng.integers(5, EPOCHS // 2))
    jammed = int(rng.integers(2, 30)) * (rng.random() < 0.5)
    start_s, least_m = case.epochs[start].time - case.epochs[0].time - 0.1, 300.0 + 110.0 * jammed
    case = replace(case, epochs=case.epochs[:start] + case.epochs[start + jammed :], must_alert=True)
    return case.with_faults(Counterfeit(_ALL_SYSTEMS, _move(rng, least_m, 20 * least_m), start_s=start_s))


def clock_jump(name: str, rng: np.random.Generator) -> Case:
    case, start = _takeover(name, rng), int(rng.integers(5, EPOCHS // 2))
    errors = dict.fromkeys(SATELLITE_NAMES[1:], RangeError(_size(rng, 300, 100e3)))
    later = [
        with_range_errors(it, {name: errors[name] for name in map(SATELLITE_NAMES.__getitem__, it.satellite)})
        for it in case.epochs[start:]
    ]
    return replace(case, epochs=case.epochs[:start] + later, must_alert=True)


def replayed_signal(name: str, rng: np.random.Generator) -> Case:
    case, start = _takeover(name, rng), int(rng.integers(20, EPOCHS // 2))
    return replace(case, epochs=case.epochs[start : 2 * start] + case.epochs[:start], must_alert=True)


def flagged_drag(name: str, rng: np.random.Generator) -> Case:
    """A seamless takeover, which only the receiver notices, and only for a moment."""
    case, start = _takeover(name, rng), int(rng.integers(5, EPOCHS // 2))
    start_s = case.epochs[start].time - case.epochs[0].time
    case = replace(case, flagged=range(start, start + 3), must_alert=True)
    return case.with_faults(Counterfeit(_ALL_SYSTEMS, drag_enu_m_s=_move(rng, 1, 5), start_s=start_s))


@dataclass(frozen=True, slots=True)
class Kind:
    draw: Callable[[str, np.random.Generator], Case]
    recordings: tuple[str, ...]
    weight: int  # trials in each round


KINDS = (
    Kind(healthy, ALL, 3),
    Kind(one_fault, ALL, 8),
    Kind(false_system, ALL, 3),
    Kind(false_gps, ("tlse", "esbc", "str1"), 3),
    *(Kind(draw, EVERY_SECOND, 1) for draw in (position_jump, clock_jump, replayed_signal, flagged_drag)),
    Kind(drifting_code, ("tlse", "str1"), 1),
    Kind(jammed_witnesses, ("tlse",), 1),
    Kind(with_a_base, ("kamakura", "shanghai", "saitama"), 3),
)
