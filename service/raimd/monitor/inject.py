"""Deliberate range faults, for simulated and recorded data alike."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from raimd_protocols.errors import InputError
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_CODES, frequency_hz

_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?|\.\d+"
_FAULT = re.compile(rf"(\w+):(step|ramp):([-+]?(?:{_NUMBER}))(?:@({_NUMBER})(?:-({_NUMBER}))?)?")


@dataclass(frozen=True, slots=True)
class Fault:
    """A range error on one satellite, timed from the first epoch. It is gone from `end_s` on."""

    satellite: str
    step_m: float = 0.0
    ramp_m_s: float = 0.0
    start_s: float = 0.0
    end_s: float = math.inf


def parse_fault(text: str) -> Fault:
    """Reads `G05:step:50@30` or `G05:ramp:0.5@30-90`."""
    match = _FAULT.fullmatch(text.strip())
    if not match or not math.isfinite(float(match[3])):
        raise InputError(f"cannot read the fault {text!r}: write it as G05:step:50@30 or G05:ramp:0.5@30-90")
    satellite, size = match[1].upper(), float(match[3])
    start_s, end_s = float(match[4] or 0), float(match[5] or math.inf)
    if satellite not in SATELLITE_CODES:
        raise InputError(f"the fault {text!r} names no satellite: use a letter and two digits, such as G05")
    if end_s <= start_s:
        raise InputError(f"the fault {text!r} must end after it starts")
    step_m, ramp_m_s = (size, 0.0) if match[2] == "step" else (0.0, size)
    return Fault(satellite, step_m, ramp_m_s, start_s, end_s)


def range_errors_m(faults: Iterable[Fault], elapsed_s: float) -> dict[str, float]:
    elapsed_s = round(elapsed_s, 2)  # so that clock steering does not move a start by a whole epoch
    errors_m: dict[str, float] = {}
    for fault in faults:
        if fault.start_s <= elapsed_s < fault.end_s:
            error_m = fault.step_m + fault.ramp_m_s * (elapsed_s - fault.start_s)
            errors_m[fault.satellite] = errors_m.get(fault.satellite, 0.0) + error_m
    return errors_m


def with_range_errors(epoch: ObservationEpoch, errors_m: Mapping[str, float]) -> ObservationEpoch:
    """Moves code and carrier together, as a satellite clock fault does, so no check between them sees it."""
    if not errors_m:
        return epoch
    added_m = np.zeros(len(epoch.satellite))
    for satellite, error_m in errors_m.items():
        added_m[epoch.satellite == SATELLITE_CODES[satellite]] = error_m
    cycles = added_m * frequency_hz(epoch.satellite, epoch.signal, epoch.glonass_channel) / LIGHT_M_S
    return replace(
        epoch,
        pseudorange_m=epoch.pseudorange_m + added_m,
        carrier_cycles=epoch.carrier_cycles + np.where(added_m == 0, 0.0, cycles),
    )
