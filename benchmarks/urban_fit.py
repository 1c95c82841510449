"""Fits the urban environment's two sizes on one city, and checks them on the other."""

from dataclasses import replace
from itertools import islice, product

from benchmarks.stations import CITIES, Run, monitored, run
from raimd.gnss.errors.assumptions import URBAN
from raimd.monitor.inject import Fault
from raimd.monitor.settings import Settings

_REFLECTION_M = (2.5, 3.5, 5.0, 7.0)
_PERSISTENCE = (0.25, 0.5, 0.75)
_MOST_RATIO = 2 / 3  # of any error to its level: the margin for the next city


def _figures(result: Run) -> str:
    return f"worst error / level {result.worst_ratio:.2f}, median HPL {result.median_level_m[0]:.0f} m"


def early_ramps() -> None:
    """The hardest fault for this model: a high satellite that runs early makes the others look reflected."""
    settings = Settings(environment=URBAN)
    for city, station in CITIES.items():
        records = station.records()
        sky = next(islice(monitored(records, settings), 50, None))["satellites"]
        highest = sorted(sky, key=lambda entry: -(entry["el_deg"] or 0))[:6]
        ratios = [
            run(
                station, replace(settings, faults=(Fault(entry["id"], 0, rate_m_s, 10),)), records
            ).worst_ratio
            for entry, rate_m_s in product(highest, (-0.3, -1, -3))
        ]
        print(f"{city} with each of {len(ratios)} early ramps: worst error / level {max(ratios):.2f}")


def main() -> None:
    grid = list(product(_REFLECTION_M, _PERSISTENCE))
    results: dict[str, dict[tuple[float, float], Run]] = {}
    for city, station in CITIES.items():
        records = station.records()
        results[city] = {
            sizes: run(
                station,
                Settings(environment=replace(URBAN, reflection_m=sizes[0], persistence=sizes[1])),
                records,
            )
            for sizes in grid
        }
    for sizes in grid:
        print(sizes, "; ".join(f"{city}: {_figures(runs[sizes])}" for city, runs in results.items()))
    for city, runs in results.items():
        _, best = min(
            (result.median_level_m[0], sizes)
            for sizes, result in runs.items()
            if result.worst_ratio <= _MOST_RATIO
        )
        print(f"fitted on {city}: reflection_m {best[0]}, persistence {best[1]}")
        for other in results:
            print(f"  {other}: {_figures(results[other][best])}")
    early_ramps()


if __name__ == "__main__":
    main()
