"""How much of the sky is disturbed, by the signals alone. No range error can change this evidence."""

import math
from typing import NamedTuple

import numpy as np

from raimd.gnss.errors.reflections import HORIZON_DB, strongest_dbhz, usual_deficit_db
from raimd.gnss.linearised import Linearised
from raimd.monitor import compiled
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
    weak_rows: list[int]  # at any elevation


class SignalWatch:
    def __init__(self) -> None:
        self._heard_dbhz = 0.0
        self._last: Linearised | None = None

    def look(self, sky: Linearised, step_s: float | None) -> Disturbance:
        peak_dbhz = heard_dbhz = max(
            strongest_dbhz(sky.cn0_dbhz), self._heard_dbhz - _PEAK_FADE_DB_S * (step_s or 0.0)
        )
        if peak_dbhz:  # where even the best is this weak, it may be a reflection too
            peak_dbhz += min(max(_WEAKEST_DIRECT_DBHZ - peak_dbhz, 0.0), _MOST_LIFT_DB)
        high, shaded, unsteady, lost, weak = _count_signs(
            sky, None if step_s is None else self._last, peak_dbhz
        )
        count = max(high + lost, _FEWEST)
        return Disturbance((shaded + lost) / count, (unsteady + lost) / count, heard_dbhz, peak_dbhz, weak)

    def keep(self, sky: Linearised, disturbance: Disturbance) -> None:
        self._heard_dbhz, self._last = disturbance.heard_dbhz, sky


def _count_signs(
    sky: Linearised, last: Linearised | None, peak_dbhz: float
) -> tuple[int, int, int, int, list[int]]:
    """Of the high satellites: all, the shaded, those and the unsteady, and the lost. Then all weak rows."""
    if compiled.IN_USE:
        return compiled.kernel.count_signs(
            (sky.satellites, sky.el_rad, sky.cn0_dbhz),
            False if sky.unlocked is None else sky.unlocked,
            last and (last.satellites, last.el_rad, last.cn0_dbhz),
            peak_dbhz - _WEAK_DB,
            (HORIZON_DB, _FLICKER_DB, _HIGH_RAD),
        )
    high, cn0_dbhz = sky.el_rad > _HIGH_RAD, np.where(sky.cn0_dbhz > 0, sky.cn0_dbhz, np.nan)
    weak = cn0_dbhz < peak_dbhz - _WEAK_DB - usual_deficit_db(sky.el_rad)
    shaded, lost = weak, 0
    if last:
        last_dbhz = np.full(len(SATELLITE_NAMES), np.nan)
        last_dbhz[last.satellites] = last.cn0_dbhz
        shaded = weak | (np.abs(cn0_dbhz - last_dbhz[sky.satellites]) > _FLICKER_DB)
        lost = _lost(last.satellites[last.el_rad > _HIGH_RAD].tolist(), sky.satellites.tolist())
    unsteady = shaded if sky.unlocked is None or sky.unlocked.all() else shaded | sky.unlocked
    return (
        int(high.sum()),
        int(shaded[high].sum()),
        int(unsteady[high].sum()),
        lost,
        weak.nonzero()[0].tolist(),
    )


def _lost(before: list[int], now: list[int]) -> int:
    """Not those of a whole system, which a stream loses with one message."""
    systems = {code // PER_SYSTEM for code in now}
    return sum(code // PER_SYSTEM in systems for code in set(before).difference(now))
