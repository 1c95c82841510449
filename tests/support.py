"""Ways to reach the product, the recordings and the outside oracles from a test."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from raimd_protocols.kernels import kernel_built

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("RAIMD_SHARED", ROOT.parent / "shared"))
RAIMD = [sys.executable, "-m", "raimd"]


def missing(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must have {what}")
    pytest.skip(what)


def shared(relative):
    """A path under ../shared. Call it inside a test or a fixture."""
    path = SHARED / relative
    if not path.exists():
        missing(str(path) if SHARED.exists() else "the public recordings")
    return path


def tool(name):
    """The path of an outside program."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        missing(name)
    return path


def kernel(package):
    """Call it in a test that needs the compiled kernel of this package."""
    if not kernel_built(package):
        missing("a C compiler at installation")


def raimd(*args, **options):
    """Runs the real command to its end."""
    return subprocess.run([*RAIMD, *map(str, args)], capture_output=True, text=True, timeout=150, **options)


def replay(*args):
    """The epoch records of `raimd replay`."""
    done = raimd("replay", *args, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
