"""The README's commands and snippet, run as written. `.ci/run` runs its two make commands."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack

from raimd_protocols.wire import DEFAULT_ENDPOINT
from tests.manual.test_pages import blocks
from tests.scenes import station
from tests.support import RAIMD, ROOT, raimd

SETUP, ATTACH, REPLAY = (
    [shlex.split(line, comments=True) for line in block.splitlines()] for block in blocks("README.md", "sh")
)


def test_ci_runs_the_two_commands():
    lines = (ROOT / ".ci/run").read_text().splitlines()
    assert [words for words in SETUP if " ".join(words) not in lines] == []


def test_replaying(tmp_path):
    (tmp_path / "station.crx.gz").symlink_to(station("tlse").path)
    (tmp_path / "brdc.rnx.gz").symlink_to(station("tlse").nav[0])
    _, table, records, _ = results = [raimd(*words[1:], cwd=tmp_path) for words in REPLAY]
    assert [done.returncode for done in results] == [0] * 4
    assert "excluded G05" in table.stdout
    assert records.stdout.count('"status":"ok"') == 900
    assert "Stanford" in (tmp_path / "drive.html").read_text()


def test_attaching_watching_and_subscribing(tmp_path):
    """The device is the simulator's pseudo-terminal, and the endpoint one that no other test has."""
    endpoint = f"ipc://{tmp_path}/s"
    with ExitStack() as stack:

        def start(*words, **options):
            process = stack.enter_context(subprocess.Popen([*RAIMD, *words], text=True, **options))
            stack.callback(process.terminate)
            return process

        device = start("simulate", "--pty", stderr=subprocess.PIPE).stderr.readline().split()[-1]
        run, watch = ([word.replace("/dev/ttyACM0", device) for word in words[1:]] for words in ATTACH)
        start(*run, "--publish", endpoint, stdout=subprocess.DEVNULL)
        snippet = blocks("README.md", "python")[0].replace(DEFAULT_ENDPOINT, endpoint)
        printed = subprocess.run([sys.executable, "-c", snippet], capture_output=True, text=True, timeout=90)
        assert " within " in printed.stdout, printed.stderr
        watched = raimd(*watch, "--duration", 4, env={**os.environ, "RAIMD_ENDPOINT": endpoint})
        assert " ok " in watched.stdout
