"""A password stays out of errors, wherever its address is put."""

import pytest

from tests.support import raimd

ADDRESS = "ntrip://ann:hush=hush@localhost:9/HILL"


@pytest.mark.parametrize(
    "words",
    [
        ("run", "-", "--baud", ADDRESS),
        ("run", "-", "--nav", ADDRESS),
        ("status", "ipc://none", ADDRESS),
        ("run", "-", "--config", "CONFIG"),
    ],
)
def test_an_address_in_the_wrong_place_is_not_repeated(tmp_path, words):
    (config := tmp_path / "raimd.toml").write_text(f'base-position = "{ADDRESS}"')
    done = raimd(*(config if word == "CONFIG" else word for word in words), input="")
    assert done.returncode
    assert "ann:***@" in done.stderr
    assert "hush" not in done.stderr + done.stdout
