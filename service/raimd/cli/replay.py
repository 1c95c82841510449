"""`raimd replay`."""

import math
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from datetime import date as Date

import click

from raimd.cli.options import (
    config_option,
    date_option,
    format_option,
    monitor_options,
    nav_option,
    speed_option,
)
from raimd.cli.output import epoch_writer
from raimd.cli.terminal import Progress, say
from raimd.monitor.settings import Settings
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.wire import Envelope, Message


def _paced(bodies: Iterable[Message], speed: float) -> Iterator[Message]:
    previous, due_s = None, time.monotonic()
    for body in bodies:
        now = GpsTime(body["gps_week"], body["tow_s"])
        due_s += max(now - (previous or now), 0.0) / speed
        previous = now
        time.sleep(max(due_s - time.monotonic(), 0.0))
        yield body


@click.command("replay")
@click.argument("files", nargs=-1, required=True)
@nav_option
@click.option(
    "--prescan", is_flag=True, help="Read the log's own ephemerides ahead, which live input cannot."
)
@date_option
@speed_option
@format_option
@monitor_options
@config_option
def command(
    files: tuple[str, ...],
    nav: tuple[str, ...],
    prescan: bool,
    date: Date | None,
    speed: float,
    output_format: str,
    settings: Settings,
) -> None:
    """Run recordings through the same chain as live input. The format is found from the content."""
    from raimd.files.playback import Playback
    from raimd.monitor.summary import Summary

    playback, summary = Playback(files, settings, nav, prescan, date), Summary()
    paced = speed != math.inf
    write, envelope = epoch_writer(output_format, flush=paced or "-" in files), Envelope(uuid.uuid4().hex)
    with Progress("replay", wanted=not sys.stdout.isatty()) as progress:
        for body in _paced(playback, speed) if paced else playback:
            write(envelope.stamp("epoch", "replay", body))
            summary.add(body)
            if progress.due():
                progress.show(playback.recording.progress, f"{summary.statuses.total()} epochs")
    sys.stdout.flush()
    for line in summary.lines(playback.recording.counts):
        say(line)
