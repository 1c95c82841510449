"""`raimd inspect`."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from datetime import date as Date
from pathlib import Path

import click

from raimd.cli.base_options import station_options
from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import assumption_options, config_option, date_option, nav_option
from raimd.cli.terminal import Progress, printable
from raimd.files.text import check_file
from raimd.monitor.settings import Settings
from raimd_protocols.wire import Message

_INTEGRITY = {
    "raw": "protection levels from raw measurements",
    "residuals": "protection levels from the receiver's residuals",
    "position_only": "positions, but no protection levels",
    "none": "no positions and no protection levels",
}
_LABEL_WIDTH, _WIDTH = 14, 100
_NO_BREAK = "\N{NO-BREAK SPACE}"


def _inspect(
    path: str, nav: tuple[str, ...], date: Date | None, base: str | None, settings: Settings
) -> Message:
    from raimd.files.playback import Inputs, Run
    from raimd.files.record_directory import Stretch
    from raimd.studies.inspect import Inspection
    from raimd.studies.narrowing import Narrowing

    check_file(path)
    inputs = Inputs(settings, nav, date=date, base=base)
    run = Run(Stretch([Path(path)]), inputs, needs_epochs=False)
    recording, inspection = run.recording, Inspection(run.monitor)
    narrowing = Narrowing(settings)
    with Progress("inspect") as progress:
        for body in run.bodies(inspection.add):
            inspection.add_verdict(body)
            narrowing.add(body, run.monitor)
            if progress.due():
                progress.show(recording.progress, printable(path))
    return {
        "file": printable(path),
        "operation": settings.operation.name,
        "support": settings.support.name,
        "environment": settings.environment.name,
        **inspection.report(recording.counts, recording.notices),
        "width": list(narrowing.lines()),
        "base_notices": inputs.notices,
    }


def _listing(counts: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {count}".replace(" ", _NO_BREAK) for name, count in counts.items())


def _levels(report: Message, prefix: str) -> str:
    levels_m = {name: report[f"median_{prefix}{name.lower()}_m"] for name in ("HPL", "VPL")}
    return _listing({name: f"{level_m:.1f} m" for name, level_m in levels_m.items() if level_m is not None})


def _source_rows(source: Message) -> Iterator[tuple[str, str]]:
    text = f"{source['source']}: {source['epochs']} epochs"
    text += f" at {source['interval_s']:g} s" if source["interval_s"] else ""
    if source["epochs_with_residuals"] is not None:
        text += f", {source['epochs_with_residuals']} with residuals"
    yield "source", f"{text}, {source['epochs_used']} used"
    yield "  GPS time", f"{source['first_gps_time']} to {source['last_gps_time']}"
    yield "  satellites", _listing(source["satellites"])
    yield "  signals", _listing({system: " ".join(names) for system, names in source["signals"].items()})


def _rows(report: Message) -> Iterator[tuple[str, str]]:
    yield "file", report["file"]
    bounded = (
        f" in {report['epochs_bounded']} of {report['epochs']} epochs" if report["epochs_bounded"] else ""
    )
    yield "integrity", _INTEGRITY[report["integrity"]] + bounded
    if report["epochs"]:
        assumed = ", ".join(report[key] for key in ("operation", "support", "environment"))
        yield "status", f"{_listing(report['statuses'])} (under {assumed})"
    yield "reasons", _listing(report["reasons"])
    yield "median", _levels(report, "")
    yield from (("width", text) for text in report["width"])
    yield "predicted", _levels(report, "predicted_")
    yield "base", f"corrects {report['epochs_corrected']} epochs" if report["epochs_corrected"] else ""
    yield from (("base", text) for text in report["base_notices"])
    for source in report["sources"]:
        yield from _source_rows(source)
    yield "ephemerides", _listing(report["ephemerides"])
    yield "ionosphere", "Klobuchar terms" if report["klobuchar"] else ""
    yield "flagged", ", ".join(report["flagged"])
    yield "messages", _listing(report["messages"])
    yield "skipped", _listing(report["skipped"])
    yield from (("advice", advice) for advice in report["advice"])


def _table(report: Message) -> str:
    return "\n".join(
        textwrap.fill(
            _NO_BREAK.join(map(printable, text.split(_NO_BREAK))),
            _WIDTH,
            initial_indent=label.ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        ).replace(_NO_BREAK, " ")
        for label, text in _rows(report)
        if text
    )


@click.command(
    "inspect",
    cls=GroupedCommand,
    groups={
        COMMON: "--nav --date --base --format",
    },
)
@click.argument("files", nargs=-1, required=True)
@nav_option
@date_option
@click.option(
    "--format", "output_format", type=click.Choice(["table", "jsonl"]), default="table", help="What to print."
)
@assumption_options
@station_options
@config_option
def command(
    files: tuple[str, ...],
    nav: tuple[str, ...],
    date: Date | None,
    output_format: str,
    base: str | None,
    settings: Settings,
) -> None:
    """Say what each log holds, what integrity it can support, and what to turn on."""
    for index, path in enumerate(files):
        report = _inspect(path, nav, date, base, settings)
        print(json.dumps(report) if output_format == "jsonl" else "\n" * bool(index) + _table(report))
