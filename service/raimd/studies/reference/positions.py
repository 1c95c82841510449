"""The positions of a run, and their mean as a truth."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from raimd.files.truth import FixedTruth, Truth
from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.wire import Message

_MEAN_HIDES = (
    "The truth is the mean of these positions, so an error that lasts through the recording is hidden: "
    "the atmosphere's, steady reflections, or a counterfeit signal. The real errors are larger, "
    "the more so the shorter the recording."
)
_STRAY_MEDIANS = 5.0
_MOVING_M_S = 0.5
_MOVING_SIGMAS = 3.0
_OWN_FIX_SOURCES = ("nmea", "ubx-nav")


class Mean:
    """Asks for the mean of a run's own positions, which is known only when the run has ended."""


@dataclass(frozen=True, slots=True, eq=False)
class Positions:
    """A row for each epoch, NaN where a value is unknown."""

    gps_s: Vector  # since week 0
    ecef_m: Matrix
    level_m: Matrix  # horizontal and vertical
    moving: int  # epochs whose velocity shows motion
    own_fixes: int  # epochs that rest on the receiver's fix, not on raw measurements
    geoid_separation_m: float | None

    @property
    def placed(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.ecef_m[:, 0]))

    def sample(self, most: int) -> Ints:
        """Rows with a position, evenly spread."""
        placed = self.placed
        return placed[:: len(placed) // most + 1]

    def true_m(self, truth: Truth, rows: Ints, later_s: float = 0.0) -> Matrix:
        found = (truth.at(GpsTime(0, 0.0).plus(gps_s + later_s)) for gps_s in self.gps_s[rows].tolist())
        return np.array([(math.nan,) * 3 if each is None else each for each in found]).reshape(-1, 3)

    def mean(self) -> FixedTruth | None:
        """Without the strays, as one wild position would move it."""
        ecef_m = self.ecef_m[self.placed]
        if not len(ecef_m):
            return None
        distance_m = np.linalg.norm(ecef_m - np.median(ecef_m, axis=0), axis=1)
        kept = distance_m <= _STRAY_MEDIANS * np.median(distance_m)
        return FixedTruth(ecef_m[kept].mean(axis=0), (_MEAN_HIDES,))


class PositionLog:
    def __init__(self) -> None:
        self._numbers = array("d")
        self._moving = self._own_fixes = 0
        self._geoid_separation_m: float | None = None

    def add(self, message: Message) -> None:
        position, levels_m = message["position"], (message["hpl_m"], message["vpl_m"])
        self._numbers.append(message["gps_week"] * WEEK_S + message["tow_s"])
        self._numbers.extend(position["ecef_m"] if position else (math.nan,) * 3)
        self._numbers.extend(math.nan if level_m is None else level_m for level_m in levels_m)
        if velocity := message.get("velocity"):
            doubt_m_s = _MOVING_SIGMAS * (velocity.get("horizontal_sigma_m_s") or 0.0)
            self._moving += math.hypot(velocity["east_m_s"], velocity["north_m_s"]) > max(
                _MOVING_M_S, doubt_m_s
            )
        self._own_fixes += message.get("source") in _OWN_FIX_SOURCES
        self._geoid_separation_m = message.get("geoid_separation_m") or self._geoid_separation_m

    def finish(self) -> Positions:
        numbers = np.frombuffer(self._numbers).reshape(-1, 6)
        return Positions(
            numbers[:, 0],
            numbers[:, 1:4],
            numbers[:, 4:],
            self._moving,
            self._own_fixes,
            self._geoid_separation_m,
        )
