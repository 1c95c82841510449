"""Naming a base, and keeping its password out of errors."""

import pytest

from raimd.daemon.sources.base_names import check_sharing, parse_base
from raimd.daemon.sources.names import parse_sources
from raimd.passwords import without_passwords
from raimd_protocols.errors import InputError


@pytest.mark.parametrize("written", ["a@b", "a/b#c?d", "a:b", "a b", "[ü]", "a%25b"])
def test_a_password_needs_no_escapes_but_for_the_percent_sign(written):
    base = parse_base(f"ntrip://ann@mail.test:{written}@[::1]/HILL")
    assert (base.user, base.current_password()) == ("ann@mail.test", written.replace("%25", "%"))
    assert (base.text, base.host) == ("ntrip://[::1]:2101/HILL", "::1")
    assert written not in repr(base)
    assert without_passwords(f"no ntrip://ann:{written}@[::1]/HILL") == "no ntrip://ann:***@[::1]/HILL"


def test_the_address_goes_before_the_file_and_that_before_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("RAIMD_BASE_PASSWORD", "third")
    (path := tmp_path / "password").write_bytes(b"\xef\xbb\xbfsecond\r\n")
    given = ("ann:first", path), ("ann", path), ("ann", None)
    found = [parse_base(f"ntrips://{login}@localhost/HILL", file).current_password() for login, file in given]
    assert found == ["first", "second", "third"]
    assert parse_base("ntrip://localhost/HILL").current_password() == ""


@pytest.mark.parametrize(
    "text",
    [
        "ntrip://ann:hush@localhost",
        "ntrip://ann:hush/HILL",
        "ntrip://ann:hush@localhost:99999/HILL",
        "ntrip://localhost/HILL:ann:hush%0d",
        "ntrip:/ann:hush@localhost/HILL",
        "ann:hush@localhost:2101/HILL",
        "http://ann:hush@localhost/HILL",
        "tcp://ann:hush@localhost:9",
    ],
)
def test_a_mistyped_address_is_refused_without_its_password(text):
    for parse in (parse_base, lambda text: parse_sources([text])):
        with pytest.raises(InputError) as error:
            parse(text)
        assert "hush" not in str(error.value)


@pytest.mark.parametrize(
    "text",
    ["--inject G05:ramp:0.5@30-90", "GE:shift:1,2,3@30", "tcp://127.0.0.1:*", "ntrip://host:2101/HILL"],
)
def test_other_text_is_left_alone(text):
    assert without_passwords(text) == text


def test_a_serial_base_serves_one_receiver_which_is_not_itself():
    base = parse_base("/dev/ttyNONE")
    for sources, words in ((["-", "tcp://localhost:9"], "only one receiver"), (["/dev/ttyNONE"], "both")):
        with pytest.raises(InputError, match=words):
            check_sharing(base, parse_sources(sources))
