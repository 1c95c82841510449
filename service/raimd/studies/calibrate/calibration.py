"""From samples to parameters that overbound them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from raimd.gnss.errors.assumptions import Environment, Support, SystemSupport
from raimd.integrity.overbound import Overbound, fit_samples
from raimd.studies.calibrate.correlation import correlation_time_s, independent_samples
from raimd.studies.calibrate.samples import Samples
from raimd.studies.calibrate.shape import Shape, fit_shape
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.errors import InputError
from raimd_protocols.signals import SYSTEM_NAMES, SYSTEMS

FEWEST_INDEPENDENT = 20
FAULT_SIGMAS = 6.0  # beyond it a sample counts toward the fault prior, not toward the overbound
_WIDENING_STEPS = 12
_CONFIDENCE = 0.95
_LEAST_URA_M = 0.5  # a good day at one station says little of a constellation's other days


@dataclass(frozen=True, slots=True)
class Evidence:
    """What stands behind one constellation's parameters. They are not fitted where it has no probability."""

    samples: int
    independent_samples: float
    correlation_time_s: float
    faults: int
    supported_probability: float | None = None


@dataclass(frozen=True, slots=True)
class Calibration:
    support: Support
    environment: Environment | None
    evidence: dict[str, Evidence]  # by system letter


def calibrate(
    samples: Samples, support: Support, environment: Environment, name: str, local_too: bool
) -> Calibration:
    """A constellation with too little data keeps its starting parameters. With none left, this refuses."""
    shape = fit_shape(samples, environment, local_too)
    variance_m2 = shape.variance_m2(samples)
    error_m, trusted = samples.without_clocks(variance_m2)
    scores = error_m / np.sqrt(variance_m2)
    times_s = np.unique(samples.time_s)
    interval_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 1.0
    systems, evidence = dict(support.systems), {}
    for system in np.unique(samples.system[trusted]).tolist():
        letter, mine = SYSTEMS[system], trusted & (samples.system == system)
        rows = np.flatnonzero(mine & (np.abs(scores) < FAULT_SIGMAS))
        found = evidence[letter] = _evidence(samples.only(rows), scores[rows], int(mine.sum()), interval_s)
        if found.independent_samples < FEWEST_INDEPENDENT:
            shape = replace(
                shape, signals=np.where([label[0] == letter for label in shape.labels], 1.0, shape.signals)
            )
            continue
        shape, bound = _overbound(shape, samples, rows, error_m[rows], found.independent_samples, local_too)
        bias_m = bound.bias_m * float(np.median(np.sqrt(shape.variance_m2(samples)[rows])))
        systems[letter] = _parameters(systems[letter], float(shape.ura_m[system]), bias_m, found)
        evidence[letter] = replace(found, supported_probability=bound.supported_probability)
    _refuse_too_little(evidence)
    fitted = replace(shape.environment, name=name) if local_too else None
    return Calibration(Support(name, tuple(systems.items())), fitted, evidence)


def _evidence(nominal: Samples, scores: Vector, count: int, interval_s: float) -> Evidence:
    if not len(scores):
        return Evidence(count, 0.0, 0.0, count)
    correlation_s = correlation_time_s(scores, nominal.satellite, nominal.epoch, interval_s)
    independent = independent_samples(nominal.satellite, interval_s, correlation_s)
    return Evidence(count, independent, correlation_s, count - len(scores))


def _overbound(
    shape: Shape, samples: Samples, rows: Ints, error_m: Vector, independent: float, local_too: bool
) -> tuple[Shape, Overbound]:
    """Widens one constellation's sigmas until a unit Gaussian overbounds its normalised errors.

    The margin for a finite sample goes on sigma, not on the bias, so that the thresholds widen with it.
    """
    system = int(samples.system[rows[0]])
    margin = float(np.sqrt(independent / chdtri(independent, _CONFIDENCE)))
    shape = shape.widened(system, max(_LEAST_URA_M / shape.ura_m[system], 1.0), local_too=False)
    for _ in range(_WIDENING_STEPS):
        scores = error_m / np.sqrt(shape.variance_m2(samples)[rows])
        bound = fit_samples(scores, independent, confidence=0.5)
        needed = margin * max(bound.sigma_m, float(np.sqrt(np.mean(scores**2))))
        if needed <= 1.0:
            return shape, bound
        # Only a part of the variance is widened, and a small part where the environment is fixed.
        shape = shape.widened(system, 1.01 * needed if local_too else 1.03 * needed**1.5, local_too)
    raise InputError(
        f"{SYSTEM_NAMES[system]} errors do not fit the model: use --fit all, or --environment urban"
    )


def _parameters(start: SystemSupport, ura_m: float, bias_m: float, evidence: Evidence) -> SystemSupport:
    """A recording can show that faults are commoner than assumed, but is far too short to show them rarer."""
    p_sat = max(start.p_sat, evidence.faults / evidence.samples)
    return replace(start, ura_m=ura_m, ure_m=ura_m, bias_m=bias_m, p_sat=p_sat)


def _refuse_too_little(evidence: dict[str, Evidence]) -> None:
    if all(found.supported_probability is None for found in evidence.values()):
        most = max((found.independent_samples for found in evidence.values()), default=0.0)
        raise InputError(
            f"too little data: at most {most:.0f} independent samples for a constellation, where "
            f"{FEWEST_INDEPENDENT} are needed; record for longer, a day under open sky"
        )
