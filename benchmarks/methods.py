"""The methods side by side: their speed (Yang 2020, Table 4.5), and their results on the same data.

python -m benchmarks.methods [speed] [simulated] [recorded] [accuracy]
"""

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.exclusion import TABLE_4_13_M, YANG_SKY, yang_model
from benchmarks.trials import AXES, error_m, fit_of, level_m
from raimd.integrity.decide import decide
from raimd.integrity.exhaustive import search_subsets
from raimd.integrity.l1 import l1_faults
from raimd.integrity.model import METHODS, UP, Budget, LinearModel
from raimd.integrity.pqp import no_exclusion_probability, run_pqp
from raimd.integrity.pqp.path import solve_by_path
from raimd.integrity.pqp_osqp import solve_by_osqp
from raimd.integrity.pqp_tuning import h_chi2
from raimd_protocols.arrays import Vector

_P_FALSE_ALERT, _P_CONTINUITY = 1e-6, 2e-6  # of Tables 4.5 and 4.14
_SCENES = {  # faults, and the range of their sizes in metres
    "none": (0, 0.0, 0.0),
    "1 small": (1, 5.0, 10.0),
    "1": (1, 15.0, 100.0),
    "2": (2, 15.0, 100.0),
    "4": (4, 15.0, 100.0),
    "8": (8, 15.0, 100.0),
}
_INJECTIONS = {
    "none": (),
    "1 step": ("G10:step:200@300",),
    "1 ramp": ("G10:ramp:0.5@300",),
    "3 steps": ("G10:step:200@300", "E27:step:-300@300", "C23:step:250@300"),
}


def _faulted(model: LinearModel, sizes_m: Vector, rng: np.random.Generator) -> tuple[LinearModel, set[int]]:
    residuals_m = rng.standard_normal(len(model.p_sat))
    rows = rng.choice(len(residuals_m), len(sizes_m), replace=False)
    residuals_m[rows] += sizes_m
    return replace(model, residuals_m=residuals_m), set(rows.tolist())


def algorithm_1_accuracy(model: LinearModel, most_faults: int, trials: int) -> tuple[float, float]:
    """Table 4.13 for PQP as printed: the vertical sigma of its positions, and how often it gives none."""
    rng = np.random.default_rng(most_faults)
    p_count = 1 / (most_faults + 1)
    p_no_exclusion = no_exclusion_probability(
        _P_CONTINUITY, _P_FALSE_ALERT, p_count, p_count / len(model.p_sat)
    )
    h = h_chi2(fit_of(model), 4e-6)  # the table keeps the h of Table 4.10
    errors_m = []
    for trial in range(trials):
        faulted, _ = _faulted(model, rng.normal(0.0, 25.0, trial % (most_faults + 1)), rng)
        result = run_pqp(faulted, h, p_no_exclusion)
        if result is not None and result.claim != "detection":
            errors_m.append(fit_of(faulted, result.rows).state_m[UP])
    return float(np.std(errors_m)), 1 - len(errors_m) / trials


def _median_ms(calls: list[Callable[[], object]]) -> float:
    times_s = []
    for call in calls:
        start_s = time.process_time()
        call()
        times_s.append(time.process_time() - start_s)
    return 1000 * float(np.median(times_s))


def speed(model: LinearModel, trials: int) -> None:
    print(
        "Median CPU ms for faults of 25 m. The first four columns are whole methods, without the validator."
    )
    print("faults  pqp, path  pqp, OSQP       l1  exhaustive |  path solve  OSQP solve  ratio")
    rng = np.random.default_rng(0)
    h = h_chi2(fit_of(model), _P_FALSE_ALERT)
    for faults in range(1, 7):
        models = [_faulted(model, rng.normal(25.0, 1.0, faults), rng)[0] for _ in range(trials)]
        fits = [fit_of(faulted) for faulted in models]
        solvers = (solve_by_path, solve_by_osqp)
        path, osqp = (
            _median_ms([partial(run_pqp, m, h, _P_FALSE_ALERT, s) for m in models]) for s in solvers
        )
        linear = _median_ms([partial(l1_faults, faulted) for faulted in models])
        searches = (search_subsets(fit, _P_FALSE_ALERT, max_subsets=10**6) for fit in fits[:3])
        search = _median_ms([partial(next, subsets, None) for subsets in searches])
        by_path, by_osqp = (_median_ms([partial(solve, fit, h) for fit in fits]) for solve in solvers)
        print(
            f"{faults:>6}{path:>11.2f}{osqp:>11.2f}{linear:>9.2f}{search:>12.1f} |"
            f"{by_path:>12.3f}{by_osqp:>12.3f}{by_osqp / by_path:>7.1f}",
            flush=True,
        )


