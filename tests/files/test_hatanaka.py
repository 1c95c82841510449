"""Where the hatanaka package has no wheel, as on a Raspberry Pi."""

import tomllib

import pytest
from packaging.requirements import Requirement

from raimd.files.unpacking import hatanaka
from raimd_protocols.errors import InputError
from tests.support import ROOT


@pytest.mark.parametrize(
    ("system", "machine", "wanted"),
    [
        ("linux", "aarch64", False),
        ("linux", "armv7l", False),
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
    ],
)
def test_it_is_required_only_where_it_has_a_wheel(system, machine, wanted):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    marker = next(it.marker for it in map(Requirement, listed) if it.name == "hatanaka")
    assert marker.evaluate({"sys_platform": system, "platform_machine": machine}) == wanted


def test_without_it_a_program_on_the_path_serves_or_the_error_says_what_to_do(tmp_path, monkeypatch):
    real = hatanaka.program("crx2rnx")
    monkeypatch.setattr(hatanaka, "find_spec", lambda _: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"raimd\[hatanaka\].*CRX2RNX"):
        next(hatanaka.expand(iter([b""]), print))
    (tmp_path / "CRX2RNX").symlink_to(real)
    assert hatanaka.program("crx2rnx").resolve() == real.resolve()
