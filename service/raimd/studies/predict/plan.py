"""When a forecast is for, and which satellites are in service then."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median_high

from raimd.gnss.orbits.store import seconds
from raimd.studies.predict.catalogue import Catalogue, Snapshot
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.signals import SATELLITE_NAMES

_TRUSTED_DAYS = 7
_MOST_SAMPLES = 10_000_000
_LAST_WEEK = 11_500


@dataclass(frozen=True, slots=True)
class Absence:
    """A satellite ("G05") or a system ("G") out of service, between two times or offsets from the start."""

    name: str
    since: GpsTime | float = 0.0
    until: GpsTime | float = math.inf

    def covers(self, time: GpsTime, start: GpsTime) -> bool:
        since_s, until_s = (
            bound - start if isinstance(bound, GpsTime) else bound for bound in (self.since, self.until)
        )
        return since_s <= time - start < until_s


@dataclass(frozen=True, slots=True)
class Plan:
    """Samples from `start`, up to but not at `start + duration_s`."""

    start: GpsTime
    duration_s: float
    step_s: float
    only: tuple[str, ...] = ()  # satellites or systems; none means all
    absences: tuple[Absence, ...] = ()

    def __post_init__(self) -> None:
        if not self.start.plus(self.duration_s + self.step_s).week < _LAST_WEEK:
            raise InputError("the window ends after the year 2200: check its start, --duration and --step")
        if not self.duration_s / self.step_s <= _MOST_SAMPLES:
            raise InputError(f"more than {_MOST_SAMPLES:,} steps: shorten --duration or lengthen --step")

    @property
    def samples(self) -> int:
        return math.ceil(self.duration_s / self.step_s * (1 - 1e-12))

    def snapshots(self, catalogue: Catalogue) -> Iterator[Snapshot]:
        for sample in range(self.samples):
            snapshot = catalogue.at(self.start.plus(sample * self.step_s))
            absent = tuple(out.name for out in self.absences if out.covers(snapshot.time, self.start))
            names = (SATELLITE_NAMES[code] for code in snapshot.satellites.tolist())
            yield snapshot.only(n.startswith(self.only or "") and not n.startswith(absent) for n in names)

    def cautions(self, catalogue: Catalogue) -> Iterator[str]:
        """What may make the forecast other than what was meant."""
        names = [SATELLITE_NAMES[code] for code in catalogue.times_s]
        for wanted in (*self.only, *(absence.name for absence in self.absences)):
            if not any(name.startswith(wanted) for name in names):
                yield f"the files have no orbit for {wanted}"
        ends = self.start, self.start.plus(self.duration_s)
        ages_s = {
            SATELLITE_NAMES[code]: max(abs(seconds(end) - catalogue.reference_s(code, end)) for end in ends)
            for code in catalogue.times_s
        }
        if old := [name for name, age_s in ages_s.items() if age_s > _TRUSTED_DAYS * DAY_S]:
            yield (
                f"the orbits of {len(old)} satellites are used up to {max(ages_s.values()) / DAY_S:.0f} days "
                "from their own time: for a real forecast, get newer ones"
            )


def default_start(catalogue: Catalogue) -> GpsTime:
    """The start of the day that most ephemerides are for, or else the almanacs' own time."""
    if catalogue.broadcast_times_s:
        return GpsTime(0, 0.0).plus(median_high(catalogue.broadcast_times_s) // DAY_S * DAY_S)
    return GpsTime(0, 0.0).plus(max(times_s[-1] for times_s in catalogue.times_s.values()))
