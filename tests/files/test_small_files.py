import numpy as np
import pytest

from raimd.files import text
from raimd.files.tables import check_keys, load_toml
from raimd.files.truth import load_truth
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime

EQUATOR_M, POLE_M = 6378137.0, 6356752.3142  # WGS 84
TRACK = "gps_week,tow_s,lat_deg,lon_deg,height_m\n2148,10.0,0,0,1.5\n2148,10.2,90,0,0\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content, encoding="utf-8"):
        (tmp_path / "file").write_bytes(content.encode(encoding))
        return tmp_path / "file"

    return saved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_toml_in_any_encoding(saved, encoding):
    assert load_toml(saved('# a comment\r\nplace = "Zürich"\r\n', encoding)) == {"place": "Zürich"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a = 1\nb = \n", "not valid TOML.*line 2"),
        ("a = " + "[" * 9000, "nested too deeply"),
        ("\x1f\0\0\0\1", "not a text file"),
    ],
    ids=["syntax", "depth", "binary"],
)
def test_bad_toml(saved, content, message):
    with pytest.raises(InputError, match=f"file: .*{message}"):
        load_toml(saved(content))


def test_text_has_a_size_limit():
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        text.read_text("/dev/zero")


@pytest.mark.parametrize(
    ("key", "advice"), [("Operaton", "did you mean 'operation'"), ("\x1b", "the keys are hal, operation")]
)
def test_an_unknown_key_gets_advice(key, advice):
    check_keys({"hal": 1}, ["operation", "hal"], "here")
    with pytest.raises(InputError, match=f"here: unknown key '[ -~]+'; {advice}"):
        check_keys({"hal": 1, key: 2}, ["operation", "hal"], "here")


def test_a_fixed_truth(saved):
    for source in ("0, 90, -2", saved(f'{{"ecef_m": [0, {EQUATOR_M - 2}, 0], "source": "a survey"}}')):
        np.testing.assert_allclose(load_truth(source).at(GpsTime(0, 0)), [0, EQUATOR_M - 2, 0], atol=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        TRACK,
        TRACK.replace(",", ";").replace(".", ","),
        "A drive\n\n" + TRACK.upper().replace(",", "\t") + "\t\t\n",
        "x,lon_deg,lat_deg,height_m,tow_s,gps_week\n,0,90,0,10.2,2148\n,0,0,1.5,10,2148",
    ],
)
def test_a_track_is_matched_within_a_twentieth_of_a_second(saved, content):
    track = load_truth(saved(content))
    np.testing.assert_allclose(track.at(GpsTime(2148, 9.96)), [EQUATOR_M + 1.5, 0, 0], atol=1e-3)
    np.testing.assert_allclose(track.at(GpsTime(2148, 10.24)), [0, 0, POLE_M], atol=1e-3)
    assert track.at(GpsTime(2148, 10.1)) is track.at(GpsTime(2149, 10.0)) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TRACK.replace("90", "north"), "line 3: lat_deg is 'north'"),
        (TRACK.replace("90", "91"), "line 3: not a position"),
        (TRACK.replace("1.5", "1,5"), "line 2: more cells"),
        ("", "the file is empty"),
        ("1,2,3\n", "a track needs the columns"),
        ('{"ecef_m": [48, 11, 500]}', "in metres from the centre"),
        ('{\n"ecef_m": [1,,', "line 2: not valid JSON"),
    ],
)
def test_a_bad_truth_names_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_truth(saved(content))
