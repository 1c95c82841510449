"""How much of the sky is disturbed, by the signals alone. No range error can change this evidence."""

import math
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.reflections import strongest_dbhz, usual_deficit_db
from raimd.gnss.linearised import Linearised
from raimd_protocols.arrays import Ints, Mask
from raimd_protocols.signals import PER_SYSTEM, SATELLITE_NAMES

_HIGH_RAD = math.radians(20.0)  # lower signals come and go under any sky
_WEAK_DB = 7.0
_FLICKER_DB = 3.0
_PEAK_FADE_DB_S = 0.02  # slow, so that a bridge which weakens every signal does not become the norm
_WEAKEST_DIRECT_DBHZ = 44.0
_MOST_LIFT_DB = 8.0
_FEWEST = 8  # a share is of at least so many, as two or three say little


class Disturbance(NamedTuple):
    """Shares of the high satellites."""

    shaded: float  # weak for their elevation, flickering, or just lost
    any_sign: float  # those, and the ones without a steady carrier
    heard_dbhz: float  # the strongest signals of late
    peak_dbhz: float  # what a direct signal from the zenith would have
    weak: Mask  # by row, at any elevation


class SignalWatch:
    def __init__(self) -> None:
        self._heard_dbhz = 0.0
        self._cn0_dbhz = np.full(len(SATELLITE_NAMES), np.nan)
        self._high: Ints = np.zeros(0, dtype=np.intp)

    def look(self, sky: Linearised, step_s: float | None) -> Disturbance:
        peak_dbhz = heard_dbhz = max(
            strongest_dbhz(sky.cn0_dbhz), self._heard_dbhz - _PEAK_FADE_DB_S * (step_s or 0.0)
        )
        if peak_dbhz:  # where even the best is this weak, it may be a reflection too
            peak_dbhz += min(max(_WEAKEST_DIRECT_DBHZ - peak_dbhz, 0.0), _MOST_LIFT_DB)
        high, cn0_dbhz = sky.el_rad > _HIGH_RAD, sky.cn0_dbhz.copy()
        cn0_dbhz[cn0_dbhz <= 0] = np.nan
        weak = cn0_dbhz < peak_dbhz - _WEAK_DB - usual_deficit_db(sky.el_rad)
        shaded, lost = weak, 0
        if step_s is not None:
            flickering = np.abs(cn0_dbhz - self._cn0_dbhz[sky.satellites]) > _FLICKER_DB
            shaded = shaded | flickering
            lost = _lost(self._high.tolist(), sky.satellites.tolist())
        unsteady = shaded if sky.unlocked is None or all(sky.unlocked.tolist()) else shaded | sky.unlocked
        count = max(high.tolist().count(True) + lost, _FEWEST)
        shares = [(signs[high].tolist().count(True) + lost) / count for signs in (shaded, unsteady)]
        return Disturbance(shares[0], shares[1], heard_dbhz, peak_dbhz, weak)

    def keep(self, sky: Linearised, disturbance: Disturbance) -> None:
        self._heard_dbhz, self._high = disturbance.heard_dbhz, sky.satellites[sky.el_rad > _HIGH_RAD]
        self._cn0_dbhz.fill(np.nan)
        self._cn0_dbhz[sky.satellites] = sky.cn0_dbhz


def _lost(before: list[int], now: list[int]) -> int:
    """Not those of a whole system, which a stream loses with one message."""
    gone = set(before).difference(now)
    systems = {code // PER_SYSTEM for code in now} if gone else set()
    return sum(code // PER_SYSTEM in systems for code in gone)
