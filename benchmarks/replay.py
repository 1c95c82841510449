"""Whole `raimd replay` processes: beside RTKLIB's rnx2rtkp, and as the recording and the sky grow."""

import argparse
import gzip
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import hatanaka

from benchmarks.stations import CITIES, DATA, STATIONS, Station
from raimd.studies.simulate import Scenario, simulate

_CASES = (
    ("ESBC day", STATIONS["esbc"], ()),
    ("TLSE", STATIONS["tlse"], ()),
    ("Hong Kong", CITIES["hong-kong"], ()),
    ("Hong Kong, urban", CITIES["hong-kong"], ("--environment", "urban")),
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


def _plain(station: Station, folder: Path) -> tuple[Path, Path]:
    observations, navigation, packed = folder / "obs.rnx", folder / "nav.rnx", station.nav[0].read_bytes()
    observations.write_bytes(hatanaka.decompress(station.path))
    navigation.write_bytes(gzip.decompress(packed) if station.nav[0].suffix == ".gz" else packed)
    return observations, navigation


def beside_rtklib(folder: Path, repeats: int) -> None:
    config = folder / "raim.conf"
    config.write_text((DATA / "rinex/rtklib_spp.conf").read_text().replace("posopt5=off", "posopt5=on"))
    print(
        "| recording | epochs | raimd, s | rnx2rtkp, s | ratio | raimd, ms an epoch | peak MB |\n"
        + "|---" * 7
        + "|"
    )
    for name, station, options in _CASES:
        observations, navigation = _plain(station, folder)
        ours, theirs_s = [], []
        for _ in range(repeats):  # in turn, so that both meet the same load
            ours.append(_replay(folder, observations, "--nav", navigation, *options))
            theirs_s.append(
                _timed(["rnx2rtkp", "-k", config, observations, navigation], folder / "out.pos")[0]
            )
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
