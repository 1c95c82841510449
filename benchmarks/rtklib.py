"""RTKLIB's rnx2rtkp on the recordings, as an oracle and a baseline."""

import gzip
import subprocess
from collections.abc import Sequence
from pathlib import Path

import hatanaka
import numpy as np

from benchmarks.stations import DATA, Station
from raimd_protocols.arrays import Matrix, Triple

_CONVERTED = {".rtcm3": "rtcm3", ".ubx": "ubx"}


def plain_files(station: Station, folder: Path) -> list[Path]:
    """Unpacked RINEX: the observations, then the navigation files."""
    folder.mkdir(parents=True, exist_ok=True)
    navigation = [_unpacked(path, folder / f"{index}.nav") for index, path in enumerate(station.nav)]
    log = _unpacked(station.path, folder / "log")
    kind = next((_CONVERTED[it] for it in station.path.suffixes if it in _CONVERTED), None)
    if kind is None:
        return [log.rename(folder / "log.obs"), *navigation]
    observations, own = folder / "log.obs", folder / "log.nav"
    day = ["-tr", f"{station.day:%Y/%m/%d}", "0:0:0"] if station.day else []
    command: list[str | Path] = ["convbin", "-r", kind, "-v", "3.04", "-od", "-os", *day]
    subprocess.run([*command, "-o", observations, "-n", own, log], check=True, capture_output=True)
    return [observations, *navigation, *([own] if own.exists() else [])]


def _unpacked(path: Path, target: Path) -> Path:
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    target.write_bytes(hatanaka.decompress(data) if ".crx" in path.suffixes else data)
    return target


def command(
    files: Sequence[Path], folder: Path, base_m: Triple | None = None, more: str = ""
) -> list[str | Path]:
    """Single point with RAIM; or DGPS, where the second file is a base at that place."""
    options = (DATA / "rinex/rtklib_spp.conf").read_text().replace("posopt5=off", "posopt5=on")
    options = options.replace("posmode=single", "posmode=dgps") if base_m else options
    (config := folder / "rtklib.conf").write_text(options + more)
    return ["rnx2rtkp", "-k", config, *(["-r", *map(str, base_m)] if base_m else []), *files]


def solve(files: Sequence[Path], folder: Path, base_m: Triple | None = None) -> Matrix:
    """A row an epoch: week, time of week, ECEF position; and from column 15 the ECEF velocity."""
    lines = subprocess.run(
        command(files, folder, base_m, "out-outvel=on\n"), check=True, capture_output=True, text=True
    ).stdout
    return np.loadtxt(lines.splitlines(), comments="%", ndmin=2)
