"""Whole `raimd replay` processes: beside RTKLIB's rnx2rtkp, and as the recording and the sky grow."""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import rtklib
from benchmarks.stations import BASES, RECORDINGS, base_position_m
from raimd.gnss.geodesy import ecef_to_geodetic
from raimd.studies.simulate import Scenario, simulate

_CASES = (
    ("ESBC day", "esbc"),
    ("TLSE", "tlse"),
    ("Hong Kong", "hong-kong"),
    ("Kamakura with its base", "kamakura"),
)
_EPOCHS = 1500
# The peak comes from the process itself: what wait4 reports includes the memory of the parent that forked it.
_REPLAY = (
    "import atexit, sys; from raimd.cli.main import main; "
    "atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr)); main()"
)


def _timed(command: Sequence[str | Path], output: Path) -> tuple[float, str]:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with output.open("wb") as file:
        start_s = time.perf_counter()
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, check=True, env=environment)
        return time.perf_counter() - start_s, done.stderr.decode(errors="replace")


def _replay(folder: Path, *arguments: str | Path) -> tuple[float, int, float]:
    """Seconds, epochs, and peak memory in MB."""
    output = folder / "out.jsonl"
    wall_s, stderr = _timed(
        [sys.executable, "-c", _REPLAY, "replay", *arguments, "--format", "jsonl"], output
    )
    with output.open("rb") as lines:
        return wall_s, sum(1 for _ in lines), int(stderr.split("VmHWM:")[1].split()[0]) / 1024


def beside_rtklib(folder: Path, repeats: int) -> None:
    print(
        "| recording | epochs | raimd, s | rnx2rtkp, s | ratio | raimd, ms an epoch | peak MB |\n"
        + "|---" * 7
        + "|"
    )
    for name, key in _CASES:
        observations, navigation = files = rtklib.plain_files(RECORDINGS[key], folder / key)
        options: list[str | Path] = []
        base_m = base_position_m(key) if key in BASES else None
        if base_m:
            files.insert(1, rtklib.plain_files(BASES[key], folder / "base")[0])
            lat_rad, lon_rad, height_m = ecef_to_geodetic(np.array(base_m))
            options = [
                "--base",
                files[1],
                f"--base-position={math.degrees(lat_rad)},{math.degrees(lon_rad)},{height_m}",
            ]
        ours, theirs_s = [], []
        for _ in range(repeats):  # in turn, so that both meet the same load
            ours.append(_replay(folder, observations, "--nav", navigation, *options))
            theirs_s.append(_timed(rtklib.command(files, folder, base_m), folder / "out.pos")[0])
        (wall_s, epochs, peak_mb), their_s = statistics.median_low(ours), statistics.median_low(theirs_s)
        figures = " | ".join(f"{x:.2f}" for x in (wall_s, their_s, wall_s / their_s, 1e3 * wall_s / epochs))
        print(f"| {name} | {epochs} | {figures} | {peak_mb:.0f} |", flush=True)


def growth(folder: Path) -> None:
    print("| satellites | epochs | seconds | ms an epoch, start-up included | peak MB |\n" + "|---" * 5 + "|")
    log = folder / "sky.ubx"
    for satellites, length in ((40, 1), (40, 10), (20, 1), (60, 1), (100, 1)):
        with log.open("wb") as file:
            file.writelines(
                epoch.data for epoch in simulate(Scenario(length * _EPOCHS / 10, 10.0, in_view=satellites))
            )
        wall_s, epochs, peak_mb = _replay(folder, log)
        print(
            f"| {satellites} | {epochs} | {wall_s:.2f} | {1e3 * wall_s / epochs:.2f} | {peak_mb:.0f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        beside_rtklib(Path(folder), repeats)
        print()
        growth(Path(folder))


if __name__ == "__main__":
    main()
