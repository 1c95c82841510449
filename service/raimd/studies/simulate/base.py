"""A simulated base station, under the rover's sky."""

import math
from dataclasses import replace

import numpy as np

from raimd.gnss.geodesy import ecef_to_geodetic, local_frame
from raimd.studies.simulate.ranges import Ranges, antenna_m
from raimd.studies.simulate.scenario import Scenario
from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.rtcm.encode import msm7, station_position

_POSITION_EVERY = 10  # epochs
_ANTENNA_GAIN_DB = 2.0


class Base:
    """It has a generator of its own, so that the rover's bytes are the same with it and without."""

    def __init__(self, scenario: Scenario, rovers: Ranges) -> None:
        start_m = antenna_m(scenario, 0.0)
        lat_rad, lon_rad, _ = ecef_to_geodetic(start_m - (scenario.base_m or 0.0) * local_frame(start_m)[0])
        self._scenario = replace(
            scenario, lat_deg=math.degrees(lat_rad), lon_deg=math.degrees(lon_rad), speed_m_s=0.0
        )
        self._rng = np.random.default_rng([scenario.seed, 1])
        self._ranges = rovers.elsewhere(self._scenario, self._rng)
        self._position = station_position(antenna_m(self._scenario, 0.0))
        self._sent = 0

    def frame(
        self, begin_s: float, times_s: Vector, signals: Ints, locked_at_s: Vector
    ) -> dict[float, bytes]:
        """Its messages, by the elapsed time of the rover's epoch that they belong to."""
        scenario, ranges = self._scenario, self._ranges
        times_s = times_s[np.rint(times_s * scenario.rate_hz) % math.ceil(scenario.rate_hz) == 0]
        tags_s = times_s.round(3)  # RTCM's are whole milliseconds
        satellite, signal, channel = (
            it.take(signals) for it in (ranges.satellite, ranges.signal, ranges.channel)
        )
        sent = {}
        measured = ranges.measure(begin_s, tags_s, signals, self._rng)
        for elapsed_s, tag_s, (*ranging, cn0_dbhz) in zip(times_s.tolist(), tags_s, measured, strict=True):
            code_m, cycles, doppler_hz = ranging
            locked_s = elapsed_s - locked_at_s
            epoch = ObservationEpoch(
                scenario.start.plus(float(tag_s)), "rtcm-msm", satellite, signal, code_m, cycles, doppler_hz,
                cn0_dbhz + _ANTENNA_GAIN_DB, locked_s == 0, channel,
            )  # fmt: skip
            sent[elapsed_s] = self._position * (self._sent % _POSITION_EVERY == 0) + msm7(epoch, locked_s)
            self._sent += 1
        return sent
