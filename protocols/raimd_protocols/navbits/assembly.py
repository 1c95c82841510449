"""What navigation messages share: collecting an ephemeris from its parts, and telling only what is news."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from typing import ClassVar

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.navbits.fields import Values
from raimd_protocols.records import (
    Accuracy,
    Ephemeris,
    Health,
    Heard,
    KeplerEphemeris,
    Klobuchar,
    NavigationMessage,
    Record,
    Status,
    is_healthy,
)

PART_LIFE_S = 600.0  # an issue of data comes round again only after hours

_RETELL_S = 1800.0  # a status lapses after some hours, unless it is told again
_WEEK_CYCLE = 1024
_SQRT_A_RANGE = (4000.0, 7000.0)  # orbits of 16,000 to 49,000 km
_KEPLER_TERMS = (
    "af0_s", "af1_s_s", "af2_s_s2", "sqrt_a", "eccentricity", "m0", "delta_n_rad_s", "omega0",
    "omega_dot_rad_s", "i0", "i_dot_rad_s", "perigee", "cuc", "cus", "crc_m", "crs_m", "cic", "cis", "tgd_s",
)  # fmt: skip


class Broadcast(ABC):
    """One navigation message of one satellite."""

    message: ClassVar[NavigationMessage]  # of those that state health and accuracy
    parts_needed: ClassVar[Collection[int]] = ()

    def __init__(self, satellite: str, context: StreamContext) -> None:
        self.satellite = satellite
        self.context = context
        self._parts: dict[int, tuple[int, GpsTime]] = {}
        self._health = 0
        self._told: dict[type, Record] = {}
        self._accuracy_m = 0.0

    @abstractmethod
    def accept(self, bits: int, now: GpsTime) -> list[Record]:
        """Takes one subframe, page or string, with its check bits."""

    def reject(self) -> list[Record]:
        self.context.counts["bad_subframes"] += 1
        return []

    def news(self, record: Record) -> list[Record]:
        """The record, unless it repeats this broadcast's last of its kind."""
        if self._told.get(type(record)) == record:
            return []
        self._told[type(record)] = record
        return [record]

    def _status(self, status: Status) -> list[Record]:
        told = self._told.get(type(status))
        if isinstance(told, Status) and replace(told, time=status.time) == status:
            age_s = abs(status.time - told.time) if status.time and told.time else 0.0
            if age_s < _RETELL_S:
                return []
        return self.news(status)

    def _tell_health(self, healthy: bool) -> list[Record]:
        return self._status(Health(self.satellite, self.message, healthy, self.context.time))

    def alarm(self) -> list[Record]:
        """The satellite is not to be used until a whole set of parts has come after this."""
        self.forget_parts()
        return self._tell_health(False)

    def note_health(self, health: int) -> list[Record]:
        """Ill health is told at once. Recovery waits for a whole set of parts sent after it."""
        if self._health & ~health:
            self.forget_parts()
        self._health = health
        return [] if is_healthy(self.satellite, health) else self._tell_health(False)

    def note_accuracy(self, accuracy_m: float | None) -> list[Record]:
        """A worse accuracy is told at once. A better one waits for the ephemeris that it describes."""
        if accuracy_m is None or (size_m := accuracy_m if accuracy_m > 0 else math.inf) < self._accuracy_m:
            return []
        self._accuracy_m = size_m
        return self._status(Accuracy(self.satellite, self.message, accuracy_m, self.context.time))

    def heard(self) -> list[Record]:
        return [Heard(self.satellite, self.context.time)] if self.context.time else []

    def collect(self, number: int, bits: int, now: GpsTime, life_s: float = PART_LIFE_S) -> dict[int, int]:
        """Keeps a part. Gives all parts once each is in hand and recent, and until then none."""
        self._parts[number] = bits, now
        if len(self._parts) == len(self.parts_needed):
            self._parts = {key: part for key, part in self._parts.items() if abs(now - part[1]) <= life_s}
        if len(self._parts) < len(self.parts_needed):
            return {}
        return {key: self._parts[key][0] for key in self.parts_needed}

    def forget_parts(self) -> None:
        self._parts.clear()

    def adopt(self, ephemeris: Ephemeris) -> list[Record]:
        self._accuracy_m = 0.0
        return [
            *self.news(ephemeris),
            *self.note_accuracy(ephemeris.accuracy_m),
            *self._tell_health(is_healthy(self.satellite, ephemeris.health)),
            *self.heard(),
        ]

    def adopt_kepler(self, terms: Values, sent: GpsTime) -> list[Record]:
        """`terms` has KeplerEphemeris's names, with toe_s and toc_s in the GPS time scale."""
        self.forget_parts()
        assert self.message != "FDMA"
        if not _SQRT_A_RANGE[0] < terms["sqrt_a"] < _SQRT_A_RANGE[1]:
            return self.reject()
        return self.adopt(
            KeplerEphemeris(
                satellite=self.satellite,
                message=self.message,
                toe=sent.nearest(terms["toe_s"]),
                toc=sent.nearest(terms["toc_s"]),
                issue=int(terms["issue"]),
                health=self._health,
                accuracy_m=terms["accuracy_m"],
                tgd2_s=terms.get("tgd2_s", 0.0),
                transmitted=None,
                **{name: terms[name] for name in _KEPLER_TERMS},
            )
        )

    def klobuchar(self, terms: Values) -> list[Record]:
        alpha = terms["alpha0"], terms["alpha1"], terms["alpha2"], terms["alpha3"]
        beta = terms["beta0"], terms["beta1"], terms["beta2"], terms["beta3"]
        return self.news(Klobuchar(self.satellite[0], alpha, beta)) if any(beta) else []

    def note_leap_seconds(self, terms: Values, now: GpsTime) -> None:
        """The broadcast goes on calling the new count "future" for a while after it has taken effect."""
        week = full_week(terms["leap_week"], now, cycle=256)
        change = GpsTime(week, 0.0).plus(terms["leap_day"] * DAY_S + terms["future_leap_s"])
        passed = abs(terms["future_leap_s"] - terms["leap_s"]) == 1 and now >= change
        self.context.leap_s = int(terms["future_leap_s" if passed else "leap_s"])


def full_week(week: float, now: GpsTime, cycle: int = _WEEK_CYCLE) -> int:
    """The week nearest the stream's that a truncated week number can stand for."""
    return int(week) + cycle * round((now.week - week) / cycle)


def ura_m(index: float) -> float:
    """The nominal accuracy of a GPS, QZSS or BeiDou index (IS-GPS-200, 20.3.3.3.1.3)."""
    if index >= 15:
        return -1.0
    return round(2 ** (1 + index / 2 if index <= 6 else index - 2), 1)
