"""The drives with a known track: as they are, from a start every 10 s, with a fault on top; and the fit."""

import argparse
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np

from benchmarks.stations import CITIES, RECORDINGS, STREETS, Run, monitored, percentile_95
from raimd.files.parameters import load_environment
from raimd.files.truth import Truth, load_truth
from raimd.monitor.history import recollection, trajectory
from raimd.monitor.inject import Fault
from raimd.monitor.settings import Settings
from raimd.monitor.surroundings import residuals
from raimd_protocols.records import ObservationEpoch, Record

DRIVES = (*CITIES, *STREETS)
MOST_RATIO = 0.8  # of any error to its level

_START_EVERY_S = 10.0
_COLD_S = 60.0  # four times the slowest time constant of the surroundings
_FAULTED_S = 120.0
_MARGINS, _NEW_PLACES_M = (1.0, 1.5, 2.0), (10.0, 20.0, 40.0)
_FIT_RATIO = 0.6  # leaves room for the next city


@cache
def _drive(name: str) -> tuple[list[Record], list[ObservationEpoch], Truth]:
    return *RECORDINGS[name].split(), load_truth(RECORDINGS[name].truth_path)


def _play(name: str, epochs: Sequence[ObservationEpoch], settings: Settings) -> Run:
    navigation, _, truth = _drive(name)
    return Run.of(monitored([*navigation, *epochs], settings), truth)


def whole(name: str, settings: Settings) -> Run:
    return _play(name, _drive(name)[1], settings)


def _stretches(name: str, every_s: float, length_s: float) -> Iterator[list[ObservationEpoch]]:
    """Those in which the truth is known at some time."""
    _, epochs, truth = _drive(name)
    elapsed_s = np.array([epoch.time - epochs[0].time for epoch in epochs])
    for start_s in np.arange(0.0, elapsed_s[-1], every_s):
        stretch = [
            epochs[row] for row in np.flatnonzero((elapsed_s >= start_s) & (elapsed_s < start_s + length_s))
        ]
        if any(truth.at(epoch.time) is not None for epoch in stretch):
            yield stretch


def from_each_start(name: str, settings: Settings, every_s: float = _START_EVERY_S) -> Iterator[Run]:
    return (_play(name, stretch, settings) for stretch in _stretches(name, every_s, _COLD_S))


def with_faults(name: str, settings: Settings, every_s: float = 30.0, seed: int = 0) -> Iterator[Run]:
    """A step or a ramp on one of the strongest satellites, mostly early: that is the hardest to tell."""
    rng = np.random.default_rng(seed)
    for stretch in _stretches(name, every_s, _FAULTED_S):
        sky = next(monitored([*_drive(name)[0], stretch[0]], settings))["satellites"]
        used = sorted((it for it in sky if it["state"] == "used"), key=lambda it: it["sigma_m"])
        if used:
            size, start_s = (
                (-1 if rng.random() < 0.75 else 1) * 10 ** rng.uniform(0, 1),
                rng.choice([0.0, 30.0]),
            )
            step_m, ramp_m_s = (20 * size, 0.0) if rng.random() < 0.5 else (0.0, 0.3 * size)
            fault = Fault(used[rng.integers(min(len(used), 5))]["id"], step_m, ramp_m_s, start_s)
            yield _play(name, stretch, replace(settings, faults=(fault,)))


def worst_ratio(runs: Iterable[Run]) -> float:
    return max(run.worst_ratio for run in runs)


def _table(names: Sequence[str], settings: Settings, thorough: bool) -> float:
    print(
        "| drive | epochs | bounded | median HPL / VPL, m | 95% horizontal error, m | worst error / level |",
        end="",
    )
    print(" from each start | with a fault |" * thorough + "\n" + "|---" * (6 + 2 * thorough) + "|")
    worst = 0.0
    for name in names:
        run = whole(name, settings)
        ratios = [run.worst_ratio]
        if thorough:
            ratios += worst_ratio(from_each_start(name, settings)), worst_ratio(with_faults(name, settings))
        levels = "{:.0f} / {:.0f}".format(*run.median_level_m)
        cells = (
            name,
            f"{len(run.ok):,}",
            f"{run.bounded.mean():.0%}",
            levels,
            f"{percentile_95(run.error_m)[0]:.1f}",
        )
        print("|", " | ".join((*cells, *(f"{ratio:.2f}" for ratio in ratios))), "|", flush=True)
        worst = max(worst, *ratios)
    return worst


def _city(name: str) -> str:
    return "Beijing" if "beijing" in name else "Berlin" if name == "berlin" else "Hong Kong"


def _fit(names: Sequence[str], settings: Settings) -> float:
    """The narrowest choice that holds in the other cities, tried in each city that was left out."""
    results: dict[tuple[float, float], dict[str, tuple[float, float]]] = {}
    for margin, place_m in product(_MARGINS, _NEW_PLACES_M):
        with (
            patch.object(residuals, "MARGIN", margin),
            patch.object(trajectory, "NEW_PLACE_M", place_m),
            patch.object(recollection, "NEW_PLACE_M", place_m),
        ):
            runs = {name: list(with_faults(name, settings, every_s=_FAULTED_S)) for name in names}
        results[margin, place_m] = {
            name: (
                worst_ratio(each),
                float(np.nanmedian(np.concatenate([run.level_m[:, 0] for run in each]))),
            )
            for name, each in runs.items()
        }
    print("| left out | margin | new place, m | worst error / level there |\n" + "|---" * 4 + "|")
    worst = 0.0
    for city in (*sorted(set(map(_city, names))), "none"):
        others = [name for name in names if _city(name) != city]

        def cost(choice: tuple[float, float], others: list[str] = others) -> tuple[float, float]:
            ratios, levels_m = zip(*(results[choice][name] for name in others), strict=True)
            return max(*ratios, _FIT_RATIO), float(np.log(levels_m).sum())

        best = min(results, key=cost)
        ratio = max(results[best][name][0] for name in names if city in (_city(name), "none"))
        print(f"| {city} | {best[0]} | {best[1]:g} | {ratio:.2f} |")
        worst = max(worst, ratio)
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=DRIVES, help=", ".join(RECORDINGS))
    parser.add_argument("--environment", type=load_environment, default="auto")
    parser.add_argument("--thorough", action="store_true", help="add the starts and the faults")
    parser.add_argument(
        "--fit", action="store_true", help="choose the two sizes, leaving each city out in turn"
    )
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # of damaged navigation records
    settings = Settings(environment=options.environment)
    worst = (
        _fit(options.names, settings) if options.fit else _table(options.names, settings, options.thorough)
    )
    raise SystemExit(worst > MOST_RATIO)


if __name__ == "__main__":
    main()
