import numpy as np
import pytest

from raimd.files.truth import TrackTruth, load_truth
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S, GpsTime

EQUATOR_M, POLE_M = 6378137.0, 6356752.3142  # WGS 84
TRACK = "gps_week,tow_s,lat_deg,lon_deg,height_m\n2148,10.0,0,0,1.5\n2148,10.2,90,0,0\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content, encoding="utf-8"):
        (tmp_path / "file").write_bytes(content.encode(encoding))
        return tmp_path / "file"

    return saved


def test_a_fixed_truth(saved):
    for source in ("0, 90, -2", saved(f'{{"ecef_m": [0, {EQUATOR_M - 2}, 0], "source": "a survey"}}')):
        np.testing.assert_allclose(load_truth(source).at(GpsTime(0, 0)), [0, EQUATOR_M - 2, 0], atol=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        TRACK,
        TRACK.replace(",", ";").replace(".", ","),
        TRACK.replace("height_m", "height_m,raw").replace("1.5", '1.5,"$GPGGA,,"'),
        "A drive\n\n" + TRACK.upper().replace(",", "\t") + "\t\t\n",
        "x,lon_deg,lat_deg,height_m,tow_s,gps_week\n,0,90,0,10.2,2148\n,0,0,1.5,10,2148",
    ],
)
def test_a_track_reaches_a_twentieth_of_a_second_past_its_ends(saved, content):
    track = load_truth(saved(content))
    np.testing.assert_allclose(track.at(GpsTime(2148, 9.96)), [EQUATOR_M + 1.5, 0, 0], atol=1e-3)
    np.testing.assert_allclose(track.at(GpsTime(2148, 10.24)), [0, 0, POLE_M], atol=1e-3)
    assert track.at(GpsTime(2148, 10.3)) is track.at(GpsTime(2149, 10.0)) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TRACK.replace("90", "north"), "line 3: lat_deg is 'north'"),
        (TRACK.replace("90", "91"), "line 3: not a position"),
        (TRACK.replace("1.5", "1,5"), "line 2: more cells"),
        (TRACK.replace("90,0,", "139.5,35.3,"), "line 3: .* swapped"),
        (TRACK.replace("height_m", "alt"), "the header lacks height_m"),
        ("", "the file is empty"),
        ("1,2,3\n", "a track needs the columns"),
        ('{"ecef_m": [48, 11, 500]}', "in metres from the centre"),
        ('{\n"ecef_m": [1,,', "line 2: not valid JSON"),
    ],
)
def test_a_bad_truth_names_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_truth(saved(content))


def _at_30_m_s(times_s):
    return TrackTruth(
        [2148 * WEEK_S + t for t in times_s], np.array([[EQUATOR_M, 30 * t, 0] for t in times_s])
    )


@pytest.mark.parametrize(
    ("times_s", "covered_s", "bare_s"),
    [
        ([0, 1, 2, 3, 5, 6], [0, 0.03, 0.44, 2.99, 3, 5, 5.5, 6], [3.1, 4, 4.9, 6.1]),
        ([0, 0.2, 0.4, 0.7, 0.9, 1.3, 1.5], [0.1, 0.55, 1.4], [1.1]),
        ([0, 30, 60], [0, 30, 60], [1, 15, 59]),
        ([0, 0, 1, 1, 2, 2], [0, 0.5, 1, 1.5, 2], [2.5]),
        ([*np.arange(0, 5, 0.1), *range(5, 30)], [2.55, 20.5], [31]),
        ([WEEK_S - 1, WEEK_S, WEEK_S + 1], [WEEK_S - 0.5, WEEK_S + 0.5], [0]),
        ([7], [7], [6.9, 7.1]),
    ],
    ids=["a missing row", "uneven", "sparse", "repeated rows", "two rates", "a new week", "one row"],
)
def test_a_track_is_interpolated_but_never_across_a_gap(times_s, covered_s, bare_s):
    track, start = _at_30_m_s(times_s), GpsTime(2148, 0)
    for time_s in covered_s:
        np.testing.assert_allclose(
            track.at(start.plus(time_s)), [EQUATOR_M, 30 * time_s, 0], atol=1e-3, rtol=0
        )
    assert [time_s for time_s in bare_s if track.at(start.plus(time_s)) is not None] == []
