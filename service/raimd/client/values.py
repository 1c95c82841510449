"""What a client hands to its user. Each `valid_for_s` counts from the moment of handing over."""

import math
from dataclasses import dataclass, field, fields
from typing import Literal

from raimd_protocols.reasons import Status
from raimd_protocols.wire import Kind, Message


@dataclass(frozen=True, slots=True)
class State:
    """A receiver's status. It is true only when that is `ok`."""

    receiver: str | None
    status: Status
    reasons: tuple[str, ...]
    valid_for_s: float = 0.0

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return f"{self.status} ({', '.join(self.reasons)})" if self.reasons else self.status


@dataclass(frozen=True, slots=True)
class Velocity:
    """No protection level covers it."""

    east_m_s: float
    north_m_s: float
    up_m_s: float | None  # None, with its sigma, from a receiver that gives only speed and course
    horizontal_sigma_m_s: float  # the root mean square error of the horizontal vector
    vertical_sigma_m_s: float | None

    @property
    def speed_m_s(self) -> float:
        """Over the ground."""
        return math.hypot(self.east_m_s, self.north_m_s)

    @property
    def course_deg(self) -> float:
        """Clockwise from true north."""
        return math.degrees(math.atan2(self.east_m_s, self.north_m_s)) % 360


@dataclass(frozen=True, slots=True)
class Accuracy:
    """The root mean square errors to be expected. They weight a filter, and bound nothing."""

    horizontal_m: float
    vertical_m: float


@dataclass(frozen=True, slots=True)
class Position:
    """Where the antenna was at `tow_s`, within the protection levels."""

    lat_deg: float
    lon_deg: float
    height_m: float  # above the WGS 84 ellipsoid
    hpl_m: float
    vpl_m: float | None  # None only where the operation has no vertical limit
    gps_week: int
    tow_s: float
    valid_for_s: float
    message: Message = field(repr=False)  # the whole epoch

    @property
    def velocity(self) -> Velocity | None:
        """None where it is not known, which is not the same as standing still."""
        keys = self.message.get("velocity")
        return Velocity(*(keys[it.name] for it in fields(Velocity))) if keys else None

    @property
    def accuracy(self) -> Accuracy | None:
        keys = self.message.get("accuracy")
        return Accuracy(keys["horizontal_m"], keys["vertical_m"]) if keys else None


@dataclass(frozen=True, slots=True)
class Event:
    """A message from the daemon or, with the kind `expired`, the news that a status has run out.

    A message that has outlived its `valid_for_s` says `alert` and `stale`, in `state` and in `message` alike.
    """

    kind: Kind | Literal["expired"]
    receiver: str
    state: State
    message: Message = field(repr=False)
    age_s: float = 0.0  # since it was sent
    missed: int = 0  # messages of this topic lost just before this one
    restarted: bool = False  # the first message from a new run of the daemon
