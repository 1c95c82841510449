"""Counting and thinning."""

import gc
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import picture
from raimd.files.truth import TrackTruth, load_truth
from raimd.studies.report import history
from raimd.studies.report.evidence import collect
from raimd.studies.report.headline import finding, share
from raimd.studies.report.sky import EXCLUDED, USED
from raimd.studies.report.stanford import Regions, regions
from raimd.studies.report.timeline import COLUMNS, Timeline
from tests.studies.report.builders import TRUTH, verdict


def _evidence(messages, truth=None):
    (evidence,) = collect(messages, truth or load_truth(TRUTH))
    return evidence


@pytest.mark.parametrize(
    ("error_m", "level_m", "region"),
    [
        (40, 40, "normal"),
        (41, 41, "unavailable"),
        (40, 39, "misleading"),
        (41, 40, "hazardous"),
        (42, 41, "unavailable_misleading"),
        (99, None, "unbounded"),
    ],
)
def test_the_edges_of_the_regions(error_m, level_m, region):
    counts = regions(_evidence([verdict(east_m=-error_m, hpl_m=level_m)]), 0)
    assert counts._asdict() == {name: int(name == region) for name in Regions._fields}


def test_a_truth_for_other_times_checks_nothing():
    evidence = _evidence([verdict()], TrackTruth([5.0], np.array([[6.4e6, 0, 0]])))
    assert regions(evidence, 1).unchecked == 1
    tone, sentence = finding(evidence, has_truth=True)
    assert tone == "unknown" and "truth has no position" in sentence


def test_a_share_is_never_rounded_to_all_or_nothing():
    assert [share(n, 864_000) for n in (0, 1, 863_999, 864_000)] == ["0%", "0.01%", "99.99%", "100%"]


@given(st.lists(st.sets(st.sampled_from(["G01", "E02", "C03"])), min_size=1, max_size=30))
def test_spells_give_back_every_exclusion(sets):
    evidence = _evidence(verdict(at, excluded=sorted(names)) for at, names in enumerate(sets))
    assert evidence.excluding(evidence.exclusions).tolist() == list(map(bool, sets))
    for name in set().union(*sets):
        assert evidence.excluding([name]).tolist() == [name in names for names in sets]


def test_the_sky_has_east_to_the_right_and_only_residuals_behind_a_level():
    entry = {
        "id": "G07",
        "state": "excluded",
        "az_deg": 180.0,
        "el_deg": 80.0,
        "residual_m": 90,
        "sigma_m": 2,
    }
    far_out = entry | {"id": "G08", "state": "used", "az_deg": None, "residual_m": -30}
    sky = _evidence([verdict(), verdict(1, satellites=[entry, far_out]), verdict(2, hpl_m=None)]).sky
    assert np.ravel(sky.track_deg(USED, 0)).tolist() == [60, 0]
    assert np.ravel(sky.track_deg(EXCLUDED, 0)).tolist() == [0, -10]
    assert (sky.residual_counts.sum(), sky.largest_residual[0]) == (2, 15)
    assert sky.residual_rms(0) == pytest.approx(math.sqrt((0.5**2 + 15**2) / 2))


def test_thinning_a_day_at_10_hz_keeps_the_one_bad_epoch():
    rng = np.random.default_rng(1)
    timeline, values = Timeline(1.4e9 + 0.1 * np.arange(864_000)), rng.uniform(1, 2, 864_000)
    values[500_001], values[77] = 9.0, 0.5
    x, y = timeline.line(values)
    assert len(x) <= 2 * COLUMNS and (y.min(), y.max()) == (0.5, 9.0)
    assert x[y.argmax()] == pytest.approx(50_000.1)
    ((start, length),) = timeline.spans(values == 9.0)
    assert abs(start - 50_000) <= length == pytest.approx(86_400 / COLUMNS)


def test_a_misleading_epoch_is_marked_though_its_neighbours_have_larger_errors_and_smaller_levels():
    messages = [verdict(at, east_m=(9, 0.5)[at % 2], hpl_m=(10, 1)[at % 2]) for at in range(5000)]
    messages[2500] = verdict(2500, east_m=5, hpl_m=4)
    evidence = _evidence(messages)
    lines = history.draw(evidence, Timeline(evidence.gps_s), shown=[0]).axes[0].lines
    (marks,) = (line for line in lines if line.get_label() == "error above the level")
    assert marks.get_xydata().tolist() == [[2500, 5]]


@given(st.sets(st.integers(1, 38), max_size=8), st.sets(st.integers(0, 39), max_size=8))
def test_no_line_crosses_a_missing_epoch_or_value(lost, unknown):
    seconds = [at for at in range(200) if at % 5 or at // 5 not in lost]
    np.random.default_rng(1).shuffle(seconds)
    timeline = Timeline(np.array(seconds, float))
    x, y = timeline.line(np.array([math.nan if at in unknown else at for at in seconds], float))
    assert set(y[np.isfinite(y)]) == set(seconds) - unknown
    assert np.nanmax(np.diff(x)) == 1
    assert timeline.gaps_s.tolist() == [1] * len(lost)


def test_a_change_of_rate_is_no_gap():
    assert not len(Timeline(np.append(np.arange(30.0), 30 + 0.1 * np.arange(900))).gaps_s)


def test_a_corrected_date_does_not_squeeze_the_run_into_a_line():
    timeline = Timeline(np.append(np.arange(3.0), 1.4e9 + np.arange(600)))
    assert timeline.width < 800 and len(timeline.cuts_x) == 1
    assert [label[-10:] for label in timeline.ticks()[1] if "\n" in label] == ["1980-01-06", "2024-05-17"]


def test_an_epoch_is_kept_in_few_bytes():
    def kept_bytes(epochs):
        tracemalloc.start()
        evidence = _evidence(verdict(at, excluded=["G09"]) for at in range(epochs))
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert len(evidence.status) == epochs
        return size

    assert kept_bytes(6000) - kept_bytes(3000) < 3000 * 84


def test_the_picture_shows_an_exclusion_an_alert_and_a_recovery():
    evidence = picture.scene()
    ((first, after),) = evidence.exclusions.pop(picture.RAMP.satellite)
    assert picture.RAMP.start_s < first < picture.RAMP.end_s <= after and not evidence.exclusions
    assert np.flatnonzero(~evidence.having("ok")).tolist() == list(range(225, 250))
    assert not evidence.misleading.any()
    assert picture.PICTURE.stat().st_size < 80_000
