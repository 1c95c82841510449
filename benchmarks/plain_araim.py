"""Baseline ARAIM by one inversion per mode: the oracle and the baseline of the fast path."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from raimd.integrity.model import Budget, Levels, LinearModel
from raimd_protocols.arrays import Matrix, Vector

Removed = frozenset[int]
NONE: Removed = frozenset()


@dataclass(frozen=True)
class PlainModes:
    priors: dict[Removed, Vector]  # at an instant, and over the exposure time
    p_not_monitored: float


def plain_modes(model: LinearModel, budget: Budget) -> PlainModes:
    constellations = [frozenset(np.flatnonzero(column).tolist()) for column in model.geometry[:, 3:].T]
    events = [frozenset([row]) for row in range(len(model.p_sat))] + constellations
    instant = np.concatenate((model.p_sat, model.p_const))
    ratios = np.concatenate((model.exposure_ratio_sat, model.exposure_ratio_const))
    chances = np.array((instant, instant * (1 + ratios)))

    listed: dict[tuple[int, ...], Vector] = {}
    for size in range(len(events) + 1):
        for chosen in itertools.combinations(range(len(events)), size):
            listed[chosen] = np.where(np.isin(range(len(events)), chosen), chances, 1 - chances).prod(axis=1)
        exact = 1 - math.fsum(priors[1] for priors in listed.values())
        deeper = exact if size == 2 else chances[1].sum() ** (size + 1) / math.factorial(size + 1)
        if size >= 2 and deeper <= budget.p_thres:
            break
    removed = {chosen: NONE.union(*(events[event] for event in chosen)) for chosen in listed}

    for event, members in enumerate(constellations, start=len(model.p_sat)):
        limit = budget.consolidation * listed[(event,)][0]
        for chosen in list(listed):
            if chosen not in ((), (event,)) and removed[chosen] <= members and listed[chosen][0] < limit:
                listed[(event,)] += listed.pop(chosen)

    taken = {chosen for chosen, priors in listed.items() if priors[1] > 1e-7}
    left_out = 1 - math.fsum(listed[chosen][1] for chosen in taken)
    for chosen in sorted(listed, key=lambda chosen: len(removed[chosen])):
        if chosen not in taken and left_out > budget.p_thres:
            taken.add(chosen)
            left_out -= listed[chosen][1]
    merged: dict[Removed, Vector] = defaultdict(lambda: np.zeros(2))
    for chosen in taken:
        merged[removed[chosen]] += listed[chosen]
    return PlainModes(dict(merged), left_out)


def _covariance_m2(model: LinearModel, variances_m2: Vector) -> Matrix:
    return np.diag(variances_m2) + (0.0 if model.shared_m is None else model.shared_m @ model.shared_m.T)


def plain_gain(model: LinearModel, removed: Removed) -> Matrix | None:
    """The position rows of the generalised least-squares gain, or None if it is singular."""
    kept = np.delete(np.arange(len(model.p_sat)), list(removed))
    used = np.count_nonzero(model.geometry[kept], axis=0) > 0
    used[:3] = True
    design = model.geometry[kept][:, used]
    if len(kept) < design.shape[1]:
        return None
    weighted: NDArray[np.floating] = design.T / model.var_integrity_m2[kept]
    if model.shared_m is not None:
        covariance_m2 = _covariance_m2(model, model.var_integrity_m2)
        weighted = np.linalg.solve(covariance_m2[np.ix_(kept, kept)], design).T
    gain = np.zeros((3, len(model.p_sat)))
    gain[:, kept] = (np.linalg.inv(weighted @ design) @ weighted)[:3]
    return gain


def _spread_m(model: LinearModel, gain: Matrix, variances_m2: Vector) -> Matrix:
    spread_m: Matrix = np.sqrt(np.abs((gain @ _covariance_m2(model, variances_m2) * gain).sum(axis=-1)))
    return spread_m


def plain_levels(
    model: LinearModel, budget: Budget, modes: PlainModes, excluded: Removed = NONE, share: float = 1.0
) -> tuple[Levels, float]:
    """The levels, and the largest ratio of a separation to its threshold."""
    after: dict[Removed, Vector] = defaultdict(lambda: np.zeros(2))
    p_not_monitored = modes.p_not_monitored
    for removed, priors in modes.priors.items():
        if excluded and plain_gain(model, removed) is None:
            p_not_monitored += priors[1]
        elif removed - excluded:
            after[removed | excluded] += priors
    gains = {removed: plain_gain(model, removed) for removed in (excluded, *after)}
    solved = {removed: gain for removed, gain in gains.items() if gain is not None}
    lost = sum(after[removed][1] for removed in after if removed not in solved)
    if not excluded:
        p_not_monitored, lost = p_not_monitored + lost, 0.0

    gain = np.array(list(solved.values()))
    prior, exposed = np.array([(2.0, np.inf), *(after[removed] for removed in list(solved)[1:])]).T
    count = len(gain) - 1
    tails = np.array([budget.pfa_hor / 4, budget.pfa_hor / 4, budget.pfa_vert / 2])
    apart = gain - gain[0]
    threshold = -ndtri(tails / max(count, 1) / budget.n_es_continuity) * _spread_m(
        model, apart, model.var_accuracy_m2
    )
    offset, sigma = threshold + np.abs(gain) @ model.bias_m, _spread_m(model, gain, model.var_integrity_m2)
    cap = exposed / budget.n_es_integrity if budget.cap_terms else np.full(len(prior), np.inf)

    total = budget.phmi_vert + budget.phmi_hor
    left = (share * (total - p_not_monitored) - lost) / total / budget.n_es_integrity
    hpl_m = vpl_m = None
    if left > 0:
        allowed = left * np.array([budget.phmi_hor / 2, budget.phmi_hor / 2, budget.phmi_vert])
        east_m, north_m, vpl_m = _bisect(offset, sigma, prior, cap, allowed)
        hpl_m = math.hypot(east_m, north_m)
    emt_m = threshold[prior >= budget.p_emt, 2].max()
    sigma_acc_m = float(_spread_m(model, gain[0], model.var_accuracy_m2)[2])
    ratio = (np.abs(apart @ model.residuals_m) / (threshold + 1e-6)).max()
    return Levels(hpl_m, vpl_m, emt_m, sigma_acc_m, count, p_not_monitored + lost), float(ratio)


def _bisect(offset: Matrix, sigma: Matrix, prior: Vector, cap: Vector, allowed: Vector) -> list[float]:
    low, high = np.zeros(3), (offset - sigma * ndtri(allowed / 2 / len(prior))).max(axis=0)
    while (high - low).max() > 1e-4:
        level = (low + high) / 2
        tails = np.where(level < offset, 1.0, ndtr((offset - level) / sigma))
        safe = np.minimum(prior[:, None] * tails, cap[:, None]).sum(axis=0) <= allowed
        low, high = np.where(safe, low, level), np.where(safe, level, high)
    return [float(level) for level in high]
