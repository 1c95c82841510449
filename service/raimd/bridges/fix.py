"""What other protocols want to know of a position: UTC, sea level, dilutions and a covariance."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from raimd.bridges.geoid import Geoid
from raimd.client import Position
from raimd.gnss.geodesy import directions
from raimd_protocols.arrays import Matrix
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Message


@dataclass(frozen=True, slots=True, eq=False)
class Fix:
    position: Position
    utc: datetime
    geoid_m: float
    used: list[Message]
    hdop: float
    vdop: float
    covariance_enu_m2: Matrix  # by the integrity sigmas, so it errs on the large side

    @property
    def altitude_m(self) -> float:
        """Above mean sea level."""
        return self.position.height_m - self.geoid_m

    @property
    def sigma_enu_m(self) -> list[float]:
        return [math.sqrt(variance) for variance in self.covariance_enu_m2.diagonal()]


@dataclass(frozen=True, slots=True)
class FixMaker:
    geoid: Geoid
    leap_s: int | None = None

    def make(self, position: Position) -> Fix | None:
        """None where the geoid is not known."""
        geoid_m = self.geoid(position.lat_deg, position.lon_deg)
        if geoid_m is None:
            return None
        used = [satellite for satellite in position.message["satellites"] if satellite["state"] == "used"]
        geometry = _geometry(used)
        east, north, up = _covariance(geometry).diagonal()
        weighted = geometry / np.array([[satellite["sigma_m"]] for satellite in used])
        utc = GpsTime(position.gps_week, position.tow_s).utc(self.leap_s)
        return Fix(
            position, utc, geoid_m, used, math.sqrt(east + north), math.sqrt(up), _covariance(weighted)
        )


def _geometry(used: list[Message]) -> Matrix:
    """East, north and up, then a clock for each constellation."""
    az_rad, el_rad = np.radians([[satellite[key] for satellite in used] for key in ("az_deg", "el_deg")])
    systems = np.array([satellite["id"][0] for satellite in used])
    return np.column_stack([directions(az_rad, el_rad), systems[:, None] == np.unique(systems)])


def _covariance(geometry: Matrix) -> Matrix:
    return np.linalg.pinv(geometry.T @ geometry, rcond=1e-12, hermitian=True)[:3, :3].astype(float)
