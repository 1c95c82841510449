"""The recordings through `raimd replay`, against their surveyed positions."""

from collections import Counter

import numpy as np
import pytest

from raimd.files.truth import load_truth
from raimd.gnss.geodesy import ecef_to_geodetic, enu_rotation
from tests.protocols.rtcm.build import log
from tests.support import replay


def errors_m(name, epochs):
    """Horizontal and vertical."""
    truth_m = load_truth(log(name).parent / "truth.json").ecef_m
    rotation = enu_rotation(*ecef_to_geodetic(truth_m)[:2])
    enu_m = (np.array([epoch["position"]["ecef_m"] for epoch in epochs]) - truth_m) @ rotation.T
    return np.column_stack([np.hypot(enu_m[:, 0], enu_m[:, 1]), np.abs(enu_m[:, 2])])


def assert_bounded(name, epochs):
    bounded = [epoch for epoch in epochs if epoch["hpl_m"] is not None]
    assert (errors_m(name, bounded) <= [(epoch["hpl_m"], epoch["vpl_m"]) for epoch in bounded]).all()
    assert not any(epoch["excluded"] for epoch in epochs)


def assert_as_accurate_as_rtklib(name, epochs, rtklib_m):
    placed = [epoch for epoch in epochs if epoch["position"]]
    assert (np.percentile(errors_m(name, placed), 95, axis=0) <= 1.25 * np.array(rtklib_m) + 0.5).all()


def assert_ok_once_ephemerides_have_come(epochs, count):
    statuses = [epoch["status"] for epoch in epochs]
    assert len(statuses) == count
    assert "no_ephemeris" in epochs[0]["reasons"]
    assert set(statuses[:60]) == {"unavailable", "ok"}
    assert Counter(statuses[60:]) == {"ok": count - 60}


@pytest.mark.parametrize(
    ("name", "count", "rtklib_m", "weeks"),
    [("str1", 1126, (0.87, 4.63), {2009, 2010}), ("str2", 1312, (1.17, 4.08), {2009})],
)
def test_msm_recordings_with_no_flags(name, count, rtklib_m, weeks):
    epochs = replay(log(name))
    assert_ok_once_ephemerides_have_come(epochs, count)
    assert {epoch["gps_week"] for epoch in epochs} == weeks
    assert_bounded(name, epochs)
    assert_as_accurate_as_rtklib(name, epochs, rtklib_m)


def test_legacy_recording_with_no_flags():
    epochs = replay(log("legacy"))
    assert_ok_once_ephemerides_have_come(epochs, 186)
    assert_bounded("legacy", epochs)


def test_legacy_recording_with_the_ephemerides_that_rtklib_had():
    """It sends two ephemerides every ten seconds, so only at its end does a causal reader have them all."""
    epochs = replay(log("legacy"), "--prescan")
    assert Counter(epoch["status"] for epoch in epochs) == {"ok": 186}
    assert_bounded("legacy", epochs)
    assert_as_accurate_as_rtklib("legacy", epochs, (1.39, 4.51))
