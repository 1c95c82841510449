"""`raimd calibrate`."""

from collections.abc import Iterator
from datetime import date as Date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from raimd.cli.options import config_option, date_option, environment_option, nav_option, support_option
from raimd.cli.terminal import Progress, printable, say
from raimd.files.parameters import load_environment, load_support
from raimd.monitor.settings import Settings
from raimd_protocols.gpstime import GpsTime

if TYPE_CHECKING:
    from raimd.files.playback import Playback
    from raimd.gnss.linearised import Linearised


def _models(playback: "Playback") -> "Iterator[tuple[GpsTime, Linearised | None]]":
    with Progress("calibrate") as progress:
        for count, body in enumerate(playback, 1):
            yield GpsTime(body["gps_week"], body["tow_s"]), playback.monitor.solution.linearised
            if progress.due():
                progress.show(playback.progress, f"{count} epochs")


@click.command("calibrate")
@click.argument("files", nargs=-1, required=True)
@click.option("--truth", required=True, metavar="FILE|LAT,LON,HEIGHT", help="The known position or track.")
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
    from raimd.files.truth import load_truth
    from raimd.studies.calibrate.calibration import calibrate
    from raimd.studies.calibrate.document import as_toml, summary
    from raimd.studies.calibrate.samples import collect

    settings, known = (
        Settings(support=load_support(support), environment=load_environment(environment)),
        load_truth(truth),
    )
    samples = collect(_models(Playback(files, settings, nav, date=date)), known)
    name = printable(name or (output.stem if output else "calibrated"))
    calibration = calibrate(samples, settings.support, settings.environment, name, local_too=fit == "all")
    origin = {
        "recording": printable(" ".join(Path(path).name for path in files)),
        "epochs": int(samples.epoch.max()) + 1,
        "started_from": printable(f"{settings.support.name}, {settings.environment.name}"),
    }
    with click.open_file(str(output or "-"), "w", encoding="utf-8", atomic=bool(output)) as file:
        file.write(as_toml(calibration, origin))
    for line in summary(calibration):
        say(line)
