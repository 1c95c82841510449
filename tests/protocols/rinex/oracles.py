"""RTKLIB's conversion of a log to RINEX, and a comparison of ephemerides within RINEX's digits."""

import subprocess
from dataclasses import asdict

import pytest

from raimd.files.log_reader import Recording
from tests.support import tool


def convbin(log, directory, *options):
    """The observation epochs and the navigation records, as we read them from RTKLIB's files."""
    files = {flag: directory / f"out{flag}" for flag in ("-o", "-n", "-g")}
    named = [str(word) for pair in files.items() for word in pair]
    subprocess.run(
        [tool("convbin"), "-od", "-os", "-f", "6", *options, *named, log], capture_output=True, check=True
    )
    navigation = [path for flag, path in files.items() if flag != "-o" and path.exists()]
    return list(Recording([files["-o"]], warn=pytest.fail)), list(Recording(navigation, warn=pytest.fail))


def assert_same_ephemeris(ours, theirs, ignoring=()):
    expected = asdict(theirs)
    if expected["accuracy_m"] is None:  # RINEX 3.04 has no place for GLONASS's
        ignoring = (*ignoring, "accuracy_m")
    for name, value in asdict(ours).items():
        if name not in ("transmitted", *ignoring):
            rounded = isinstance(value, float | tuple)
            right = pytest.approx(expected[name], rel=1e-11, abs=0) if rounded else expected[name]
            assert value == right, (ours.satellite, name)
