"""Reflected signals: late, weaker than the receiver's best, mostly from low down, and lasting."""

import math

import numpy as np

from raimd.gnss.errors.assumptions import Environment
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.signals import SATELLITE_NAMES

DELAY_DOUBT = 0.5  # the part of a delay taken off a range that stays as a bound on its bias

_DECAY_RAD = math.radians(32.0)
_UNKNOWN_DEFICIT_DB = 10.0
_STRONGEST = 3
_PEAK_FADE_DB_S = 0.02  # slow, so that a bridge which weakens every signal does not become the norm
_MEMORY_S = 3.0
_LONGEST_DELAY_M = 30.0  # taken off a range
_LONGEST_MEMORY_M = 100.0  # beyond it a range is a fault to exclude, not one to weigh down


def strongest_dbhz(cn0_dbhz: Vector) -> float:
    """The mean of the strongest few. Receivers and antennas differ by 10 dB, so only differences are used."""
    known = np.sort(cn0_dbhz[cn0_dbhz > 0])[-_STRONGEST:]
    return float(known.mean()) if len(known) else 0.0


def reflection_size_m(environment: Environment, el_rad: Vector, cn0_dbhz: Vector, peak_dbhz: float) -> Vector:
    """The mean of each signal's extra path, which is also its sigma."""
    deficit_db = np.where(cn0_dbhz > 0, peak_dbhz - cn0_dbhz, _UNKNOWN_DEFICIT_DB)
    size_m: Vector = environment.reflection_m * np.exp(deficit_db * (math.log(10) / 20) - el_rad / _DECAY_RAD)
    return size_m


class Reflections:
    """What one receiver's recent epochs say about the reflections in this one."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._peak_dbhz = 0.0
        self._step_s = _MEMORY_S
        self._late_m = np.zeros(len(SATELLITE_NAMES))

    def advance(self, cn0_dbhz: Vector, step_s: float | None) -> None:
        self._step_s = step_s or _MEMORY_S
        self._peak_dbhz = max(strongest_dbhz(cn0_dbhz), self._peak_dbhz - _PEAK_FADE_DB_S * self._step_s)

    def expect(self, satellites: Ints, el_rad: Vector, cn0_dbhz: Vector) -> tuple[Vector, Vector]:
        """The delay to take off each range, and the variance of what is left."""
        late_m = self._late_m[satellites]
        size_m = reflection_size_m(self._environment, el_rad, cn0_dbhz, self._peak_dbhz)
        # A signal that has not been late is weak for another reason, as low ones are in the open.
        delay_m = np.minimum(np.minimum(size_m, late_m), _LONGEST_DELAY_M)
        return delay_m, size_m**2 + (self._environment.persistence * late_m) ** 2

    def learn(self, satellites: Ints, el_rad: Vector, cn0_dbhz: Vector, residuals_m: Vector) -> None:
        """Takes the epoch's residuals after the fit."""
        delay_m, _ = self.expect(satellites, el_rad, cn0_dbhz)
        late_m = np.fmin(np.maximum(residuals_m + delay_m, 0.0), _LONGEST_MEMORY_M)
        self._late_m[satellites] += -math.expm1(-self._step_s / _MEMORY_S) * (
            late_m - self._late_m[satellites]
        )
