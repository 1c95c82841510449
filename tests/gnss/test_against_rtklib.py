"""Orbits, clocks and the single-frequency range model, against the trace of RTKLIB's rnx2rtkp."""

import gzip
import re
import subprocess
from dataclasses import replace
from datetime import datetime

import hatanaka
import numpy as np
import pytest

from raimd.files.log_reader import Recording
from raimd.files.playback import read_navigation
from raimd.gnss.errors.assumptions import ICAO, OPEN_SKY, Assumptions
from raimd.gnss.from_raw import linearise
from raimd.gnss.orbits.propagate import Orbits
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.builder import RangeBuilder
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris
from raimd_protocols.signals import SIGNAL_CODES
from tests.scenes import station
from tests.support import shared, tool

NUMBER = r"\s*(-?[\d.]+)"


@pytest.fixture(scope="module")
def noon(tmp_path_factory):
    """One ESBC epoch, by day so that the ionosphere counts, and what RTKLIB makes of it."""
    folder, esbc = tmp_path_factory.mktemp("rtklib"), station("esbc")
    text = hatanaka.decompress(esbc.path).decode()
    epoch = text[text.index("> 2020 06 25 12 10 00") : text.index("> 2020 06 25 12 10 30")]
    (folder / "o.rnx").write_text(text[: text.index("\n> ") + 1] + epoch)
    (folder / "n.rnx").write_bytes(gzip.decompress(esbc.nav[0].read_bytes()))
    config = shared("data/rinex/rtklib_spp.conf")
    command = [tool("rnx2rtkp"), "-k", config, "-x", "4", "-o", "out.pos", "o.rnx", "n.rnx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder, (folder / "out.pos.trace").read_text(), list(read_navigation([folder / "n.rnx"]))


def test_positions_and_clocks_of_every_system(noon):
    _, trace, navigation = noon
    lines = re.findall(rf"4 (\S+ \S+) sat=\s*\d+ rs={NUMBER * 3} dts={NUMBER}", trace)
    at_noon = GpsTime(2111, 4 * 86400 + 43800.0)
    # RTKLIB may choose another ephemeris than we would, so each line must match one of those near in time.
    near = [
        e
        for e in navigation
        if isinstance(e, Ephemeris) and abs(e.toe - at_noon) < (1800 if e.satellite[0] == "R" else 14400)
    ]
    orbits, matched = Orbits(near), set()
    for moment, *values in lines:
        *position_m, clock_ns = map(float, values)
        if not any(position_m):
            continue
        offset_s = (datetime.strptime(moment, "%Y/%m/%d %H:%M:%S.%f") - at_noon.calendar()).total_seconds()
        ours_m, clock_s = orbits.at(at_noon, offset_s)
        misfit_m = np.linalg.norm(ours_m - position_m, axis=1) + 0.3 * np.abs(1e9 * clock_s - clock_ns)
        assert misfit_m.min() < 0.01  # the trace's microseconds are 2 mm of orbit
        matched.add(near[misfit_m.argmin()].satellite)
    assert {name[0] for name in matched} >= set("GREC")
    assert "C05" in matched  # a GEO
    assert len(matched) > 35


def test_single_frequency_gps_residuals(noon):
    folder, trace, navigation = noon
    (epoch,) = Recording([folder / "o.rnx"])
    civil = (epoch.signal == SIGNAL_CODES["1C"]) & (epoch.satellite < 100)
    columns = {
        name: value[civil]
        for name in epoch.__slots__
        if isinstance(value := getattr(epoch, name), np.ndarray)
    }
    store, assumptions = NavigationStore(), Assumptions(ICAO, replace(OPEN_SKY, mask_deg=10.0))
    # RTKLIB takes the nearest toe, and we the newest, so offer only the one.
    farthest_first = sorted(navigation, key=lambda r: -abs(getattr(r, "toe", epoch.time) - epoch.time))
    for record in {getattr(r, "satellite", r): r for r in farthest_first}.values():
        store.add(record)
    their_position_m = np.loadtxt(folder / "out.pos", comments="%")[2:5]
    ranges = RangeBuilder(ICAO, store).build(replace(epoch, **columns), assumptions.environment, None)
    ours, _ = linearise(ranges, their_position_m, assumptions)
    last = {int(n): v for n, *v in re.findall(rf"sat=\s*(\d+) azel={NUMBER * 2} res={NUMBER}", trace)}
    az_deg, el_deg, residuals_m = np.array([last[code] for code in ours.satellites.tolist()], float).T
    assert len(residuals_m) >= 8
    assert np.degrees(ours.az_rad) == pytest.approx(az_deg, abs=0.06)
    assert np.degrees(ours.el_rad) == pytest.approx(el_deg, abs=0.06)
    # The troposphere models differ, by decimetres at the mask; Klobuchar or a group delay amiss is metres.
    assert np.std(ours.model.residuals_m - residuals_m) < 0.25
