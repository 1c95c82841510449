"""The fault that does most harm for the residual that it leaves (Uwineza and Farrell 2023)."""

import re
from dataclasses import replace

import numpy as np

from raimd.gnss.errors.assumptions import Assumptions
from raimd.integrity.slopes import TARGETS, WorstFault, worst_fault
from raimd.monitor.inject import Fault, parse_fault
from raimd.studies.predict.catalogue import Snapshot
from raimd.studies.predict.levels import Tracking, sky_over
from raimd.studies.simulate.receiver import tracked_at
from raimd.studies.simulate.scenario import Scenario
from raimd_protocols.errors import InputError
from raimd_protocols.signals import SATELLITE_CODES, SATELLITE_NAMES

_REQUEST = re.compile(rf"(\d{{1,3}}):({'|'.join(TARGETS)}):(.*)")


def worst_faults(text: str, scenario: Scenario, assumptions: Assumptions) -> tuple[list[Fault], WorstFault]:
    """Reads `2:vertical:ramp:0.5@30` and aims it at the sky of its start. The size is that of the vector."""
    count, target, shape = _parse(text)
    if not shape.start_s < scenario.duration_s:
        raise InputError(f"the fault {text!r} starts after the end: lengthen --duration")
    place_m, positions_m = tracked_at(scenario, shape.start_s)
    codes = np.array(sorted(SATELLITE_CODES[name] for name in positions_m), dtype=np.intp)
    satellites_m = np.array([positions_m[SATELLITE_NAMES[code]] for code in codes]).reshape(-1, 3)
    snapshot = Snapshot(scenario.start.plus(shape.start_s), codes, satellites_m, np.zeros(len(codes)))
    sky = sky_over(place_m, snapshot, assumptions, Tracking(scenario.frequencies))
    worst = worst_fault(sky.model, count, target)
    faults = [
        replace(
            shape,
            satellite=SATELLITE_NAMES[sky.satellites[row]],
            step_m=shape.step_m * share,
            ramp_m_s=shape.ramp_m_s * share,
        )
        for row, share in zip(worst.rows, worst.direction.tolist(), strict=True)
    ]
    return faults, worst


def _parse(text: str) -> tuple[int, str, Fault]:
    problem = InputError(
        f"cannot read the fault {text!r}: write it as 2:vertical:ramp:0.5@30 or 3:horizontal:step:40@30-90"
    )
    if not (match := _REQUEST.fullmatch(text.strip())):
        raise problem
    try:
        fault = parse_fault(f"G01:{match[3]}")
        assert isinstance(fault, Fault)  # as it names a satellite
        return int(match[1]), match[2], fault
    except InputError:
        raise problem from None
