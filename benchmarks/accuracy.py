"""Errors, levels and availability on the recordings with a known position, beside RTKLIB's errors."""

import argparse

from benchmarks.stations import CITIES, STATIONS, Station, percentile_95, rtklib_errors, run
from raimd.files.parameters import load_environment, load_support
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings
from raimd_protocols.arrays import Vector

_COLUMNS = (
    "recording", "epochs", "position", "bound", "ok", "excluding", "above level", "worst error / level",
    "median HPL / VPL, m", "95% error H / V, m", "the same on RTKLIB's epochs", "RTKLIB",
)  # fmt: skip


def _pair(values_m: Vector) -> str:
    return "{:.2f} / {:.2f}".format(*values_m)


def _row(name: str, station: Station, settings: Settings) -> list[str]:
    ours = run(station, settings)
    tow_s, theirs_m = rtklib_errors(station, "rtklib_spp_fde.pos" if name in CITIES else "rtklib_spp.pos")
    common = ours.solved_in(tow_s)
    shares = ours.placed.mean(), ours.bounded.mean(), ours.ok.mean(), ours.excluding
    bounded = ours.bounded.any()
    return [
        name,
        str(len(ours.ok)),
        *(f"{share:.2%}" for share in shares),
        str(ours.misleading),
        f"{ours.worst_ratio:.2f}" if bounded else "-",
        _pair(ours.median_level_m) if bounded else "-",
        *(_pair(percentile_95(errors_m)) for errors_m in (ours.error_m, ours.error_m[common], theirs_m)),
    ]


def main() -> None:
    recordings = STATIONS | CITIES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(STATIONS), help=", ".join(recordings))
    parser.add_argument("--operation", choices=OPERATIONS, default="general")
    parser.add_argument("--support", type=load_support, default="icao")
    parser.add_argument("--environment", type=load_environment, default="auto")
    options = parser.parse_args()
    settings = Settings(OPERATIONS[options.operation], options.support, options.environment)
    print("|", " | ".join(_COLUMNS), "|\n" + "|---" * len(_COLUMNS) + "|")
    for name in options.names:
        print("|", " | ".join(_row(name, recordings[name], settings)), "|", flush=True)


if __name__ == "__main__":
    main()
