"""Positions and clocks of many satellites at once."""

from collections.abc import Sequence

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.orbits import glonass, kepler
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import Ephemeris, GlonassEphemeris

_HEAD = 7
ROW_WIDTH = _HEAD + max(glonass.TERMS, kepler.TERMS)


def orbit_row(ephemeris: Ephemeris) -> Vector:
    """An ephemeris as numbers: its kind, toe, the clock polynomial about toe, then the orbit's terms."""
    if isinstance(ephemeris, GlonassEphemeris):
        clock = [0.0, ephemeris.clock_bias_s, ephemeris.clock_rate_s_s, 0.0]
        terms = glonass.terms(ephemeris)
    else:
        clock = [ephemeris.toe - ephemeris.toc, ephemeris.af0_s, ephemeris.af1_s_s, ephemeris.af2_s_s2]
        terms = kepler.terms(ephemeris)
    head = [isinstance(ephemeris, GlonassEphemeris), ephemeris.toe.week, ephemeris.toe.tow_s, *clock]
    return np.array(head + terms + [0.0] * (ROW_WIDTH - _HEAD - len(terms)), np.float64)


def propagate(
    rows: Matrix, time: GpsTime, offset_s: Vector | float, *, by_satellite_clock: bool = False
) -> tuple[Matrix, Vector]:
    """ECEF positions and clock offsets (with relativity, without group delay) at `time + offset_s`.

    With `by_satellite_clock` that moment is what each satellite's own clock read, as a pseudorange gives it.
    """
    position_m = np.empty((len(rows), 3))
    if compiled.IN_USE:
        clock_s: Vector = np.zeros(len(rows))
        rows, offsets_s = np.ascontiguousarray(rows), clock_s + offset_s
        compiled.kernel.propagate(
            rows, time.week, time.tow_s, offsets_s, by_satellite_clock, position_m, clock_s
        )
        return position_m, clock_s
    kind, week, toe_s, toe_after_toc_s, af0_s, af1_s_s, af2_s_s2 = rows[:, :_HEAD].T
    age_s = (time.week - week) * WEEK_S + (time.tow_s - toe_s) + offset_s
    clock_age_s = age_s + toe_after_toc_s
    clock_s = af0_s + clock_age_s * (af1_s_s + clock_age_s * af2_s_s2)
    if by_satellite_clock:
        age_s = age_s - clock_s
    integrated, elliptic = kind.nonzero()[0], (kind == 0).nonzero()[0]
    if len(integrated):
        position_m[integrated] = glonass.positions(rows[integrated, _HEAD:], age_s[integrated])
    if len(elliptic):
        position_m[elliptic], relativity_s = kepler.positions(rows[elliptic, _HEAD:].T, age_s[elliptic])
        clock_s[elliptic] += relativity_s
    return position_m, clock_s


class Orbits:
    """A fixed list of satellites. GLONASS ones hold for half an hour either side of toe."""

    def __init__(self, ephemerides: Sequence[Ephemeris]) -> None:
        self._rows = np.array([orbit_row(ephemeris) for ephemeris in ephemerides]).reshape(-1, ROW_WIDTH)

    def at(self, time: GpsTime, offset_s: Vector | float = 0.0) -> tuple[Matrix, Vector]:
        return propagate(self._rows, time, offset_s)
