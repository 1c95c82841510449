"""How well `auto` finds many faults on Yang's 31 satellites, with sigma 1 m. Every trial counts."""

import argparse
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.skies import read_sky, unit_model
from raimd.integrity.decide import decide
from raimd.integrity.model import UP, Budget, LinearModel
from raimd_protocols.arrays import Vector

YANG_SKY = Path(__file__).resolve().parents[2] / "shared/reference/yang_lines_of_sight.csv"
TABLE_4_13_M = {1: 1.0031, 2: 1.0279, 4: 1.0769, 6: 1.1287, 8: 1.2214}  # Yang 2020, by the most faults


@dataclass(frozen=True, slots=True)
class Trial:
    exact: bool  # the faulty set, no more and no less, was excluded
    bounded: bool
    misleading: bool  # bounded, with the error above a level
    vertical_m: float
    cpu_s: float


def yang_model(path: Path = YANG_SKY) -> LinearModel:
    return unit_model(*read_sky(path), p_sat=1e-5, p_const=1e-4)


def _trial(model: LinearModel, sizes_m: Vector, rng: np.random.Generator) -> Trial:
    satellites = len(model.p_sat)
    rows = rng.choice(satellites, len(sizes_m), replace=False)
    residuals_m = rng.normal(size=satellites)
    residuals_m[rows] += sizes_m
    start_s = time.process_time()
    verdict = decide(replace(model, residuals_m=residuals_m), Budget())
    cpu_s = time.process_time() - start_s
    assert verdict.state_m is not None
    east_m, north_m, up_m = verdict.state_m[: UP + 1]
    exact = set(verdict.excluded_rows) == set(rows.tolist())
    levels = verdict.levels
    if levels is None or levels.hpl_m is None or levels.vpl_m is None:
        return Trial(exact, False, False, up_m, cpu_s)
    misleading = math.hypot(east_m, north_m) > levels.hpl_m or abs(up_m) > levels.vpl_m
    return Trial(exact, True, misleading, up_m, cpu_s)


def table_4_13(model: LinearModel, most_faults: int, trials: int, seed: int = 0) -> Iterator[Trial]:
    """From no faults up to `most_faults`, all as likely, each normal with sigma 25 m (eq. 4.14, 4.15)."""
    rng = np.random.default_rng([seed, most_faults])
    for index in range(trials):
        yield _trial(model, rng.normal(0.0, 25.0, index % (most_faults + 1)), rng)


def large_faults(
    model: LinearModel, faults: int, same_sign: bool, trials: int, seed: int = 0
) -> Iterator[Trial]:
    """Exactly this many faults, of 15 to 100 m."""
    rng = np.random.default_rng([seed, faults, same_sign])
    for _ in range(trials):
        signs = rng.choice((-1.0, 1.0), 1 if same_sign else faults)
        yield _trial(model, signs * rng.uniform(15.0, 100.0, faults), rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sky", nargs="?", type=Path, default=YANG_SKY, help="the lines of sight")
    parser.add_argument("--trials", type=int, default=2000, help="for each row")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    model = yang_model(args.sky)

    print("most faults  vertical sigma m  Yang's PQP m  ratio  misleading")
    for most, paper_m in TABLE_4_13_M.items():
        results = list(table_4_13(model, most, args.trials, args.seed))
        sigma_m = np.std([trial.vertical_m for trial in results])
        misleading = sum(trial.misleading for trial in results)
        print(
            f"{most:>11}{sigma_m:>18.3f}{paper_m:>14.3f}{sigma_m / paper_m:>7.3f}{misleading:>12}", flush=True
        )

    print("\nfaults  signs     exact  bounded  misleading  median ms")
    for same_sign, counts in ((False, (1, 2, 4, 6, 8, 12, 15, 18, 24)), (True, (8, 12, 15, 18))):
        for faults in counts:
            results = list(large_faults(model, faults, same_sign, args.trials, args.seed))
            exact, bounded, wrong = np.mean([(t.exact, t.bounded, t.misleading) for t in results], axis=0)
            cpu_ms = np.median([trial.cpu_s for trial in results]) * 1000
            signs = "same" if same_sign else "random"
            print(
                f"{faults:>6}  {signs:<6}{exact:>9.2%}{bounded:>9.2%}{wrong:>12.2%}{cpu_ms:>11.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
