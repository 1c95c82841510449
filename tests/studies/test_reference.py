"""The mean as a truth, and the mistakes that a truth may hold."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from raimd.cli.main import cli
from raimd.files.truth import TrackTruth, load_truth
from raimd.gnss.geodesy import local_frame
from raimd.studies.reference.mistakes import settle
from raimd.studies.reference.positions import Mean, PositionLog
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S
from tests.studies.report.builders import START_S, Page, lines, report, verdict
from tests.support import shared

PLACE = "48.1234567,11.5678912,560"
PLACE_M = load_truth(PLACE).ecef_m
TIMES_S = np.arange(200.0)


def path_m(speed_m_s):
    return PLACE_M + np.outer(speed_m_s * TIMES_S, local_frame(PLACE_M)[0])


def messages(speed_m_s=0.0, sigma_m=1.0, up_m=2.0, **keys):
    errors_m = np.random.default_rng(0).normal((0, 0, up_m), sigma_m, (len(TIMES_S), 3)) @ local_frame(
        PLACE_M
    )
    keys = {"hpl_m": 25.0, "vpl_m": 50.0} | keys
    return [
        verdict(second, position={"ecef_m": ecef_m}, **keys)
        for second, ecef_m in enumerate((path_m(speed_m_s) + errors_m).tolist())
    ]


def settled(messages, truth):
    log = PositionLog()
    for message in messages:
        log.add(message)
    return settle(log.finish(), load_truth(truth) if isinstance(truth, str) else truth)


def track(late_s=0.0, speed_m_s=10.0):
    return TrackTruth((2300 * WEEK_S + START_S + TIMES_S + late_s).tolist(), path_m(speed_m_s))


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ("48.1234567,11.5678912,519", "43 m below the positions: its height is probably above sea level"),
        ("48.1234567,11.5678912,590", "28 m above the positions: its height is probably above sea level"),
        ("48.1234567,11.5678912,1837", "in feet"),
        ("48.1234567,11.5678912,0", "height is probably missing"),
        ("11.5678912,48.1234567,560", "are swapped"),
        ("48.1234567,-11.5678912,560", "longitude has the wrong sign"),
        ("-48.1234567,11.5678912,560", "latitude has the wrong sign"),
        ("48.07407402,11.34073472,560", "decimals are minutes"),
        ("48.12,11.56,560", "cut to 2 decimals"),
        ("48.1234,11.5678,560", "cut to 4 decimals"),
        ("48.1237567,11.5678912,560", "33 m to one side"),
        ("49.1234567,11.5678912,560", "111 km from the positions: it is probably mistyped"),
    ],
)
def test_a_wrong_point_is_named(truth, words):
    assert words in settled(messages(), truth)[1]


@pytest.mark.parametrize(
    ("late_s", "words"),
    [
        (-18, "18 s early: they are probably UTC"),
        (18, "added twice"),
        (1, "1 s late"),
        (7200, "covers no epoch"),
    ],
)
def test_a_track_at_the_wrong_time_is_named(late_s, words):
    assert words in settled(messages(10.0), track(late_s))[1]


def test_the_receivers_geoid_confirms_or_rules_out_a_sea_level_height():
    low = "48.1234567,11.5678912,519"
    assert "add 41.0 m" in settled(messages(geoid_separation_m=41.0), low)[1]
    assert "sea level" not in settled(messages(geoid_separation_m=-30.0), low)[1]


def test_a_right_truth_is_not_blamed_for_the_receivers_errors():
    assert settled(messages(), PLACE)[1] is None
    assert settled(messages(10.0), track())[1] is None
    assert (
        settled(messages(10.0, sigma_m=30.0, up_m=50.0), track())[1] is None
    )  # a street, far beyond its levels
    assert settled(messages(up_m=14.0, vpl_m=90.0), PLACE)[1] is None  # an uncorrected ionosphere
    assert settled(messages()[:150] + messages(up_m=80.0)[150:], PLACE)[1] is None  # a fault


def test_the_mean_leaves_out_strays_and_needs_an_antenna_at_rest():
    wild = verdict(200, position={"ecef_m": (PLACE_M + 1e5).tolist()})
    mean, mistake = settled([*messages(up_m=0.0), wild, verdict(201, position=None)], Mean())
    assert np.linalg.norm(mean.ecef_m - PLACE_M) < 0.3 and mistake is None
    assert settled([verdict(position=None)], Mean()) == (None, None)
    walking = {"east_m_s": 1.2, "north_m_s": 0.0, "horizontal_sigma_m_s": 0.1}
    for moved in (messages(1.0), messages(velocity=walking)):
        assert "seems to have moved" in settled(moved, Mean())[1]


def test_a_report_keeps_its_finding_beside_the_doubt():
    result = report("-", "--truth", "48.1234567,11.5678912,519", "-o", "-", input=lines(messages(vpl_m=30.0)))
    for text in (result.stderr, Page(result.stdout).text):
        assert "exceeded a protection level in 200 of 200" in text and "above sea level" in text


def test_a_report_against_the_mean_says_what_it_hides():
    page = Page(report("-", "--truth", "mean", "-o", "-", input=lines(messages(up_m=40.0))).stdout)
    assert float(page.row("Vertical error")[1]) == pytest.approx(0.67, abs=0.15)
    assert "an error that lasts through the recording is hidden" in page.text
    with pytest.raises(InputError, match="rtk needs the recording"):
        report("-", "--truth", "rtk", "-o", "-", input=lines(messages()))


def test_a_report_against_the_logs_own_rtk_from_a_pipe():
    (path,) = shared("data/ubx").glob("x20p_walk_rtk.ubx*")
    page = Page(report("-", "--prescan", "--truth", "rtk", "-o", "-", input=path.read_bytes()).stdout)
    count, median_m = page.row("Horizontal error")[:2]
    assert int(count) > 300 and 0.5 < float(median_m) < 10


@pytest.fixture(scope="module")
def calibrate(tmp_path_factory):
    log, ticks = (
        tmp_path_factory.mktemp("roof") / "roof.ubx",
        list(simulate(Scenario(duration_s=36000, rate_hz=1 / 300))),
    )
    log.write_bytes(b"".join(tick.data for tick in ticks))

    def calibrate(truth, *options):
        if not isinstance(truth, str):
            log.with_suffix(".json").write_text(json.dumps({"ecef_m": truth.tolist()}))
            truth = str(log.with_suffix(".json"))
        words = ["calibrate", str(log), "--truth", truth, *options]
        result = CliRunner().invoke(cli, words, catch_exceptions=False)
        return tomllib.loads(result.stdout), result.stderr

    return calibrate, ticks[0].truth_ecef_m


def test_calibrate_refuses_a_sea_level_height_unless_told_to_trust_it(calibrate):
    run, true_m = calibrate
    low_m = true_m - 41 * local_frame(true_m)[2]
    with pytest.raises(InputError, match=r"[34]\d m below .* above sea level.* --trust-truth"):
        run(low_m)
    made, _ = run(low_m, "--trust-truth")
    assert "above sea level" in made["evidence"]["truth_remarks"]


def test_calibrate_against_the_mean_is_near_the_survey_and_says_what_it_hides(calibrate):
    run, true_m = calibrate
    (surveyed, _), (made, said) = run(true_m), run("mean")
    assert made["support"]["G"]["ura_m"] == pytest.approx(surveyed["support"]["G"]["ura_m"], rel=0.3)
    assert "is hidden" in said and "is hidden" in made["evidence"]["truth_remarks"]
    assert "truth_remarks" not in surveyed["evidence"]
