"""Counts misleading epochs, and false and missed alerts, over seeded trials. Any of them fails the run."""

import argparse
import sys
from collections import defaultdict
from contextlib import nullcontext

from benchmarks.chain.cases import ALL, KINDS
from benchmarks.chain.trials import SWITCHES, Tally, draw, score

_COLUMNS = ("trials", "epochs", "ok", "alerts", "misleading", "false alerts", "missed alerts")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=52, help="of about 3,700 epochs each")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--recordings", nargs="+", choices=ALL, default=ALL)
    parser.add_argument("--kinds", nargs="+", choices=[kind.draw.__name__ for kind in KINDS], default=())
    parser.add_argument("--without", choices=SWITCHES, help="turn this protection off")
    options = parser.parse_args()
    tallies: defaultdict[str, Tally] = defaultdict(Tally)
    with SWITCHES[options.without]() if options.without else nullcontext():
        for kind, label, case in draw(options.seed, options.rounds, options.recordings, options.kinds):
            tallies[kind].add(tally := score(case))
            if tally.failures:
                found = {key: count for key, count in tally.counts.items() if count}
                setting = (
                    case.systems,
                    case.settings.support.name,
                    case.settings.environment.name,
                    *case.settings.faults,
                )
                print(f"{kind}, {label}: {found}, worst {tally.worst_ratio:.2f}", *setting, file=sys.stderr)
    print("| kind |", " | ".join(_COLUMNS), "| worst error / level |\n" + "|---" * (len(_COLUMNS) + 2) + "|")
    for kind, tally in tallies.items():
        print(
            f"| {kind} |",
            " | ".join(f"{tally.counts[key]:,}" for key in _COLUMNS),
            f"| {tally.worst_ratio:.2f} |",
        )
    return int(any(tally.failures for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main())
