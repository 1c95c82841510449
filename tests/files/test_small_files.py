import pytest

from raimd.files import text
from raimd.files.tables import check_keys, load_toml
from raimd_protocols.errors import InputError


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