def simulated(model: LinearModel, trials: int) -> None:
    print("The same epochs through decide(). Faults of either sign: 15 to 100 sigma, small ones 5 to 10.")
    print("faults   method        exact set  bounded  misleading  median VPL m  median CPU ms")
    for name, (faults, *range_m) in _SCENES.items():
        rng = np.random.default_rng(faults)
        sizes_m = rng.uniform(range_m[0], range_m[1], (trials, faults)) * rng.choice(
            (-1.0, 1.0), (trials, faults)
        )
        epochs = [_faulted(model, sizes, rng) for sizes in sizes_m]
        for method in METHODS:
            exact, vpl_m, misleading, cpu_ms = np.array([_outcome(*epoch, method) for epoch in epochs]).T
            bounded = np.isfinite(vpl_m)
            median_m = np.median(vpl_m[bounded]) if bounded.any() else math.nan
            print(
                f"{name:<9}{method:<14}{exact.mean():>9.1%}{bounded.mean():>9.1%}{misleading.sum():>12.0f}"
                f"{median_m:>14.1f}{np.median(cpu_ms):>15.2f}",
                flush=True,
            )


def _outcome(model: LinearModel, faulty: set[int], method: str) -> tuple[bool, float, bool, float]:
    start_s = time.process_time()
    verdict = decide(model, Budget(), method)
    cpu_ms = 1000 * (time.process_time() - start_s)
    assert verdict.state_m is not None
    misleading = any(error_m(verdict.state_m[:, None], axis)[0] > level_m(verdict, axis) for axis in AXES)
    return set(verdict.excluded_rows) == faulty, level_m(verdict, "vertical"), misleading, cpu_ms


def recorded() -> None:
    from benchmarks.stations import STATIONS, run
    from raimd.monitor.inject import parse_fault
    from raimd.monitor.settings import Settings

    print("The TLSE recording with default settings, and faults from 300 s on.")
    print("faults   method               ok  misleading  median VPL m  excluded at some time")
    for name, faults in _INJECTIONS.items():
        for method in METHODS:
            result = run(STATIONS["tlse"], Settings(method=method, faults=tuple(map(parse_fault, faults))))
            excluded = " ".join(sorted({satellite for epoch in result.excluded for satellite in epoch}))
            print(
                f"{name:<9}{method:<14}{result.ok.mean():>9.1%}{result.misleading:>12}"
                f"{np.nanmedian(result.level_m[:, 1]):>14.1f}  {excluded}",
                flush=True,
            )


def accuracy(model: LinearModel, trials: int) -> None:
    print("Table 4.13 for Algorithm 1 as printed.\nmost faults  vertical sigma m  no position")
    for most_faults in TABLE_4_13_M:
        sigma_m, refused = algorithm_1_accuracy(model, most_faults, trials)
        print(f"{most_faults:>11}{sigma_m:>18.2f}{refused:>13.0%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="the default is all")
    parser.add_argument("--sky", type=Path, default=YANG_SKY, help="the lines of sight")
    parser.add_argument("--trials", type=int, default=200, help="for each row")
    options = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "speed": lambda: speed(yang_model(options.sky), options.trials),
        "simulated": lambda: simulated(yang_model(options.sky), options.trials),
        "recorded": recorded,
        "accuracy": lambda: accuracy(yang_model(options.sky), 50 * options.trials),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(parts)}")
    for name in options.parts or parts:
        parts[name]()
        print()


if __name__ == "__main__":
    main()
