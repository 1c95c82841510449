"""Availability over the whole Earth, on a grid."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.studies.predict.catalogue import Snapshot
from raimd.studies.predict.levels import Forecaster
from raimd.studies.predict.spread import Spread
from raimd_protocols.arrays import Matrix
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Message

COVERED = 0.995  # the availability at which ARAIM studies count a place as covered

_CELLS_PER_JOB = 400


class World:
    """Running totals at the centre of each cell, on the ellipsoid. Arrays go by rows from the south-west."""

    def __init__(self, grid_deg: float, step_s: float) -> None:
        rows = round(180 / grid_deg)
        if not math.isclose(rows * grid_deg, 180):
            raise InputError(f"a grid of {grid_deg:g} degrees does not divide 180: use one such as 5 or 10")
        self.shape = rows, 2 * rows
        row, column = np.indices(self.shape).reshape(2, -1)
        self.lat_deg, self.lon_deg = (row + 0.5) * grid_deg - 90, (column + 0.5) * grid_deg - 180
        self._step_s = step_s
        self._samples, self._served, self._outage, self._longest = np.zeros((4, len(row)), dtype=int)
        self._worst_m = np.zeros((len(row), 2))

    def survey(self, forecaster: Forecaster, snapshots: Iterator[Snapshot], spread: Spread) -> Iterator[int]:
        """Takes in every snapshot, and yields the number of samples done as it goes."""
        angles_rad = np.radians([self.lat_deg, self.lon_deg]).T
        places_m = np.array([geodetic_to_ecef(lat_rad, lon_rad, 0.0) for lat_rad, lon_rad in angles_rad])
        parts = [slice(at, at + _CELLS_PER_JOB) for at in range(0, len(places_m), _CELLS_PER_JOB)]
        jobs = (partial(_judge, forecaster, places_m[part], sky) for sky in snapshots for part in parts)
        for number, judged in enumerate(spread.run(jobs)):
            self._add(parts[number % len(parts)], judged)
            yield int(self._samples.sum())

    def _add(self, part: slice, judged: Matrix) -> None:
        served = judged[:, 0] > 0
        self._samples[part] += 1
        self._served[part] += served
        self._outage[part] = np.where(served, 0, self._outage[part] + 1)
        self._longest[part] = np.maximum(self._longest[part], self._outage[part])
        self._worst_m[part] = np.maximum(self._worst_m[part], judged[:, 1:])

    @property
    def availability(self) -> Matrix:
        return self._served / self._samples

    def worst_m(self, key: str) -> Matrix:
        """Of "hpl_m" or "vpl_m"; infinite where there was a time with no bound."""
        return self._worst_m[:, ("hpl_m", "vpl_m").index(key)]

    def headline(self) -> str:
        area = np.cos(np.radians(self.lat_deg))
        mean, covered = np.array([self.availability, self.availability >= COVERED]) @ area / area.sum()
        return f"mean availability {mean:.2%} by area; {covered:.1%} of the Earth has at least {COVERED:.1%}"

    def records(self) -> Iterator[Message]:
        for cell, availability in enumerate(self.availability.tolist()):
            hpl_m, vpl_m = (None if m == math.inf else round(m, 3) for m in self._worst_m[cell].tolist())
            yield {
                "lat_deg": round(float(self.lat_deg[cell]), 6),
                "lon_deg": round(float(self.lon_deg[cell]), 6),
                "availability": round(availability, 6),
                "longest_outage_s": int(self._longest[cell]) * self._step_s,
                "max_hpl_m": hpl_m,
                "max_vpl_m": vpl_m,
            }


def _judge(forecaster: Forecaster, places_m: Matrix, snapshot: Snapshot) -> Matrix:
    """For each place: whether the operation is served, the HPL and the VPL."""
    rows = []
    for place_m in places_m:
        _, levels, reasons = forecaster.judge(place_m, snapshot)
        hpl_m, vpl_m = (levels.hpl_m, levels.vpl_m) if levels else (None, None)
        rows.append((not reasons, hpl_m or math.inf, vpl_m or math.inf))
    return np.array(rows)
