"""A bounded position carried forward in time, with how far the vehicle may have strayed from it."""

import math
from typing import NamedTuple

import numpy as np

from raimd.gnss.geodesy import local_frame
from raimd.gnss.velocity import Velocity
from raimd.monitor.solution import Solution
from raimd_protocols.arrays import Triple, Vector
from raimd_protocols.gpstime import GpsTime

_ACCELERATION_M_S2 = 20.0
_VELOCITY_SIGMAS = 5.0
_OVER_KNOWN_SPEED = 1.5  # a vehicle seen to be faster than the stated top speed may be faster still
_ANY_SPEED_M_S = 600.0  # civil receivers stop here


class Bounded(NamedTuple):
    ecef_m: Triple
    hpl_m: float
    vpl_m: float | None

    @classmethod
    def of(cls, solution: Solution) -> "Bounded | None":
        levels = solution.verdict.levels if solution.verdict else None
        if levels is None or levels.hpl_m is None or solution.position_ecef_m is None:
            return None
        x_m, y_m, z_m = solution.position_ecef_m.tolist()
        return cls((x_m, y_m, z_m), levels.hpl_m, levels.vpl_m)


class Track(NamedTuple):
    anchor: Bounded
    time: GpsTime  # up to which it has been carried
    velocity: Velocity | None = None  # the latest that could be believed
    speed_m_s: float | None = None  # the latest known, by any means
    moved_enu_m: Triple = (0.0, 0.0, 0.0)  # since the anchor, by the velocities
    slack_m: tuple[float, float] = (0.0, 0.0)  # horizontal and vertical
    coasted_s: float = 0.0  # the last step, if it was taken along the velocity

    def at(self, time: GpsTime, top_speed_m_s: float) -> "Track":
        """Along the latest velocity, or at the top speed and any heading where that allows less."""
        step_s, velocity = abs(time - self.time), self.velocity
        known_m_s = _ANY_SPEED_M_S if self.speed_m_s is None else _OVER_KNOWN_SPEED * self.speed_m_s
        across_m = up_m = max(top_speed_m_s, known_m_s) * step_s
        (east_m, north_m, height_m), coasted_s = self.moved_enu_m, 0.0
        if velocity is not None:
            turning_m = _ACCELERATION_M_S2 * step_s**2 / 2
            stray_m = turning_m + _VELOCITY_SIGMAS * velocity.horizontal_sigma_m_s * step_s
            if stray_m < across_m:
                east_m, north_m = east_m + velocity.east_m_s * step_s, north_m + velocity.north_m_s * step_s
                across_m, coasted_s = stray_m, step_s
                if velocity.up_m_s is not None and velocity.vertical_sigma_m_s is not None:
                    height_m += velocity.up_m_s * step_s
                    up_m = turning_m + _VELOCITY_SIGMAS * velocity.vertical_sigma_m_s * step_s
            velocity = _aged(velocity, step_s)
        slack_m = self.slack_m[0] + across_m, self.slack_m[1] + up_m
        return Track(
            self.anchor, time, velocity, self.speed_m_s, (east_m, north_m, height_m), slack_m, coasted_s
        )

    def steered(self, velocity: Velocity | None) -> "Track":
        """Takes a new velocity, unless no vehicle could reach it: in the carrier, a jump passes for one."""
        aged = self.velocity
        if velocity is None or (aged and not _improves(aged, velocity)):
            return self
        east_m, north_m, up_m = self.moved_enu_m
        if aged:  # the step was taken at the velocity of its start
            east_m += (velocity.east_m_s - aged.east_m_s) * self.coasted_s / 2
            north_m += (velocity.north_m_s - aged.north_m_s) * self.coasted_s / 2
        speed_m_s = math.hypot(velocity.east_m_s, velocity.north_m_s, velocity.up_m_s or 0.0)
        return Track(self.anchor, self.time, velocity, speed_m_s, (east_m, north_m, up_m), self.slack_m)

    def allows(self, other: Bounded) -> bool:
        """Whether both positions can be within their levels of one vehicle."""
        # No direction's offset is more than this, and it needs no local frame.
        apart_m = math.dist(other.ecef_m, self.anchor.ecef_m) + math.hypot(*self.moved_enu_m)
        if apart_m < min(self.anchor.hpl_m + self.slack_m[0], (self.anchor.vpl_m or 0.0) + self.slack_m[1]):
            return True
        across_m, up_m = self._offset_m(np.array(other.ecef_m), carried=True)
        if across_m > self.anchor.hpl_m + other.hpl_m + self.slack_m[0]:
            return False
        if self.anchor.vpl_m is None or other.vpl_m is None:
            return True
        return up_m <= self.anchor.vpl_m + other.vpl_m + self.slack_m[1]

    def in_levels(self, ecef_m: Vector, carried: bool) -> float:
        """How far a position is from where the track has come to, or else from its anchor."""
        across_m, up_m = self._offset_m(ecef_m, carried)
        return max(across_m / self.anchor.hpl_m, up_m / (self.anchor.vpl_m or math.inf))

    def _offset_m(self, ecef_m: Vector, carried: bool) -> tuple[float, float]:
        anchor_m = np.array(self.anchor.ecef_m)
        enu_m = local_frame(anchor_m) @ (ecef_m - anchor_m)
        east_m, north_m, up_m = (enu_m - self.moved_enu_m if carried else enu_m).tolist()
        return math.hypot(east_m, north_m), abs(up_m)


def _aged(velocity: Velocity, step_s: float) -> Velocity:
    growth_m_s, vertical_m_s = _ACCELERATION_M_S2 * step_s / _VELOCITY_SIGMAS, velocity.vertical_sigma_m_s
    return Velocity(
        *velocity[:3],
        velocity.horizontal_sigma_m_s + growth_m_s,
        None if vertical_m_s is None else vertical_m_s + growth_m_s,
    )


def _improves(aged: Velocity, new: Velocity) -> bool:
    if new.horizontal_sigma_m_s > aged.horizontal_sigma_m_s:
        return False
    up_m_s = 0.0 if aged.up_m_s is None or new.up_m_s is None else new.up_m_s - aged.up_m_s
    change_m_s = math.hypot(new.east_m_s - aged.east_m_s, new.north_m_s - aged.north_m_s, up_m_s)
    return change_m_s <= _VELOCITY_SIGMAS * (aged.horizontal_sigma_m_s + (aged.vertical_sigma_m_s or 0.0))
