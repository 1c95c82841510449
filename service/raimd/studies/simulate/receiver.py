"""The simulated receiver: tracking, sampling and the byte stream."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from raimd.gnss.geodesy import local_frame
from raimd.monitor.inject import Sights, is_aimed_at, range_errors, with_range_errors
from raimd.studies.simulate.base import Base
from raimd.studies.simulate.constellations import FRAME_S
from raimd.studies.simulate.ranges import Ranges, antenna_m, track_m
from raimd.studies.simulate.scenario import Scenario
from raimd.studies.simulate.sky import HORIZON_RAD, Sky, elevations_rad
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, ObservationEpoch
from raimd_protocols.ubx.encode import nav_timegps, rxm_rawx

_ROUNDING = 1e-6  # of an epoch


@dataclass(frozen=True, slots=True, eq=False)
class SimulatedEpoch:
    elapsed_s: float
    time: GpsTime
    data: bytes  # navigation messages, if any are due, then RXM-RAWX; empty in an outage
    truth_ecef_m: Vector
    satellites: tuple[str, ...]  # those tracked, highest first
    base_data: bytes = b""  # the base's RTCM, once a second at most; faults and outages are the rover's alone


def simulate(scenario: Scenario) -> Iterator[SimulatedEpoch]:
    """One item for each epoch from elapsed time 0, as fast as it is read."""
    return _Receiver(scenario).epochs()


def tracked_at(scenario: Scenario, elapsed_s: float) -> tuple[Vector, dict[str, Vector]]:
    """ECEF positions of the antenna, and of each satellite that is tracked at that time."""
    return _Receiver(scenario).tracked_at(elapsed_s)


class _Receiver:
    """Works a frame at a time: satellites rise and set, and ephemerides change, between frames."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._rng = np.random.default_rng(scenario.seed)
        self._sky = Sky(scenario, antenna_m(scenario, 0.0), self._rng)
        self._ranges = Ranges(scenario, self._sky, self._rng)
        self._base = None if scenario.base_m is None else Base(scenario, self._ranges)
        self._names = [ephemeris.satellite for ephemeris in self._sky.ephemerides]
        self._locked_at_s: dict[int, float] = {}
        self._heard: dict[int, Ephemeris] = {}
        for fault in scenario.faults:
            if not any(is_aimed_at(fault.satellite, name) for name in self._names):
                up = " ".join(sorted(self._names[index] for index in self._in_view(0.0)))
                raise InputError(f"the simulated sky has no {fault.satellite}; in view at the start: {up}")

    def epochs(self) -> Iterator[SimulatedEpoch]:
        rate_hz, first = self._scenario.rate_hz, 0
        count = self._scenario.duration_s * rate_hz * (1 - 1e-12)
        while first < count:
            begin_s = (first + _ROUNDING) / rate_hz // FRAME_S * FRAME_S
            end = max(first + 1, math.ceil(min((begin_s + FRAME_S) * rate_hz - _ROUNDING, count)))
            yield from self._frame(begin_s, np.arange(first, end) / rate_hz)
            first = end

    def tracked_at(self, elapsed_s: float) -> tuple[Vector, dict[str, Vector]]:
        begin_s, start = elapsed_s // FRAME_S * FRAME_S, self._scenario.start
        self._sky.advance(start.plus(begin_s))
        positions_m = self._sky.orbits.at(start.plus(elapsed_s))[0]
        tracked = {self._names[index]: positions_m[index] for index in self._in_view(begin_s)}
        return antenna_m(self._scenario, elapsed_s), tracked

    def _in_view(self, elapsed_s: float) -> Ints:
        time = self._scenario.start.plus(elapsed_s)
        el_rad = elevations_rad(self._sky.orbits, time, antenna_m(self._scenario, elapsed_s))
        return np.argsort(-el_rad)[: (el_rad > HORIZON_RAD).sum()][: self._scenario.in_view]

    def _frame(self, begin_s: float, times_s: Vector) -> Iterator[SimulatedEpoch]:
        scenario = self._scenario
        self._sky.advance(scenario.start.plus(begin_s))
        up = self._in_view(begin_s)
        names = tuple(self._names[index] for index in up)
        self._locked_at_s = {index: self._locked_at_s.get(index, times_s[0]) for index in sorted(up.tolist())}
        locked_at_s = np.repeat(list(self._locked_at_s.values()), scenario.frequencies)
        signals = (2 * np.sort(up)[:, None] + np.arange(scenario.frequencies)).ravel()
        satellite, signal, channel = (
            codes.take(signals)
            for codes in (self._ranges.satellite, self._ranges.signal, self._ranges.channel)
        )
        measured = self._ranges.measure(begin_s, times_s, signals, self._rng)
        sent = self._base.frame(begin_s, times_s, signals, locked_at_s) if self._base else {}
        rows = zip(times_s.tolist(), measured, track_m(scenario, times_s), strict=True)
        for number, (elapsed_s, (code_m, cycles, doppler_hz, cn0_dbhz), truth_m) in enumerate(rows):
            time, data = scenario.start.plus(elapsed_s), b""
            if not any(start_s <= elapsed_s < end_s for start_s, end_s in scenario.outages):
                locked_s = elapsed_s - locked_at_s
                epoch = ObservationEpoch(
                    time, "ubx-rawx", satellite, signal, code_m, cycles, doppler_hz, cn0_dbhz,
                    locked_s == 0, channel,
                )  # fmt: skip
                errors = range_errors(scenario.faults, elapsed_s, partial(self._sights, time, truth_m))
                epoch = with_range_errors(epoch, errors)
                data = self._navigation(begin_s, number, time) + rxm_rawx(epoch, locked_s, self._sky.leap_s)
            yield SimulatedEpoch(elapsed_s, time, data, truth_m, names, sent.get(elapsed_s, b""))

    def _sights(self, time: GpsTime, antenna_m: Vector) -> Sights:
        sights_m = (self._sky.orbits.at(time)[0] - antenna_m) @ local_frame(antenna_m).T
        return dict(zip(self._names, sights_m, strict=True))

    def _navigation(self, begin_s: float, number: int, time: GpsTime) -> bytes:
        """New ephemerides go out at once. The others are repeated in turn, spread over the frame."""
        head = b"" if self._heard else nav_timegps(time, self._sky.leap_s)
        turns, ephemerides = max(1, int(FRAME_S * self._scenario.rate_hz)), self._sky.ephemerides
        due = [
            index
            for index in self._locked_at_s
            if self._heard.get(index) is not ephemerides[index] or index * turns // len(ephemerides) == number
        ]
        self._heard.update((index, ephemerides[index]) for index in due)
        begin = self._scenario.start.plus(begin_s)
        return head + b"".join(self._sky.broadcast(index, begin) for index in due)
