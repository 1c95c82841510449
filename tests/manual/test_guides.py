"""The guide's replays, run as written, print the lines that it shows."""

import shlex

from tests.manual.test_pages import blocks
from tests.support import raimd


def test_the_corrections_guide(tmp_path):
    sessions = "".join(blocks("docs/guides/corrections.md", "console")).split("$ raimd ")[1:]
    assert len(sessions) == 4
    for session in sessions:
        command, *shown = session.splitlines()
        done = raimd(*shlex.split(command.partition(">")[0]), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert set(shown) <= set(done.stderr.splitlines()), done.stderr
