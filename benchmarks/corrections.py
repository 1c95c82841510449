"""Each rover without and with its base, beside RTKLIB's DGPS; and each station reduced to one band."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import rtklib
from benchmarks.chain.edits import on_first_band, only
from benchmarks.stations import (
    BASES,
    RECORDINGS,
    STATIONS,
    Run,
    base_position_m,
    errors_of,
    monitored,
    percentile_95,
)
from raimd.files.playback import Playback
from raimd.files.truth import load_truth
from raimd.monitor.settings import Settings


def replayed(name: str, with_base: bool) -> Run:
    """As `raimd replay --prescan` gives it."""
    rover = RECORDINGS[name]
    settings = replace(Settings(), base_ecef_m=base_position_m(name))
    base = str(BASES[name].path) if with_base else None
    playback = Playback([rover.path], settings, rover.nav, prescan=True, date=rover.day, base=base)
    return Run.of(map(dict, playback), load_truth(rover.truth_path))


def on_one_band(name: str, every: int = 1) -> Run:
    navigation, epochs = RECORDINGS[name].split()
    reduced = [only(epoch, on_first_band(epoch)) for epoch in epochs[::every]]
    return Run.of(monitored([*navigation, *reduced], Settings()), load_truth(RECORDINGS[name].truth_path))


def _cells(run: Run) -> str:
    figures = *run.median_level_m, run.worst_ratio, *percentile_95(run.error_m)
    return "{:.1f} / {:.1f} | {:.2f} | {:.2f} / {:.2f}".format(*figures)


def _rtklibs(name: str, folder: Path) -> str:
    rover, base = (
        rtklib.plain_files(RECORDINGS[name], folder / "rover"),
        rtklib.plain_files(BASES[name], folder / "base"),
    )
    rows = rtklib.solve([rover[0], base[0], *rover[1:], *base[1:]], folder, base_position_m(name))
    return "{:.2f} / {:.2f}".format(*percentile_95(errors_of(rows, load_truth(RECORDINGS[name].truth_path))))


def main() -> None:
    columns = "median HPL / VPL, m | worst error / level | 95% error H / V, m"
    print(f"| rover | no base: {columns} | with it: {columns} | RTKLIB's DGPS |\n" + "|---" * 8 + "|")
    for name in BASES:
        with tempfile.TemporaryDirectory() as folder:
            alone, corrected = _cells(replayed(name, False)), _cells(replayed(name, True))
            print(f"| {name} | {alone} | {corrected} | {_rtklibs(name, Path(folder))} |", flush=True)
    print(f"\n| on one band | {columns} | bounded | excluding |\n" + "|---" * 6 + "|")
    for name in (*STATIONS, "bele"):
        run = on_one_band(name)
        print(f"| {name} | {_cells(run)} | {np.mean(run.bounded):.1%} | {run.excluding:.1%} |", flush=True)


if __name__ == "__main__":
    main()
