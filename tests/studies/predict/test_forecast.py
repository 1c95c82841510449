"""Forecasts against the monitor and against later ephemerides."""

import math
import time
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.prediction import compare, used
from raimd.files.playback import read_navigation
from raimd.gnss.errors.assumptions import AIRBORNE
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.predict.catalogue import Catalogue
from raimd.studies.predict.levels import Forecaster, Tracking
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris
from raimd_protocols.signals import SATELLITE_CODES
from raimd_protocols.stream import StreamDecoder
from tests.studies.predict.almanacs import TOA, orbits
from tests.support import shared

ESBC = "data/rinex/esbc_2020_177/ESBC00DNK_R_20201770000_01D_"


@pytest.mark.parametrize("frequencies", [1, 2])
def test_a_forecast_is_what_the_monitor_says_of_a_nominal_receiver(frequencies):
    # For these two systems the simulator tracks the signals that a forecast assumes.
    epochs = list(simulate(Scenario(111, 0.2, systems="GR", frequencies=frequencies)))
    records = StreamDecoder().feed(b"".join(epoch.data for epoch in epochs))
    monitor = Monitor(Settings(), time.monotonic)
    said = [monitor.accept(record) for record in records][-1]
    sky = Catalogue(record for record in records if isinstance(record, Ephemeris)).at(epochs[-1].time)
    foretold = Forecaster(Settings(), Tracking(frequencies, interval_s=5)).record(
        epochs[-1].truth_ecef_m, sky
    )
    assert used(foretold).keys() == used(said).keys()
    for key in ("hpl_m", "vpl_m", "emt_m", "sigma_acc_m"):
        assert foretold[key] == pytest.approx(said[key], rel=0.003)


def test_a_forecast_agrees_with_the_replay_of_a_station():
    found = list(
        islice(compare(shared(ESBC + "30S_MO.crx.gz"), shared(ESBC + "MN.rnx.gz"), Settings()), 4, 124)
    )
    for each in found:
        seen, foreseen = used(each.replayed), used(each.as_tracked)
        assert seen.keys() == foreseen.keys()
        assert max(abs(seen[name]["el_deg"] - foreseen[name]["el_deg"]) for name in seen) < 0.003
        assert each.as_tracked["status"] == each.replayed["status"]
    for key in ("hpl_m", "vpl_m"):  # what remains is C/N0, lost carriers and measured biases
        misses = [abs(each.as_tracked[key] / each.replayed[key] - 1) for each in found]
        assert np.median(misses) < 0.05


def test_ephemerides_carried_for_most_of_a_day_keep_their_directions():
    ephemerides = [r for r in read_navigation([shared(ESBC + "MN.rnx.gz")]) if isinstance(r, Ephemeris)]
    dawn, night = GpsTime(2111, 4 * 86400 + 4 * 3600.0), GpsTime(2111, 4 * 86400 + 23 * 3600.0)
    early = Catalogue(e for e in ephemerides if e.toe <= dawn).at(night)
    late = Catalogue(e for e in ephemerides if abs(e.toe - night) <= 3600).at(night)
    both, old, new = np.intersect1d(early.satellites, late.satellites, return_indices=True)
    assert set(both // 100) >= {0, 1, 2, 3}
    apart_m = np.linalg.norm(early.position_m[old] - late.position_m[new], axis=1)
    assert 100 < apart_m.max() < 19_000e3 * math.radians(0.2)


def test_a_satellite_that_was_last_unhealthy_stays_out():
    healthy = replace(orbits("G")[0], satellite="G07")
    later = TOA.plus(86400)
    catalogue = Catalogue([healthy, replace(healthy, toe=later, toc=later, health=63)])
    usable = [
        SATELLITE_CODES["G07"] in catalogue.at(TOA.plus(h * 3600)).satellites for h in (-9, 0, 9, 24, 48)
    ]
    assert usable == [True, True, True, False, False]


def test_an_environment_without_the_two_frequency_combination_is_forecast_so():
    sky = Catalogue([], [(f"G{n:02d}", orbit) for n, orbit in enumerate(orbits("G"), 1)]).at(TOA)
    plain, single = (
        Settings(environment=AIRBORNE),
        Settings(environment=replace(AIRBORNE, ionosphere_free=False)),
    )
    two, one, forced, named = (
        Forecaster(*how).record(np.array([4.2e6, 0.8e6, 4.72e6]), sky)["vpl_m"]
        for how in ((plain,), (plain, Tracking(1)), (single,), (plain, Tracking(2, ("G",))))
    )
    assert two < one == forced == named
