"""Are the bounds true? Misleading results and false alerts through `decide`, against relaxed budgets.

    python -m benchmarks.monte_carlo [--trials N] [--method NAME]...

The exit status is 1 unless every method is shown to be under budget and every broken bound is caught.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.skies import random_sky, unit_model
from benchmarks.threats import Threat, p_fault_free, worst_threats
from benchmarks.trials import (
    AXES,
    Estimate,
    Judge,
    fault_free_residuals,
    fault_free_trials,
    faulted_trials,
    fit_of,
    hostile_choice,
)
from raimd.integrity.decide import decide, levels_for
from raimd.integrity.model import METHODS, UP, Budget, LinearModel, Rows, Verdict
from raimd.integrity.modified_lsr import design_for, modified_test

RISK = 1e-3  # on each axis, and for false alerts
BUDGET = Budget(
    phmi_vert=RISK,
    phmi_hor=RISK,
    p_thres=RISK / 5,
    pfa_vert=0.5 * RISK,
    pfa_hor=0.49 * RISK,
    pfa_chi2=0.01 * RISK,
    val_m=12.0,
)


def one_constellation() -> LinearModel:
    return unit_model(*random_sky((12,), seed=2), p_sat=0.02)


def three_constellations() -> LinearModel:
    """With constellation faults, and sigmas that grow towards the horizon."""
    model = unit_model(*random_sky((7, 6, 5), seed=1), p_sat=0.01, p_const=2e-3)
    variances = 0.5 / np.abs(model.geometry[:, 2])
    return replace(model, var_integrity_m2=variances, var_accuracy_m2=variances)


def one_bad_satellite() -> LinearModel:
    """A strong sky, where noise sets the level more than thresholds do. Half the epochs have a fault."""
    model = unit_model(*random_sky((11, 9), seed=3), p_sat=1e-3)
    return replace(model, p_sat=np.append(0.5, model.p_sat[1:]))


def faultless() -> LinearModel:
    """Without fault priors the levels are tight, so only the shares stand against a hostile choice."""
    return unit_model(*random_sky((12,), seed=2), p_sat=0.0)


def judge_of(method: str) -> Judge:
    return lambda model, held_out: decide(model, BUDGET, method, held_out)


def sigma_halved(model: LinearModel, held_out: Rows) -> Verdict:
    """Broken on purpose: the right tests, and a bound for half the noise."""
    return decide(replace(model, var_integrity_m2=model.var_integrity_m2 / 4), BUDGET, "auto", held_out)


def no_share_paid(model: LinearModel, held_out: Rows) -> Verdict:
    """Broken on purpose: every exclusion gets the whole budget."""
    verdict = decide(model, BUDGET, "auto", held_out)
    return replace(verdict, levels=verdict.levels and levels_for(model, BUDGET, verdict.excluded_rows, 1.0))


@dataclass(frozen=True, slots=True)
class Finding:
    what: str
    estimate: Estimate
    p_untried: float = 0.0  # counted as certain to mislead
    after_exclusion: float | None = None  # the part of the estimate that came with an exclusion
    budgeted: bool = True

    @property
    def interval(self) -> tuple[float, float]:
        low, high = self.estimate.interval
        return low, high + self.p_untried

    def __str__(self) -> str:
        low, high = self.interval
        part = "" if self.after_exclusion is None else f"  after exclusion {self.after_exclusion:.1e}"
        return f"{self.what:<34}{self.estimate.value:.1e}  [{low:.1e}, {high:.1e}]{part}"


def measure(
    model: LinearModel, judge: Judge, threats: list[Threat], trials: int, seed: int = 0
) -> list[Finding]:
    """`trials` fault-free epochs, and a sixth as many for each threat."""
    rng = np.random.default_rng(seed)
    clean = fault_free_trials(model, judge, trials, rng)
    findings = [
        Finding("false alert", Estimate.of(clean.weights, clean.alerted)),
        Finding("false exclusion, with a bound", Estimate.of(clean.weights, clean.excluded), budgeted=False),
    ]
    for threat in threats:
        faulted = faulted_trials(
            model, judge, threat.faults_m, threat.priors, threat.promise, trials // 6, rng
        )
        weights = np.concatenate((clean.weights * p_fault_free(model), faulted.weights))
        misleading = np.concatenate((clean.misleading[threat.axis], faulted.misleading[threat.axis]))
        after = Estimate.of(weights, misleading * np.concatenate((clean.excluded, faulted.excluded)))
        findings.append(Finding(threat.name, Estimate.of(weights, misleading), threat.p_untried, after.value))
    return findings


def hostile(judge: Judge, trials: int, seed: int = 0) -> Finding:
    estimate = hostile_choice(faultless(), judge, 25 * trials, np.random.default_rng(seed))
    return Finding("vertical, hostile choice", estimate)


def modified_lsr_false_alerts(model: LinearModel, budget: Budget, trials: int, seed: int = 0) -> Estimate:
    """How often Zhao's test alone, chosen after seeing the data, fires without a fault."""
    fit = fit_of(model)
    design = design_for(fit, budget, model.p_sat)
    residuals_m, weights = fault_free_residuals(fit, trials, np.random.default_rng(seed))
    fired = [
        modified_test(replace(fit, stacked_residuals=row / fit.sigma_m), design).detected
        for row in residuals_m
    ]
    return Estimate.of(weights, np.array(fired, dtype=float))


