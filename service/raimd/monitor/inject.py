"""Deliberate range faults, for simulated and recorded data alike."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from raimd_protocols.arrays import Triple, Vector
from raimd_protocols.errors import InputError
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_CODES, SYSTEMS, frequency_hz

Sights: TypeAlias = Mapping[str, Vector]
"""By satellite: east, north and up from the antenna to it, in metres."""

_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?|\.\d+"
_SIGNED = rf"[-+]?(?:{_NUMBER})"
_WHEN = rf"(?:@({_NUMBER})(?:-({_NUMBER}))?)?"
_FAULT = re.compile(rf"(\w+):(step|ramp):({_SIGNED}){_WHEN}")
_MOVE = re.compile(rf"(\w+):(shift|drag):({_SIGNED},{_SIGNED},{_SIGNED}){_WHEN}")
_STILL = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class Fault:
    """A range error on one satellite, timed from the first epoch. It is gone from `end_s` on."""

    satellite: str
    step_m: float = 0.0
    ramp_m_s: float = 0.0
    start_s: float = 0.0
    end_s: float = math.inf


@dataclass(frozen=True, slots=True)
class Counterfeit:
    """The ranges of whole systems as they would be at another place, timed as a Fault is."""

    systems: str
    shift_enu_m: Triple = _STILL
    drag_enu_m_s: Triple = _STILL
    start_s: float = 0.0
    end_s: float = math.inf

    @property
    def satellite(self) -> str:
        """What it names, as a Fault does."""
        return self.systems


Injection: TypeAlias = Fault | Counterfeit


class RangeError(NamedTuple):
    size_m: float = 0.0
    rate_m_s: float = 0.0


def parse_fault(text: str) -> Injection:
    """Reads `G05:step:50@30`, `G05:ramp:0.5@30-90`, `GE:shift:300,0,0@30` or `G:drag:0,0.5,0@30`."""
    match = _FAULT.fullmatch(text.strip()) or _MOVE.fullmatch(text.strip())
    sizes = [float(size) for size in match[3].split(",")] if match else []
    if not match or not all(map(math.isfinite, sizes)):
        raise InputError(
            f"cannot read the fault {text!r}: write it as G05:step:50@30, G05:ramp:0.5@30-90, "
            "GE:shift:E,N,U@30 or GE:drag:E,N,U@30"
        )
    name, shape = match[1].upper(), match[2]
    start_s, end_s = float(match[4] or 0), float(match[5] or math.inf)
    if end_s <= start_s:
        raise InputError(f"the fault {text!r} must end after it starts")
    if shape in ("shift", "drag"):
        if not set(name) <= set(SYSTEMS):
            raise InputError(f"the fault {text!r} names no systems: use letters from {SYSTEMS}, such as GE")
        move = sizes[0], sizes[1], sizes[2]
        shift_m, drag_m_s = (move, _STILL) if shape == "shift" else (_STILL, move)
        return Counterfeit(name, shift_m, drag_m_s, start_s, end_s)
    if name not in SATELLITE_CODES:
        raise InputError(f"the fault {text!r} names no satellite: use a letter and two digits, such as G05")
    step_m, ramp_m_s = (sizes[0], 0.0) if shape == "step" else (0.0, sizes[0])
    return Fault(name, step_m, ramp_m_s, start_s, end_s)


def is_aimed_at(target: str, satellite: str) -> bool:
    """`target` is what an injection names: a satellite, or the letters of systems."""
    return satellite[0] in target if target.isalpha() else satellite == target


def range_errors(
    faults: Iterable[Injection], elapsed_s: float, sights: Callable[[], Sights]
) -> dict[str, RangeError]:
    """`sights` is called only while a counterfeit is on."""
    elapsed_s = round(elapsed_s, 2)  # so that clock steering does not move a start by a whole epoch
    errors: dict[str, RangeError] = {}
    for fault in faults:
        if fault.start_s <= elapsed_s < fault.end_s:
            for name, size_m, rate_m_s in _errors(fault, elapsed_s - fault.start_s, sights):
                held = errors.get(name, RangeError())
                errors[name] = RangeError(held.size_m + size_m, held.rate_m_s + rate_m_s)
    return errors


def _errors(
    fault: Injection, age_s: float, sights: Callable[[], Sights]
) -> Iterator[tuple[str, float, float]]:
    if isinstance(fault, Fault):
        yield fault.satellite, fault.step_m + fault.ramp_m_s * age_s, fault.ramp_m_s
        return
    move_m = np.array(fault.shift_enu_m) + np.array(fault.drag_enu_m_s) * age_s
    for name, sight_m in sights().items():
        if name[0] in fault.systems:
            false_m = sight_m - move_m
            range_m = math.hypot(*false_m)
            yield name, range_m - math.hypot(*sight_m), -float(false_m @ fault.drag_enu_m_s) / range_m


def with_range_errors(epoch: ObservationEpoch, errors: Mapping[str, RangeError]) -> ObservationEpoch:
    """Moves code, carrier and Doppler together, as a clock fault does, so no check between them sees it."""
    if not errors:
        return epoch
    added_m, added_m_s = np.zeros((2, len(epoch.satellite)))
    for satellite, error in errors.items():
        rows = epoch.satellite == SATELLITE_CODES[satellite]
        added_m[rows], added_m_s[rows] = error.size_m, error.rate_m_s
    per_m = np.nan_to_num(frequency_hz(epoch.satellite, epoch.signal, epoch.glonass_channel)) / LIGHT_M_S
    return replace(
        epoch,
        pseudorange_m=epoch.pseudorange_m + added_m,
        carrier_cycles=epoch.carrier_cycles + added_m * per_m,
        doppler_hz=epoch.doppler_hz - added_m_s * per_m,
    )
