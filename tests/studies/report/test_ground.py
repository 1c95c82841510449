import numpy as np
import pytest

from raimd.files.truth import TrackTruth
from raimd.studies.report import ground
from raimd.studies.report.evidence import collect
from raimd.studies.report.style import AMBER, GREEN, RED
from raimd_protocols.gpstime import WEEK_S
from tests.studies.report.builders import RADIUS_M, START_S, verdict


def drawn(messages, truth=None):
    track = ground.draw(collect(messages, truth)[0])
    return track, {line.get_label(): line for line in track.figure.axes[0].lines}


def test_each_status_has_its_colour_and_place_and_a_lone_alert_survives_thinning():
    messages = [verdict(second, east_m=second - 1000.0) for second in range(2001)]
    messages[1300]["status"] = "alert"
    for message in messages[:500]:
        message["status"] = "unavailable"
    _, lines = drawn(messages)
    ok, unavailable, alert = lines["ok (1,500)"], lines["unavailable (500)"], lines["alert (1)"]
    assert [line.get_color() for line in (ok, unavailable, alert)] == [GREEN, AMBER, RED]
    np.testing.assert_allclose(alert.get_xydata(), [[300, 0]], atol=0.01)
    assert unavailable.get_xdata().max() == pytest.approx(-501, abs=4)
    assert len(ok.get_xdata()) < 500


def test_a_wild_position_is_counted_and_does_not_shrink_the_rest():
    track, lines = drawn([verdict(0, east_m=3e6), *(verdict(n, east_m=float(n)) for n in range(1, 30))])
    assert track.strays == 1 and np.ptp(lines["ok (29)"].get_xdata()) == pytest.approx(28)


def test_the_truth_is_not_drawn_across_a_gap_and_misleading_epochs_are_ringed():
    truth = TrackTruth(
        [2300 * WEEK_S + START_S + n for n in range(100)], np.array([[RADIUS_M, n, 0.0] for n in range(100)])
    )
    messages = [verdict(n, east_m=n + 20.0 * (n == 5)) for n in (*range(10), *range(90, 100))]
    _, lines = drawn(messages, truth)
    assert np.flatnonzero(np.isnan(lines["truth"].get_xdata())).tolist() == [10]
    assert len(lines["error above a level"].get_xdata()) == 1
