"""How the worst slope falls with satellites and grows with faults (Uwineza and Farrell 2023, Table 3)."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.skies import unit_model
from raimd.gnss.geodesy import directions
from raimd.integrity.slopes import TARGETS, Slopes
from raimd_protocols.arrays import Matrix

SATELLITES = range(6, 21)
MOST_FAULTS = 6


def squared_slopes(seed: int, satellites: Sequence[int] = SATELLITES, target: str = "horizontal") -> Matrix:
    """Rows by number of satellites, columns by number of faults. Each sky extends the one before."""
    rng, most = np.random.default_rng(seed), max(SATELLITES)
    lines = directions(rng.uniform(0, 2 * np.pi, most), np.radians(rng.uniform(15, 90, most)))
    skies = (Slopes(unit_model(lines[:count], np.zeros(count, np.intp))) for count in satellites)
    return np.array(
        [[sky.worst(faults + 1, target).slope ** 2 for faults in range(MOST_FAULTS)] for sky in skies]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--target", choices=TARGETS, default="horizontal")
    options = parser.parse_args()
    print("satellites" + "".join(f"{f'h = {faults + 1}':>11}" for faults in range(MOST_FAULTS)))
    for count, row in zip(SATELLITES, squared_slopes(options.seed, target=options.target), strict=True):
        print(f"{count:>10}" + "".join(f"{value:>11.4g}" for value in row))


if __name__ == "__main__":
    main()
