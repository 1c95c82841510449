"""The time of the levels beside one inversion per mode, and of whole decisions, by numpy and the kernel."""

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.plain_araim import plain_levels, plain_modes
from benchmarks.skies import random_sky, unit_model
from raimd.files.models import load_cases
from raimd.gnss.errors.assumptions import ICAO
from raimd.integrity.decide import decide, levels_for
from raimd.integrity.model import Budget, LinearModel
from raimd.integrity.validator import validate as validator
from raimd.monitor.operations import OPERATIONS
from raimd_protocols.kernels import kernel_built

REFERENCE = Path(__file__).resolve().parents[2] / "shared/reference/araim_cases.jsonl"
_PATHS = ("numpy", "kernel") if kernel_built("raimd.integrity") else ("numpy",)
_NUDGES = itertools.count(1)


def median_ms(job: Callable[[], object], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        job()
        times_s.append(time.process_time() - start_s)
    return float(np.median(times_s)) * 1000


def icao_model(satellites: int, seed: int = 0, faults: int = 0) -> LinearModel:
    """Four constellations of equal size with the ICAO parameters, noise, and faults of 150 to 400 m."""
    rng = np.random.default_rng(seed)
    lines, system = random_sky(tuple(len(part) for part in np.array_split(range(satellites), 4)), seed)
    systems = [support for _, support in ICAO.systems[:4]]
    var_accuracy_m2 = np.array([support.ure_m**2 + 1 for support in systems])[system]
    residuals_m = rng.normal(0.0, np.sqrt(var_accuracy_m2))
    residuals_m[rng.choice(satellites, faults, replace=False)] += rng.uniform(150.0, 400.0, faults)
    return replace(
        unit_model(lines, system),
        residuals_m=residuals_m,
        var_integrity_m2=np.array([support.ura_m**2 + 1 for support in systems])[system],
        var_accuracy_m2=var_accuracy_m2,
        p_sat=np.array([support.p_sat for support in systems])[system],
        p_const=np.array([support.p_const for support in systems]),
    )


def _each_path() -> Iterator[str]:
    chosen = validator.SOLVER
    for name in _PATHS:
        validator.SOLVER = validator.solver_type(compiled=name == "kernel")
        yield name
    validator.SOLVER = chosen


def _against_inversions(path: Path) -> None:
    case = max(load_cases(path), key=lambda case: len(case.model.p_sat))
    modes = plain_modes(case.model, case.budget)
    plain_ms = median_ms(partial(plain_levels, case.model, case.budget, modes), 15)
    print(f"{case.name}, mode list ready: {plain_ms:.1f} ms by one inversion per mode")
    for name in _each_path():
        fast_ms = median_ms(partial(levels_for, case.model, case.budget, (), 1.0), 300)
        print(f"  {name}: {fast_ms:.3f} ms, {plain_ms / fast_ms:.0f} times faster")


def _decide_afresh(model: LinearModel, budget: Budget) -> None:
    """A prior that differs in its last digits misses the caches of modes, as when a satellite rises."""
    decide(replace(model, p_sat=model.p_sat * (1 + 1e-12 * next(_NUDGES))), budget)


def _decision(label: str, model: LinearModel, budget: Budget) -> None:
    times = ""
    for _ in _each_path():
        cached_ms = median_ms(partial(decide, model, budget), 100)
        times += f"{cached_ms:>10.3f}{median_ms(partial(_decide_afresh, model, budget), 15):>10.3f}"
    levels = decide(model, budget).levels
    modes, vpl_m = (levels.fault_modes, levels.vpl_m) if levels else (0, None)
    level = "-" if vpl_m is None else f"{vpl_m:.1f}"
    print(f"{label:<34}{modes:>6}{level:>8}{times}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, default=REFERENCE, help="the reference model file")
    cases = parser.parse_args().cases
    general = OPERATIONS["general"]
    usual = icao_model(40)
    _against_inversions(cases)
    headings = "".join(f"{name:>10}{'on a miss':>10}" for name in _PATHS)
    print(f"\n{'decide(), median CPU time in ms':<34}{'modes':>6}{'VPL m':>8}{headings}")
    for satellites in (20, 36, 40, 60, 100):
        _decision(f"{satellites} satellites", icao_model(satellites), general.budget)
    _decision("40, nominal biases", replace(usual, bias_m=np.full(40, 0.75)), general.budget)
    for faults in (1, 8):
        _decision(f"40, faulty: {faults}", icao_model(40, faults=faults), general.budget)
    for satellites in (40, 100):
        _decision(f"{satellites}, risk 1e-9", icao_model(satellites), general.with_risk(1e-9).budget)
    for satellites, p_sat in ((20, 1e-3), (40, 1e-3), (20, 1e-2), (40, 1e-2), (100, 1e-2)):
        model = replace(icao_model(satellites), p_sat=np.full(satellites, p_sat))
        _decision(f"{satellites}, p_sat {p_sat:g}", model, general.budget)


if __name__ == "__main__":
    main()
