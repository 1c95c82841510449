"""`raimd predict`."""

import os
import sys
from datetime import UTC, datetime
from datetime import date as Date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import Finite, assumption_options, config_option, date_option, format_option
from raimd.cli.scene_options import (
    DURATION,
    MOMENT,
    PLACE,
    Parsed,
    frequencies_option,
    parse_interval_s,
    parse_moment,
)
from raimd.cli.terminal import say
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.signals import SATELLITE_CODES, SYSTEMS

if TYPE_CHECKING:
    from raimd.studies.predict.plan import Absence

_STEP_S, _WORLD_STEP_S = 60.0, 600.0
_SAMPLES_WORTH_A_POOL = 5000


def _names(text: str) -> tuple[str, ...]:
    names = tuple(text.upper().replace(",", " ").split())
    for name in names or ("",):
        if name not in SATELLITE_CODES and name not in tuple(SYSTEMS):
            raise ValueError(f"{name!r} is neither a satellite, such as G05, nor a system, such as E")
    return names


def _absences(text: str) -> tuple["Absence", ...]:
    from raimd.studies.predict.plan import Absence

    names, _, when = text.partition("@")
    if "/" not in when:
        return tuple(Absence(name, *parse_interval_s(when or "0")) for name in _names(names))
    since, until = map(parse_moment, when.split("/", 1))
    if until <= since:
        raise ValueError(f"{when!r} must end after it starts")
    return tuple(Absence(name, since, until) for name in _names(names))


@click.command(
    "predict",
    cls=GroupedCommand,
    groups={
        COMMON: "--at --route --world --start --duration --outages --format",
        "Times and the world": "--step --date --map --grid --workers --dask",
        "Receiver and sky": "--only --out-of-service --frequencies --single-frequency --interval",
    },
)
@click.argument("files", nargs=-1, required=True)
@click.option("--at", type=PLACE, help="Forecast for this place, in degrees and metres.")
@click.option(
    "--route", metavar="FILE", help="Or along CSV waypoints: gps_week,tow_s,lat_deg,lon_deg,height_m."
)
@click.option("--world", is_flag=True, help="Or for every cell of a world grid.")
@click.option(
    "--map",
    "map_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="--world, drawn to this PNG too.",
)
@click.option("--grid", type=Finite(0.5, 90), default=10.0, help="The size of a cell, degrees.")
@click.option("--start", type=MOMENT, help="GPS time, or UTC with Z. Default: the time of the files.")
@click.option("--duration", type=DURATION, help="90, 15m, 24h. Default: a day, or the route's length.")
@click.option("--step", type=DURATION, help="Default: 1m, or 10m for the world.")
@date_option
@click.option("--only", type=Parsed("names", _names), help="Use just these satellites or systems, as G,E05.")
@click.option(
    "--out-of-service",
    type=Parsed("names[@when]", _absences),
    multiple=True,
    help="G05, G05@2h-6h or G05@2025-01-15T10:00/2025-01-15T14:00; may repeat.",
)
@frequencies_option
@click.option(
    "--single-frequency", type=Parsed("names", _names), help="Satellites or systems it tracks on only one."
)
@click.option("--interval", type=DURATION, default="1", help="Between its epochs, which limits smoothing.")
@click.option("--outages", "list_outages", is_flag=True, help="Print the outages instead of every step.")
@click.option("--workers", type=click.IntRange(1, 1024), help="Processes. Default: all cores for a long job.")
@click.option("--dask", metavar="ADDRESS|local", help="Run on this Dask scheduler, or on a local cluster.")
@format_option
@assumption_options
@config_option
def command(
    files: tuple[str, ...],
    at: tuple[float, float, float] | None,
    route: str | None,
    world: bool,
    map_path: Path | None,
    grid: float,
    start: GpsTime | None,
    duration: float | None,
    step: float | None,
    date: Date | None,
    only: tuple[str, ...] | None,
    out_of_service: tuple[tuple["Absence", ...], ...],
    frequencies: int,
    single_frequency: tuple[str, ...] | None,
    interval: float,
    list_outages: bool,
    workers: int | None,
    dask: str | None,
    output_format: str,
    settings: Settings,
) -> None:
    """Forecast protection levels and outages from YUMA or SEM almanacs, or navigation files."""
    from raimd.cli.predict.output import show_journey, show_world
    from raimd.studies.predict.chart import check_can_draw
    from raimd.studies.predict.journey import Route, forecast, standing_at
    from raimd.studies.predict.levels import Forecaster, Tracking
    from raimd.studies.predict.plan import Plan, default_start
    from raimd.studies.predict.sources import load_catalogue
    from raimd.studies.predict.spread import Spread
    from raimd.studies.predict.world import World

    world = world or map_path is not None
    if (at is not None) + (route is not None) + world != 1:
        raise InputError("say where, with one of --at LAT,LON, --route FILE, and --world or --map FILE")
    if world and list_outages:
        raise InputError("--outages is for --at or --route; the world's rows give each cell's longest outage")
    if map_path:
        check_can_draw(map_path)
    step_s = step or (_WORLD_STEP_S if world else _STEP_S)
    waypoints = Route(route, start) if route is not None else None
    day = GpsTime.from_calendar(date, 0.0) if date else None
    start = waypoints.start if waypoints else start or day
    catalogue = load_catalogue(files, day or start, GpsTime.from_calendar(datetime.now(UTC).date(), 0.0))
    duration_s = duration or (waypoints.span_s + step_s if waypoints else DAY_S)
    plan = Plan(start or default_start(catalogue), duration_s, step_s, only or (), sum(out_of_service, ()))
    cells = World(grid, step_s) if world else None
    for caution in plan.cautions(catalogue):
        say(f"warning: {caution}")

    samples = plan.samples * (len(cells.lat_deg) if cells else 1)
    spread = Spread(workers or (_cores() if dask or samples > _SAMPLES_WORTH_A_POOL else 1), dask)
    forecaster = Forecaster(settings, Tracking(frequencies, single_frequency or (), interval))
    snapshots = plan.snapshots(catalogue)
    if cells:
        show_world(
            cells, cells.survey(forecaster, snapshots, spread), plan, settings, output_format, map_path
        )
    elif where := waypoints.at if waypoints else standing_at(*at) if at else None:
        show_journey(
            forecast(forecaster, snapshots, where, spread), plan, settings, output_format, list_outages
        )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
