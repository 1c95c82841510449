"""`raimd report`."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date as Date
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from raimd.cli.base_options import base_options
from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import config_option, date_option, monitor_options, nav_option
from raimd.cli.terminal import Progress, say
from raimd.cli.truth import RTK, TRUTH_HELP, TRUTH_METAVAR, asks_for, choose_truth, rereadable
from raimd.monitor.extras.request import ExtrasRequest
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Message

if TYPE_CHECKING:
    from raimd.files.playback import Playback
    from raimd.studies.report.evidence import Evidence
    from raimd.studies.report.verdicts import SavedVerdicts

_NAMED_IN_VERDICTS = ("operation", "support", "environment")
_OF_THE_REPORT = ("files", "truth", "output", "receiver", "config")
_REMEDY = "leave it out, or give the recording (the .raw files of a --record directory)"


def _typed_options() -> list[str]:
    context = click.get_current_context()
    typed = (
        name for name in context.params if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    )
    return [name for name in typed if name not in _OF_THE_REPORT]


def _refuse_judging_again() -> None:
    for name in _typed_options():
        if name not in _NAMED_IN_VERDICTS:
            raise InputError(f"--{name.replace('_', '-')} cannot change saved verdicts: {_REMEDY}")


def _check_names(settings: Settings, evidences: "list[Evidence]") -> None:
    for kind in _typed_options():
        name, saved = (
            getattr(settings, kind).name,
            {getattr(evidence.subject, kind) for evidence in evidences},
        )
        if name not in saved:
            raise InputError(f"the verdicts were made with --{kind} {min(saved)}, not {name}: {_REMEDY}")


def _check_output(output: Path, inputs: Sequence[str]) -> None:
    """Fails now, rather than after the replay."""
    if find_spec("matplotlib") is None:
        raise InputError(
            "a report needs matplotlib: install raimd with its extra, as in pip install '.[plot]'"
        )
    if not output.parent.is_dir():
        raise InputError(f"{output.parent}: no such directory for the report; create it first")
    if output.is_file() and any(Path(path).exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is one of the inputs: choose another name for the report")


def _messages(source: "Playback | SavedVerdicts", receiver: str | None) -> Iterator[Message]:
    """A replay's bodies have no receiver, and take the name that was asked for."""
    seen = set()
    with Progress("report") as progress:
        for count, found in enumerate(source, 1):
            body = {"receiver": receiver or "replay", **found}
            seen.add(body["receiver"])
            if receiver in (None, body["receiver"]):
                yield body
            if progress.due():
                progress.show(source.progress, f"{count} epochs")
    if not seen:
        raise InputError("the verdicts hold no whole epoch: check that the run had data")
    if receiver is not None and receiver not in seen:
        raise InputError(
            f"no verdict is of the receiver {receiver}: choose from {', '.join(sorted(seen)[:10])}"
        )


def _is_own(truth: str, files: Sequence[str]) -> bool:
    return asks_for(RTK, truth) or any(Path(truth).resolve() == Path(name).resolve() for name in files)


@click.command(
    "report",
    cls=GroupedCommand,
    groups={
        COMMON: "--truth --output --nav --base --operation --hal --val --environment",
        "Input": "--prescan --date --receiver --position",
    },
)
@click.argument("files", nargs=-1, required=True)
@click.option("--truth", metavar=TRUTH_METAVAR, help=TRUTH_HELP)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    default="report.html",
    help="The file to write; - for standard output.",
)
@click.option("--receiver", metavar="NAME", help="Of saved verdicts, only this receiver's.")
@nav_option
@click.option("--prescan", is_flag=True, help="Read the log's own ephemerides ahead, as replay can.")
@date_option
@monitor_options
@base_options
@config_option
def command(
    files: tuple[str, ...],
    truth: str | None,
    output: Path,
    receiver: str | None,
    nav: tuple[str, ...],
    prescan: bool,
    date: Date | None,
    base: str | None,
    settings: Settings,
) -> None:
    """Draw the evidence of a recording, or of saved verdicts, as one self-contained HTML file."""
    _check_output(output, (*files, *nav, *filter(None, (truth, base))))
    from raimd.files.playback import Playback
    from raimd.studies.reference.positions import Mean
    from raimd.studies.report.evidence import collect
    from raimd.studies.report.headline import finding, truth_remarks
    from raimd.studies.report.verdicts import SavedVerdicts, verdict_files

    notes, told = list[str](), list[str]()
    with rereadable(files) as paths:
        saved = verdict_files(paths)
        if saved and asks_for(RTK, truth) and not all(path.is_dir() for path in paths):
            raise InputError(
                f"--truth {RTK} needs the recording: with saved verdicts, give it as --truth FILE"
            )
        known = None if truth is None else choose_truth(truth, paths, date)
        if saved:
            _refuse_judging_again()
            evidences = collect(_messages(SavedVerdicts(saved, notes.append), receiver), known)
            _check_names(settings, evidences)
        else:
            if settings.extras != ExtrasRequest():
                say("--overbound changes no verdict and is not drawn: `raimd replay` prints its risks")
            playback = Playback(paths, replace(settings, extras=ExtrasRequest()), nav, prescan, date, base)
            evidences = collect(_messages(playback, receiver), known)
            told = [text[0].upper() + text[1:] + "." for text in playback.notices]
    if truth and _is_own(truth, files) and any(evidence.positions.own_fixes for evidence in evidences):
        notes.append(
            "Epochs without raw measurements are compared with the very fixes that they came from, "
            "which checks nothing."
        )
    if (
        known
        and not isinstance(known, Mean)
        and len({evidence.subject.receiver for evidence in evidences}) > 1
    ):
        notes.append(
            "One truth is applied to every receiver. If their antennas differ, choose one with --receiver."
        )

    from raimd.studies.report.page import Origin, render

    names = ["standard input" if name == "-" else Path(name).absolute().name for name in files]
    page = render(
        evidences, Origin(names, truth and Path(truth).name, settings, bool(saved), told + notes)
    ).encode()
    if str(output) == "-":
        sys.stdout.buffer.write(page)
    else:
        output.write_bytes(page)
    for note in notes:
        say(note)
    for evidence in evidences:
        for sentence in (finding(evidence, known is not None)[1], *truth_remarks(evidence)):
            say(f"{evidence.subject.receiver}: " * (len(evidences) > 1) + sentence)
    if str(output) != "-":
        say(f"wrote {output}")
