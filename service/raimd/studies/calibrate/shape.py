"""How sigma depends on constellation, signal, elevation and strength: a maximum-likelihood fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from raimd.gnss.errors.assumptions import Environment
from raimd.gnss.errors.atmosphere import troposphere_mapping
from raimd.gnss.errors.sky_model import TROPOSPHERE_SIGMA_M, local_variance_m2
from raimd.studies.calibrate.samples import Samples
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.signals import SYSTEMS

_TAIL_DEGREES = 5.0  # a Student's t, so that a few faults do not set the shape
_MOST_SAMPLES = 12_000
_PULL = 2e-3  # toward the starting values, which settles what the data cannot tell apart
_ROUNDS = 2
_IONOSPHERE, _REFLECTIONS, _SHARED = 4, 5, 6


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """Factors on a starting model. `ura_m` is by system index, and `signals` follows `labels`."""

    start: Environment
    labels: list[str]
    label_of_row: Ints
    ura_m: Vector
    shared: Vector  # floor, low, decay, weak, ionosphere, reflections
    signals: Vector

    @classmethod
    def starting(cls, samples: Samples, environment: Environment) -> "Shape":
        labels, label_of_row = np.unique(samples.signals, return_inverse=True)
        return cls(
            environment,
            labels.tolist(),
            label_of_row,
            np.ones(len(SYSTEMS)),
            np.ones(_SHARED),
            np.ones(len(labels)),
        )

    @property
    def environment(self) -> Environment:
        start, (floor, low, decay, weak, ionosphere, reflections) = self.start, self.shared.tolist()
        factors = dict(start.signal_factors)
        for label, factor in zip(self.labels, self.signals.tolist(), strict=True):
            factors[label] = factors.get(label, 1.0) * factor
        return replace(
            start,
            floor_m=start.floor_m * floor,
            low_m=start.low_m * low,
            decay_deg=start.decay_deg * decay,
            weak_m=start.weak_m * weak,
            ionosphere_factor=start.ionosphere_factor * ionosphere,
            reflection_m=start.reflection_m * reflections,
            signal_factors=tuple(sorted(factors.items())),
        )

    def variance_m2(self, samples: Samples) -> Vector:
        """As `sky_model` would give it with these parameters."""
        quality = samples.quality
        assert quality.noise_gain is not None and quality.reflection_var_m2 is not None
        gain = quality.noise_gain * self.signals[self.label_of_row]
        variance_m2: Vector = (
            self.ura_m[samples.system] ** 2
            + (TROPOSPHERE_SIGMA_M * troposphere_mapping(samples.el_rad)) ** 2
            + gain**2 * local_variance_m2(self.environment, samples.el_rad, quality)
            + quality.extra_var_m2
            + self.shared[_IONOSPHERE] ** 2 * quality.ionosphere_var_m2
            + self.shared[_REFLECTIONS] ** 2 * quality.reflection_var_m2
        )
        return variance_m2

    def widened(self, system: int, factor: float, local_too: bool) -> "Shape":
        """Reflections are common to all constellations, so the others' sigmas may grow too."""
        ura_m, shared, signals = self.ura_m.copy(), self.shared.copy(), self.signals.copy()
        ura_m[system] *= factor
        if local_too:
            signals[[label[0] == SYSTEMS[system] for label in self.labels]] *= factor
            shared[_REFLECTIONS] *= factor
        return replace(self, ura_m=ura_m, shared=shared, signals=signals)


def fit_shape(samples: Samples, environment: Environment, local_too: bool) -> Shape:
    """Without `local_too` the environment stays as given, and only each constellation's sigma is fitted."""
    shape = Shape.starting(samples, environment)
    for _ in range(_ROUNDS):  # the clocks depend on the weights, and the weights on the clocks
        error_m, trusted = samples.without_clocks(shape.variance_m2(samples))
        rows = np.flatnonzero(trusted)
        rows = np.random.default_rng(0).permutation(rows)[:_MOST_SAMPLES]
        few = replace(shape, label_of_row=shape.label_of_row[rows])
        fitted = _likeliest(few, samples.only(rows), error_m[rows], local_too)
        shape = replace(fitted, label_of_row=shape.label_of_row)
    return shape


def _likeliest(shape: Shape, samples: Samples, error_m: Vector, local_too: bool) -> Shape:
    start = np.log(np.concatenate((shape.ura_m, shape.shared, shape.signals)))
    free = len(start) if local_too else len(SYSTEMS)

    def with_logs(logs: Vector) -> Shape:
        ura_m, shared, signals = np.split(np.exp([*logs, *start[free:]]), np.cumsum([len(SYSTEMS), _SHARED]))
        return replace(shape, ura_m=ura_m, shared=shared, signals=signals)

    def cost(logs: Vector) -> float:
        variance_m2 = with_logs(logs).variance_m2(samples)
        misfit = (_TAIL_DEGREES + 1) * np.log1p(error_m**2 / variance_m2 / (_TAIL_DEGREES - 2))
        return float(np.mean(np.log(variance_m2) + misfit) / 2 + _PULL * logs @ logs)

    if not len(error_m):
        return shape
    # The environment only widens: one recording shows little of the ionosphere's bad days, or multipath's.
    bounds = [(-4 if index < len(SYSTEMS) else 0, 4) for index in range(free)]
    return with_logs(minimize(cost, start[:free], method="L-BFGS-B", bounds=bounds, tol=1e-6).x)
