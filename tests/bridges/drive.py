"""A vehicle on a pty, the real daemon, and what any reader behind a bridge must see of it.

It needs no pytest, so that it also runs on ROS's Python.
"""

import math
import queue
import threading
import time
from collections import deque
from typing import NamedTuple

import numpy as np

from benchmarks.rig import Player
from raimd.gnss.geodesy import geodetic_to_ecef
from raimd.studies.simulate import Scenario, simulate
from raimd.studies.simulate.ports import PseudoTerminal
from tests.client.support import QUICK, TIME_TO_ALERT_S

SPEED_M_S = 10.0


class Report(NamedTuple):
    lat_deg: float
    lon_deg: float
    height_m: float  # ellipsoidal
    east_m_s: float
    north_m_s: float


class Drive:
    """The reader passes what it reads to `heard`: a `Report`, or None for "no fix"."""

    def __init__(self, rig):
        self._rig, self._port = rig, rig.keep(PseudoTerminal(paced=True))
        self.daemon = rig.daemon(self._port.address, "--baud", 115200, "--no-configure", *QUICK)
        self._track_m = deque(maxlen=round(5 * TIME_TO_ALERT_S))
        self._reports = queue.SimpleQueue()
        self._written_s = math.nan

    def heard(self, report):
        self._reports.put((time.monotonic(), report, list(self._track_m)))

    def listen(self, reports):
        threading.Thread(target=lambda: deque(map(self.heard, reports), 0), daemon=True).start()

    def check(self):
        """Gives the figures that it has held to their limits."""
        self._port.wait_for_reader()
        player = self._rig.keep(Player(self._epochs(), self._write))
        errors = [self._errors(*self._next(fix=True)[1:]) for _ in range(6)]
        player.alter = lambda _: b""
        stopped_s = self._no_fix_after(time.monotonic()) - self._written_s
        player.alter = bytes
        self._next(fix=True)
        killed_at_s = time.monotonic()
        self.daemon.process.kill()
        killed_s = self._no_fix_after(killed_at_s) - killed_at_s
        position_m, velocity_m_s = np.max(errors, axis=0).tolist()
        figures = f"{position_m=:.2f} {velocity_m_s=:.3f} {stopped_s=:.2f} {killed_s=:.2f}"
        assert position_m < 5 and velocity_m_s < 0.3 and max(stopped_s, killed_s) < TIME_TO_ALERT_S, figures
        return figures

    def _epochs(self):
        for epoch in simulate(Scenario(duration_s=math.inf, rate_hz=5.0, speed_m_s=SPEED_M_S)):
            self._track_m.append((epoch.elapsed_s, epoch.truth_ecef_m))
            yield epoch

    def _write(self, data):
        if data:
            self._port.write(data)
            self._written_s = time.monotonic()

    def _next(self, *, fix):
        until_s = time.monotonic() + 30
        while True:
            heard = self._reports.get(timeout=max(until_s - time.monotonic(), 0))
            if (heard[1] is not None) == fix:
                return heard

    def _no_fix_after(self, since_s):
        while (at_s := self._next(fix=False)[0]) < since_s:
            pass
        return at_s

    def _errors(self, report, track_m):
        """Against the nearest point of the latest track, on a circle that starts eastward and turns left."""
        place_m = geodetic_to_ecef(*np.radians(report[:2]), report.height_m)
        error_m, elapsed_s = min((np.linalg.norm(place_m - truth_m), at_s) for at_s, truth_m in track_m)
        turned_rad = math.tau * elapsed_s / 600
        return error_m, math.dist(
            report[3:], SPEED_M_S * np.array([math.cos(turned_rad), math.sin(turned_rad)])
        )
