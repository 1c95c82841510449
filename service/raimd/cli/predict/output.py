"""What `raimd predict` prints: records on standard output, progress and a summary on standard error."""

import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import orjson

from raimd.cli.output import epoch_writer
from raimd.cli.terminal import Progress, printable, say
from raimd.monitor.settings import Settings
from raimd.studies.predict.chart import draw
from raimd.studies.predict.journey import Tally
from raimd.studies.predict.levels import assumed
from raimd.studies.predict.plan import Plan
from raimd.studies.predict.world import World
from raimd_protocols.wire import SCHEMA, Message

_OUTAGES_IN_SUMMARY = 10

# Each key, with its width and format in a table.
_OUTAGE_COLUMNS = {"start": (19, ""), "end": (19, ""), "duration_s": (10, ".10g"), "reasons": (0, "")}
_CELL_COLUMNS = {
    "lat_deg": (7, "g"), "lon_deg": (7, "g"), "availability": (12, ".2%"), "longest_outage_s": (16, ".10g"),
    "max_hpl_m": (9, ".1f"), "max_vpl_m": (9, ".1f"),
}  # fmt: skip


def show_journey(
    records: Iterator[Message], plan: Plan, settings: Settings, output_format: str, list_outages: bool
) -> None:
    write, tally = epoch_writer(output_format, flush=False), Tally(plan.step_s)
    with Progress("predict", wanted=list_outages or not sys.stdout.isatty()) as progress:
        for done, record in enumerate(records, 1):
            tally.add(record)
            if not list_outages:
                write(record)
            if progress.due():
                progress.show(done / plan.samples, f"{done} of {plan.samples} steps")
    outages = [outage.record() for outage in tally.outages]
    if list_outages:
        _print_rows(outages, _OUTAGE_COLUMNS, settings, output_format)
    sys.stdout.flush()
    hpl, vpl = ("no bound" if m == math.inf else f"{m:.1f} m" for m in tally.worst_m.values())
    say(_heading(plan, settings))
    say(f"available {tally.served / plan.samples:.2%}; worst HPL {hpl}, VPL {vpl}; outages: {len(outages)}")
    if not list_outages:
        for outage in outages[:_OUTAGES_IN_SUMMARY]:
            say("  " + _table_row(outage, _OUTAGE_COLUMNS))
        if len(outages) > _OUTAGES_IN_SUMMARY:
            say("  --outages lists them all")


def show_world(
    world: World, work: Iterator[int], plan: Plan, settings: Settings, output_format: str, path: Path | None
) -> None:
    total = plan.samples * len(world.lat_deg)
    with Progress("predict") as progress:
        for done in work:
            if progress.due():
                progress.show(done / total, f"{done} of {total} skies")
    try:
        if path:  # first, so that a reader who stops early does not cost the picture
            level = "hpl_m" if settings.operation.val_m is None else "vpl_m"
            draw(world, printable(_heading(plan, settings)).replace("; ", "\n"), level, path)
    finally:
        _print_rows(world.records(), _CELL_COLUMNS, settings, output_format)
        sys.stdout.flush()
    say(_heading(plan, settings))
    say(world.headline())


def _heading(plan: Plan, settings: Settings) -> str:
    operation = settings.operation
    start, end = plan.start.calendar(), plan.start.plus(plan.duration_s).calendar()
    limits = f"HAL {operation.hal_m:g} m" + (f", VAL {operation.val_m:g} m" if operation.val_m else "")
    return (
        f"{operation.name} ({limits}), support {settings.support.name}, {settings.environment.name}; "
        f"every {plan.step_s:g} s from {start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} GPS time"
    )


def _text(value: object, style: str = "", absent: str = "") -> str:
    if isinstance(value, list):
        return " ".join(value)
    return absent if value is None else format(value, style)


def _table_row(record: Message, columns: dict[str, tuple[int, str]]) -> str:
    return "  ".join(_text(record[key], style, "-").rjust(width) for key, (width, style) in columns.items())


def _print_rows(
    records: Iterable[Message], columns: dict[str, tuple[int, str]], settings: Settings, output_format: str
) -> None:
    if output_format == "jsonl":
        for record in records:
            print(orjson.dumps({"schema": SCHEMA, **record, **assumed(settings)}).decode())
    elif output_format == "csv":
        print(*columns, sep=",")
        for record in records:
            print(*(_text(record[key]) for key in columns), sep=",")
    else:
        print(*(key.rjust(width) for key, (width, _) in columns.items()), sep="  ")
        for record in records:
            print(_table_row(record, columns))
