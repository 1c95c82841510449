"""A program written against any release keeps working."""

import subprocess

import pytest

from tests.support import ROOT, tool
from tests.surface import RELEASED, surface


def test_all_that_was_released_is_still_there():
    released = set(RELEASED.read_text().splitlines())
    assert {"flag raimd replay --nav", "key epoch.position.lat_deg", "name raimd.client.Client"} <= released
    assert released - surface() == set()


def test_the_list_is_only_ever_added_to():
    if not (ROOT / ".git").exists():
        pytest.skip("the git history")
    changes = [
        subprocess.run(
            [tool("git"), *words, "--numstat", "--", RELEASED], cwd=ROOT, capture_output=True, text=True
        ).stdout
        for words in (["log", "--format="], ["diff", "HEAD"])
    ]
    assert {line.split()[1] for line in "".join(changes).splitlines() if line} == {"0"}
