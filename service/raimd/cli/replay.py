"""`raimd replay`."""

import math
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import date as Date
from typing import TYPE_CHECKING

import click

from raimd.cli.base_options import base_options
from raimd.cli.extras.options import replay_slopes_option
from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import (
    Finite,
    config_option,
    date_option,
    format_option,
    monitor_options,
    nav_option,
    speed_option,
)
from raimd.cli.output import epoch_writer
from raimd.cli.publishing import Publishing, publishing_options
from raimd.cli.startup import importing
from raimd.cli.terminal import Progress, say
from raimd.monitor.settings import Settings
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody
from raimd_protocols.wire import Envelope

if TYPE_CHECKING:
    from raimd.daemon.main.replay import ReplayPublisher

RECEIVER = "replay"

_LONGEST_SLEEP_S = 1e6  # the system call overflows on a wild gap in a slow replay


def _paced(bodies: Iterable[EpochBody], speed: float, sleep: Callable[[float], None]) -> Iterator[EpochBody]:
    previous, due_s = None, 0.0
    for body in bodies:
        now = GpsTime(body["gps_week"], body["tow_s"])
        due_s = due_s + max(now - previous, 0.0) / speed if previous else time.monotonic()
        previous = now
        sleep(min(max(due_s - time.monotonic(), 0.0), _LONGEST_SLEEP_S))
        yield body


def _replay_publisher(
    stack: ExitStack, publishing: Publishing, settings: Settings, paced: bool, wait_s: float
) -> "ReplayPublisher":
    from raimd.daemon.main.replay import ReplayPublisher, wait_for_subscriber

    publisher = stack.enter_context(closing(publishing.bind()))
    if not paced:
        publisher.wait_for_slow_subscribers()
    say(f"publishing on {publisher.endpoint}")
    if wait_s and not wait_for_subscriber(publisher, wait_s):
        say(f"no subscriber after {wait_s:g} s: starting without one (--wait gives more time)")
    return stack.enter_context(ReplayPublisher(publisher, RECEIVER, settings.operation.time_to_alert_s))


@click.command(
    "replay",
    cls=GroupedCommand,
    groups={
        COMMON: "--nav --base --operation --hal --val --environment --format",
        "Playback": "--speed --prescan --date --position",
    },
)
@click.argument("files", nargs=-1, required=True)
@nav_option
@click.option(
    "--prescan", is_flag=True, help="Read the log's own ephemerides ahead, which live input cannot."
)
@date_option
@speed_option
@format_option
@publishing_options(None)
@click.option(
    "--wait", type=Finite(min=0), default=2.0, help="With --publish: seconds to wait for a subscriber."
)
@monitor_options
@base_options
@replay_slopes_option
@config_option
def command(
    files: tuple[str, ...],
    nav: tuple[str, ...],
    prescan: bool,
    date: Date | None,
    speed: float,
    output_format: str,
    publishing: Publishing | None,
    wait: float,
    base: str | None,
    settings: Settings,
) -> None:
    """Run recordings through the same chain as live input. The format is found from the content."""
    with importing():
        from raimd.files.playback import Playback
        from raimd.monitor.summary import Summary
        from raimd.studies.narrowing import Narrowing

    playback = Playback(files, settings, nav, prescan, date, base)
    summary = Summary(fault.satellite for fault in settings.faults)
    narrowing = Narrowing(settings)
    paced = speed != math.inf
    write = epoch_writer(output_format, flush=paced or "-" in files)
    with ExitStack() as stack, Progress("replay", wanted=not sys.stdout.isatty()) as progress:
        publisher = _replay_publisher(stack, publishing, settings, paced, wait) if publishing else None
        envelope = Envelope(publisher.run_id if publisher else uuid.uuid4().hex)
        sleep = publisher.sleep if publisher else time.sleep
        for body in _paced(playback, speed, sleep) if paced else playback:
            if publisher:
                publisher.epoch(body)
            write(envelope.stamp("epoch", RECEIVER, body))
            summary.add(body)
            narrowing.add(body, playback.monitor)
            if progress.due():
                progress.show(playback.progress, f"{summary.statuses.total()} epochs")
    sys.stdout.flush()
    for line in summary.lines(playback.counts, narrowing.lines()):
        say(line)
