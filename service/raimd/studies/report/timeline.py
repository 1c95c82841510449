"""Epochs along a time axis: their order, the gaps between them, and thinning that keeps the extremes."""

import math
from datetime import datetime
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from raimd_protocols.arrays import Ints, Mask, Vector
from raimd_protocols.gpstime import DAY_S, GpsTime

COLUMNS = 900

_GAP_INTERVALS = 1.5
_NEIGHBOURS = 9  # whose median is the local interval, since a receiver's rate may change
_LEAST_CUT_S = 3600.0
_MOST_TICKS = 9
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


def moment(gps_s: float) -> datetime:
    """To the tenth of a second, which hides a receiver's clock steering."""
    return GpsTime(0, 0.0).plus(round(gps_s, 1)).calendar()


def _intervals_s(steps_s: Vector) -> Vector:
    """The usual step around each step. Epochs of one and the same time have no say."""
    moving = steps_s > 1e-3
    intervals_s = np.zeros(len(steps_s))
    intervals_s[moving] = median_filter(steps_s[moving], _NEIGHBOURS, mode="reflect")
    return intervals_s


class Timeline:
    """Methods take arrays in order of arrival. A place `x` is in seconds, less what was cut out.

    A gap longer than an hour and than all the data, as when a receiver corrects its date, is cut short.
    """

    def __init__(self, gps_s: Vector) -> None:
        self._order = np.argsort(gps_s, kind="stable")
        self._gps_s = gps_s[self._order]
        steps_s = np.diff(self._gps_s)
        intervals_s = _intervals_s(steps_s)
        self.interval_s = float(np.median(intervals_s[intervals_s > 0])) if intervals_s.any() else None
        self._gap_after = np.append(steps_s > _GAP_INTERVALS * intervals_s + 1e-3, False)
        # An epoch lasts until the next, or for one interval if the next does not come.
        lasts_s = np.append(np.where(self._gap_after[:-1], intervals_s, steps_s), self.interval_s or 1.0)
        self.gaps_s = (steps_s - intervals_s)[self._gap_after[:-1]]
        covered_s = lasts_s.sum()
        self._cuts = np.flatnonzero(self._gap_after[:-1] & (steps_s > max(covered_s, _LEAST_CUT_S)))
        steps_s[self._cuts] = lasts_s[self._cuts] + 0.2 * covered_s
        self._x = np.append(0.0, steps_s.cumsum())
        self._end_x = self._x + lasts_s
        self.width = float(self._end_x[-1])

    @property
    def cuts_x(self) -> Vector:
        return np.asarray((self._end_x[self._cuts] + self._x[self._cuts + 1]) / 2)

    def line(self, values: Vector) -> tuple[Vector, Vector]:
        """The least and the greatest of each column, with a NaN wherever an epoch or a value is missing."""
        values = values[self._order]
        kept = np.union1d(self._greatest(values), self._greatest(-values))
        pieces = (np.isnan(values) | np.roll(self._gap_after, 1)).cumsum(dtype=np.int32)
        breaks = np.flatnonzero(np.diff(pieces[kept])) + 1
        return np.insert(self._x[kept], breaks, np.nan), np.insert(values[kept], breaks, np.nan)

    def peaks(self, scores: Vector, values: Vector) -> tuple[Vector, Vector]:
        """The place and the value of the epoch with the highest score in each column."""
        kept = self._greatest(scores[self._order])
        return self._x[kept], values[self._order[kept]]

    def spans(self, chosen: Mask) -> list[tuple[float, float]]:
        """Starts and lengths that cover the chosen epochs, each at least a column wide."""
        chosen = chosen[self._order]
        return self._merged(self._x[chosen], self._end_x[chosen])

    def gap_spans(self) -> list[tuple[float, float]]:
        before = np.flatnonzero(self._gap_after)
        return self._merged(self._end_x[before], self._x[before + 1])

    def ticks(self) -> tuple[list[float], list[str]]:
        """Round times of day, with the date under the first of each day."""
        least_s = self.width / _MOST_TICKS
        step_s = next((s for s in _TICK_STEPS_S if s >= least_s), DAY_S * math.ceil(least_s / DAY_S))
        places, labels, day = [], [], None
        for first, after in pairwise([0, *(self._cuts + 1), len(self._x)]):
            offset_s = self._gps_s[first] - self._x[first]
            start_s, end_s = self._gps_s[first] - 0.04, offset_s + self._end_x[after - 1]
            for gps_s in range(step_s * math.ceil(start_s / step_s), int(end_s) + 1, step_s) or [start_s]:
                time = moment(gps_s)
                places.append(max(gps_s - offset_s, 0.0))
                clock = f"{time:%H:%M:%S}" if step_s < 60 else f"{time:%H:%M}"
                labels.append(clock if time.date() == day else f"{clock}\n{time:%Y-%m-%d}")
                day = time.date()
        return places, labels

    def _columns(self, x: Vector) -> Ints:
        return (x * (COLUMNS / self.width)).astype(np.int64)

    def _greatest(self, values: Vector) -> Ints:
        starts = np.searchsorted(self._x, np.linspace(0, self.width, COLUMNS + 1)[1:-1])
        ranks, edges = np.where(np.isnan(values), -np.inf, values), np.unique([0, *starts, len(values)])
        rows: Ints = np.array([start + ranks[start:end].argmax() for start, end in pairwise(edges)])
        return rows[~np.isnan(values[rows])]

    def _merged(self, start_x: Vector, end_x: Vector) -> list[tuple[float, float]]:
        column = self.width / COLUMNS
        first = np.minimum(self._columns(start_x + column / 2), COLUMNS - 1)
        after = np.maximum(self._columns(end_x + column / 2), first + 1)
        steps = np.bincount(first, minlength=COLUMNS + 1) - np.bincount(after, minlength=COLUMNS + 1)
        edges = np.flatnonzero(np.diff(steps.cumsum() > 0, prepend=False)).reshape(-1, 2)
        return [(start * column, (end - start) * column) for start, end in edges.tolist()]
