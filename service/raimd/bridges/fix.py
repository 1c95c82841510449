"""What other protocols want to know of a position: UTC, dilutions and a covariance."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from raimd.client import Accuracy, Position, Velocity
from raimd.gnss.geodesy import directions
from raimd_protocols.arrays import Matrix
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Message


class Unfit(Exception):
    """Why an `ok` position must go out as "no fix"."""


@dataclass(frozen=True, slots=True, eq=False)
class Fix:
    position: Position
    utc: datetime
    used: list[Message]
    hdop: float
    vdop: float
    covariance_enu_m2: Matrix

    @classmethod
    def of(cls, position: Position, leap_s: int | None = None) -> Self:
        used = [satellite for satellite in position.message["satellites"] if satellite["state"] == "used"]
        geometry = _geometry(used)
        east, north, up = _covariance(geometry).diagonal()
        covariance_m2 = _covariance(geometry / np.array([[satellite["sigma_m"]] for satellite in used]))
        if accuracy := position.accuracy:  # otherwise the integrity sigmas stand, which err on the large side
            covariance_m2 = _scaled(covariance_m2, accuracy)
        utc = GpsTime(position.gps_week, position.tow_s).utc(leap_s)
        return cls(position, utc, used, math.sqrt(east + north), math.sqrt(up), covariance_m2)

    @property
    def sigma_enu_m(self) -> list[float]:
        return [math.sqrt(variance) for variance in self.covariance_enu_m2.diagonal()]

    def velocity(self) -> Velocity:
        """Autopilots fuse a velocity that is left out as zero, or as the last that they had."""
        if (velocity := self.position.velocity) is None:
            raise Unfit("the epoch has no velocity, which an autopilot would take for standing still")
        return velocity


def _scaled(covariance_m2: Matrix, accuracy: Accuracy) -> Matrix:
    """The same shape, at the size of the accuracy."""
    east_m2, north_m2, up_m2 = covariance_m2.diagonal()
    level = accuracy.horizontal_m / math.sqrt(east_m2 + north_m2)
    factors = np.array([level, level, accuracy.vertical_m / math.sqrt(up_m2)])
    return np.asarray(covariance_m2 * np.outer(factors, factors), float)


def _geometry(used: list[Message]) -> Matrix:
    """East, north and up, then a clock for each constellation."""
    az_rad, el_rad = np.radians([[satellite[key] for satellite in used] for key in ("az_deg", "el_deg")])
    systems = np.array([satellite["id"][0] for satellite in used])
    return np.column_stack([directions(az_rad, el_rad), systems[:, None] == np.unique(systems)])


def _covariance(geometry: Matrix) -> Matrix:
    return np.linalg.pinv(geometry.T @ geometry, rcond=1e-12, hermitian=True)[:3, :3].astype(float)
