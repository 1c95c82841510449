"""Runs the trials, and counts what went wrong."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np

from benchmarks.chain.cases import KINDS, Case
from benchmarks.stations import RECORDINGS, Run, monitored
from raimd.files.truth import load_truth
from raimd.gnss import compiled
from raimd.gnss.ranges import smoothing
from raimd.monitor import judge, monitor
from raimd.monitor.checks import CHECKS
from raimd.monitor.checks.held import HELD
from raimd.monitor.rivals import Weighed


def _without_check(name: str) -> Callable[[], AbstractContextManager[object]]:
    others = tuple(check for check in CHECKS if check.__module__.rpartition(".")[2] != name)
    return lambda: patch.object(monitor, "CHECKS", others)


@contextmanager
def _without_common_drift() -> Iterator[None]:
    with patch.object(compiled, "IN_USE", False), patch.object(smoothing, "medians_by_group", lambda *_: 0.0):
        yield


SWITCHES: dict[str, Callable[[], AbstractContextManager[object]]] = {
    "rivals": lambda: patch.object(judge, "weigh_rivals", lambda _, verdict, *__: Weighed(verdict)),
    "hold": lambda: patch.object(monitor, "with_held", lambda _, found, *__: found),
    "common_drift": _without_common_drift,
    **{
        name: _without_check(name)
        for name in ("receiver_spoofing", "position_jump", "clock_jump", "time_jump", "silenced_witnesses")
    },
}
"""Ways to turn a protection off, to show that the trials would notice."""


@dataclass(slots=True)
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    worst_ratio: float = 0.0  # of an error to its level

    @property
    def failures(self) -> int:
        return sum(self.counts[key] for key in ("misleading", "false alerts", "missed alerts"))

    def add(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.worst_ratio = max(self.worst_ratio, other.worst_ratio)


def score(case: Case) -> Tally:
    messages = list(monitored(case.records(), case.settings, case.base))
    run = Run.of(messages, load_truth(RECORDINGS[case.recording].truth_path))
    alerts = [message["reasons"] for message in messages if message["status"] == "alert"]
    counts = {
        "trials": 1,
        "epochs": len(messages),
        "ok": int(run.ok.sum()),
        "misleading": int((run.error_m > case.most_ratio * run.level_m).any(axis=1).sum()),
        "alerts": len(alerts),
        "false alerts": sum(case.genuine or "internal_error" in reasons for reasons in alerts)
        + case.quiet * sum(bool(it["excluded"]) or it["hpl_m"] is None for it in messages),
        "missed alerts": int(case.must_alert and not any(set(reasons) & set(HELD) for reasons in alerts)),
    }
    return Tally(Counter(counts), run.worst_ratio)


def draw(
    seed: int, rounds: int, recordings: Collection[str] = RECORDINGS, kinds: Collection[str] = ()
) -> Iterator[tuple[str, str, Case]]:
    """Each trial's kind, label and case. A trial does not depend on which others are drawn."""
    for number in range(rounds):
        for index, kind in enumerate(KINDS):
            names = [name for name in kind.recordings if name in recordings]
            if names and (not kinds or kind.draw.__name__ in kinds):
                for turn in range(kind.weight):
                    rng = np.random.default_rng([seed, number, index, turn])
                    name = names[rng.integers(len(names))]
                    yield kind.draw.__name__, f"round {number}.{turn} on {name}", kind.draw(name, rng)
