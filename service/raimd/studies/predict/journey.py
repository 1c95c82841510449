"""A forecast for one receiver, at a place or along a route."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np

from raimd.files.truth import TrackTruth, load_truth
from raimd.gnss.geodesy import ecef_to_geodetic, geodetic_to_ecef, local_frame
from raimd.integrity.model import UP
from raimd.studies.predict.catalogue import Snapshot
from raimd.studies.predict.levels import Forecaster
from raimd.studies.predict.spread import Spread
from raimd_protocols.arrays import Vector
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Message

_SAMPLES_PER_JOB = 200


class Route:
    """Timed waypoints, joined by great circles at a steady speed and climb."""

    def __init__(self, path: str, start: GpsTime | None = None) -> None:
        """With `start`, the whole route is moved in time to begin then."""
        try:
            track = load_truth(path)
        except InputError as error:
            raise InputError(str(error).replace("truth", "route", 1)) from None
        if not isinstance(track, TrackTruth):
            raise InputError(f"route {path}: this is one place, not a CSV file of waypoints; use --at for it")
        self.start = start or GpsTime(0, 0.0).plus(track.gps_s[0])
        self.span_s = track.gps_s[-1] - track.gps_s[0]
        self._offsets_s = np.array(track.gps_s) - track.gps_s[0]
        self._points_m = track.ecef_m

    def at(self, time: GpsTime) -> Vector:
        """After its last waypoint the receiver stays there."""
        place = float(np.interp(time - self.start, self._offsets_s, np.arange(len(self._offsets_s))))
        ends_m, share = self._points_m[[math.floor(place), math.ceil(place)]], place % 1
        ups = np.array([local_frame(end_m)[UP] for end_m in ends_m])
        half_turns = math.acos(np.clip(ups[0] @ ups[1], -1, 1)) / math.pi
        shares = np.array([1 - share, share])
        x, y, z = shares * np.sinc(shares * half_turns) @ ups
        height_m = float(shares @ [ecef_to_geodetic(end_m)[2] for end_m in ends_m])
        return geodetic_to_ecef(math.atan2(z, math.hypot(x, y)), math.atan2(y, x), height_m)


def standing_at(lat_deg: float, lon_deg: float, height_m: float) -> Callable[[GpsTime], Vector]:
    place_m = geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m)
    return lambda _: place_m


def forecast(
    forecaster: Forecaster, snapshots: Iterator[Snapshot], where: Callable[[GpsTime], Vector], spread: Spread
) -> Iterator[Message]:
    """A record for each snapshot."""
    samples = ((where(snapshot.time), snapshot) for snapshot in snapshots)
    batches = iter(lambda: list(islice(samples, _SAMPLES_PER_JOB)), [])
    for records in spread.run(partial(_records, forecaster, batch) for batch in batches):
        yield from records


def _records(forecaster: Forecaster, samples: Iterable[tuple[Vector, Snapshot]]) -> list[Message]:
    return [forecaster.record(*sample) for sample in samples]


@dataclass(slots=True)
class Outage:
    """From the first sample that is unavailable to the next that is not."""

    start: GpsTime
    duration_s: float = 0.0
    reasons: set[str] = field(default_factory=set)

    def record(self) -> Message:
        return {
            "start": self.start.calendar().isoformat(),
            "end": self.start.plus(self.duration_s).calendar().isoformat(),
            "gps_week": self.start.week,
            "tow_s": self.start.tow_s,
            "duration_s": round(self.duration_s, 6),
            "reasons": sorted(self.reasons),
        }


class Tally:
    """The outages and worst levels of consecutive records."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._open = False
        self.served = 0
        self.outages: list[Outage] = []
        self.worst_m = {"hpl_m": 0.0, "vpl_m": 0.0}  # infinite once there is no bound

    def add(self, record: Message) -> None:
        self.served += not record["reasons"]
        for key, worst_m in self.worst_m.items():
            self.worst_m[key] = max(worst_m, record[key] or math.inf)
        if record["reasons"]:
            if not self._open:
                self.outages.append(Outage(GpsTime(record["gps_week"], record["tow_s"])))
            self.outages[-1].duration_s += self._step_s
            self.outages[-1].reasons.update(record["reasons"])
        self._open = bool(record["reasons"])
