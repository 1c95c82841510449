"""`raimd calibrate`."""

from collections.abc import Iterator
from contextlib import nullcontext
from datetime import date as Date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import config_option, date_option, environment_option, nav_option, support_option
from raimd.cli.terminal import Progress, printable, say
from raimd.cli.truth import RTK, TRUTH_HELP, TRUTH_METAVAR, asks_for, choose_truth, rereadable
from raimd.files.parameters import load_environment, load_support
from raimd.gnss.errors.assumptions import OPEN_SKY
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime

if TYPE_CHECKING:
    from raimd.files.playback import Playback
    from raimd.gnss.linearised import Linearised
    from raimd.studies.reference.positions import PositionLog


def _models(playback: "Playback", log: "PositionLog") -> "Iterator[tuple[GpsTime, Linearised | None]]":
    with Progress("calibrate") as progress:
        for count, body in enumerate(playback, 1):
            log.add(dict(body))
            yield GpsTime(body["gps_week"], body["tow_s"]), playback.monitor.solution.linearised
            if progress.due():
                progress.show(playback.progress, f"{count} epochs")


@click.command(
    "calibrate",
    cls=GroupedCommand,
    groups={
        COMMON: "--truth --output --nav --date",
        "The fit": "--fit --name --trust-truth --support --environment",
    },
)
@click.argument("files", nargs=-1, required=True)
@click.option("--truth", required=True, metavar=TRUTH_METAVAR, help=TRUTH_HELP)
@click.option("--trust-truth", is_flag=True, help="Go on although the truth looks mistaken.")
@click.option(
    "--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="Default: standard output."
)
@click.option("--name", help="What messages call the result. Default: the output file's name.")
@click.option(
    "--fit",
    type=click.Choice(["all", "support"]),
    default="all",
    help="Both tables, or only the support parameters that go with the given environment.",
)
@nav_option
@date_option
@support_option
@environment_option
@config_option
def command(
    files: tuple[str, ...],
    truth: str,
    trust_truth: bool,
    output: Path | None,
    name: str | None,
    fit: str,
    nav: tuple[str, ...],
    date: Date | None,
    support: str,
    environment: str,
) -> None:
    """Fit error models to a recording with a known position, as a file for --support and --environment."""
    from raimd.files.playback import Playback
    from raimd.monitor.rover import NO_BASE
    from raimd.studies.calibrate.calibration import calibrate
    from raimd.studies.calibrate.document import as_toml, summary
    from raimd.studies.calibrate.samples import gather, range_errors
    from raimd.studies.reference.mistakes import settle
    from raimd.studies.reference.positions import Mean, PositionLog

    start = load_environment(environment)  # a file describes one place, so `auto` starts as the open sky
    settings = Settings(support=load_support(support), environment=OPEN_SKY if start.adaptive else start)
    with rereadable(files) if asks_for(RTK, truth) else nullcontext(list(map(Path, files))) as paths:
        asked, log = choose_truth(truth, paths, date), PositionLog()
        models = _models(Playback(paths, settings, nav, date=date, base=NO_BASE), log)
        epochs = gather(models, None if isinstance(asked, Mean) else asked)
    known, mistake = settle(log.finish(), asked)
    if mistake and not trust_truth:
        raise InputError(f"check --truth. {mistake}" + " If it is right, add --trust-truth." * bool(epochs))
    remarks = [*([mistake] if mistake else []), *(known.notes if known else ())]
    for remark in remarks:
        say(remark)
    samples = range_errors(epochs, known)
    name = printable(name or (output.stem if output else "calibrated"))
    calibration = calibrate(samples, settings.support, settings.environment, name, local_too=fit == "all")
    origin = {
        "recording": printable(" ".join(Path(path).name for path in files)),
        "truth": printable(Path(truth).name) if Path(truth).is_file() or truth.isalpha() else "a given point",
        "truth_remarks": " ".join(remarks) or None,
        "epochs": int(samples.epoch.max()) + 1,
        "started_from": printable(f"{settings.support.name}, {settings.environment.name}"),
    }
    with click.open_file(str(output or "-"), "w", encoding="utf-8", atomic=bool(output)) as file:
        file.write(as_toml(calibration, origin))
    for line in summary(calibration):
        say(line)