def _findings(judge: Judge, trials: int) -> Iterator[Finding]:
    for scene in (one_constellation, three_constellations, one_bad_satellite):
        print(f"  {scene.__name__.replace('_', ' ')}")
        model = scene()
        yield from measure(
            model, judge, [t for axis in AXES for t in worst_threats(model, judge, axis)], trials
        )
    print("  no fault priors")
    yield hostile(judge, trials)


def _report(name: str, judge: Judge, trials: int) -> str:
    print(name)
    intervals = []
    for finding in _findings(judge, trials):
        print(f"    {finding}", flush=True)
        intervals += [finding.interval] * finding.budgeted
    lows, highs = zip(*intervals, strict=True)
    result = "over budget" if max(lows) > RISK else "under budget" if max(highs) < RISK else "too few trials"
    print(f"  {name}: {result}")
    return result


def _report_modified_lsr(trials: int) -> None:
    print("modified-lsr's own test without a fault, 1e-06 asked, by the alert limit in vertical sigmas")
    for counts in ((9,), (7, 6, 5)):
        model = unit_model(*random_sky(counts, seed=2))
        for limit in (12.0, 8.0, 6.0, 5.3):
            val_m = limit * float(fit_of(model).sigma_enu_m[UP])
            budget = Budget(phmi_vert=2e-7, pfa_vert=1e-6, pfa_hor=0.0, val_m=val_m)
            estimate = modified_lsr_false_alerts(model, budget, trials)
            what = f"{sum(counts)} satellites, limit {limit:g}"
            print(
                f"    {what:<34}{estimate.value:.1e}  standard error {estimate.variance**0.5:.1e}", flush=True
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=6000, help="fault-free epochs for each method and sky")
    parser.add_argument("--method", action="append", choices=METHODS, help="may repeat; the default is all")
    options = parser.parse_args()
    if options.trials < 8:
        parser.error("--trials must be at least 8")
    print(f"Probability for each epoch, with its 95% interval. Every budget is {RISK:.0e}.")
    honest = [_report(method, judge_of(method), options.trials) for method in options.method or METHODS]
    broken = [
        _report(judge.__name__, judge, max(8, options.trials // 4)) for judge in (sigma_halved, no_share_paid)
    ]
    _report_modified_lsr(2 * options.trials)
    sys.exit(set(honest) != {"under budget"} or set(broken) != {"over budget"})


if __name__ == "__main__":
    main()
