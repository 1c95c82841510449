"""`raimd run`."""

import logging
import os
from contextlib import closing
from datetime import date as Date
from functools import partial
from pathlib import Path

import click
from click.core import ParameterSource

from raimd.cli.base_options import base_options
from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import (
    POSITIVE,
    Finite,
    config_option,
    date_option,
    format_option,
    monitor_options,
    nav_option,
)
from raimd.cli.output import epoch_writer
from raimd.cli.publishing import Publishing, publishing_options
from raimd.daemon.sources.base_file import OpenLog
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.records import Navigation, ObservationEpoch
from raimd_protocols.ubx import ports
from raimd_protocols.wire import DEFAULT_ENDPOINT

_DIRECTORY = click.Path(path_type=Path)
_BAUD = click.IntRange(300, 20_000_000)
_NEEDS_SETTING_UP = "applies only to a serial device, without --no-configure: set this receiver up yourself"


def _refuse_flags(*names: str) -> None:
    """Not the keys of a config, where a `rate` at the top may be meant for `raimd simulate`."""
    for name in names:
        if click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} {_NEEDS_SETTING_UP}")


def _base_file(
    path: str, date: Date | None, navigation: tuple[Navigation, ...], settings: Settings
) -> OpenLog:
    from raimd.files.base_log import BaseLog
    from raimd.files.log_reader import Recording

    records = Recording([path], date, lambda _: None, navigation=navigation, of_base=True)
    if not any(isinstance(record, ObservationEpoch) for record in records):
        raise InputError(f"--base {path} holds no raw measurements: `raimd inspect` lists what it holds")
    return partial(BaseLog, path, date, navigation, settings.base_ecef_m is not None)


@click.command(
    "run",
    cls=GroupedCommand,
    groups={
        COMMON: "--base --operation --hal --val --environment --publish --record --quiet",
        "Receiver": "--baud --rate --configure --receiver-port --reconnect-after --position",
        "Output": "--format --log-format --metrics --record-max-mb",
        "Warm start": "--cache --cache-dir --nav --date",
    },
)
@click.argument("sources", nargs=-1, required=True)
@click.option("--baud", type=_BAUD, help="Of serial ports. Default: search for it.")
@click.option(
    "--configure/--no-configure",
    default=True,
    help="Turn on a serial receiver's raw output, in RAM, and pass it a base's RTCM; or write nothing to it.",
)
@click.option(
    "--rate",
    type=Finite(min=0.02, max=100),
    metavar="HZ",
    help="Set a serial u-blox's epochs a second, in RAM. Default: leave it.",
)
@click.option(
    "--receiver-port",
    type=click.Choice(ports.NAMES, case_sensitive=False),
    help="The port of a serial u-blox that raimd is wired to. Default: ask it.",
)
@click.option(
    "--reconnect-after",
    type=POSITIVE,
    default=15.0,
    help="Seconds without a frame before a source is reopened.",
)
@click.option(
    "--base-password-file",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Holds the caster's password. Default: $RAIMD_BASE_PASSWORD.",
)
@click.option("--base-baud", type=_BAUD, help="Of a serial base. Default: search for it.")
@click.option(
    "--base-gga/--no-base-gga", default=True, help="Tell the caster the rover's position, for a virtual base."
)
@nav_option
@date_option
@click.option("--cache/--no-cache", default=True, help="Keep ephemerides on disk for a warm start.")
@click.option(
    "--cache-dir", type=_DIRECTORY, metavar="DIR", help="Default: raimd in the user's cache directory."
)
@click.option(
    "--record", type=_DIRECTORY, metavar="DIR", help="Keep the raw bytes, the base and the verdicts."
)
@click.option(
    "--record-max-mb", type=Finite(min=0.5), default=1000.0, help="Past this, the oldest files are deleted."
)
@publishing_options(DEFAULT_ENDPOINT)
@format_option
@click.option("--quiet", is_flag=True, help="Print no epochs.")
@click.option(
    "--log-format", type=click.Choice(["text", "json"]), default="text", help="Of the log on stderr."
)
@click.option("--metrics", metavar="[HOST:]PORT", help="Serve Prometheus metrics.")
@monitor_options
@base_options
@config_option
def command(
    sources: tuple[str, ...],
    baud: int | None,
    configure: bool,
    rate: float | None,
    receiver_port: str | None,
    reconnect_after: float,
    base: str | None,
    base_password_file: Path | None,
    base_baud: int | None,
    base_gga: bool,
    nav: tuple[str, ...],
    date: Date | None,
    cache: bool,
    cache_dir: Path | None,
    record: Path | None,
    record_max_mb: float,
    publishing: Publishing,
    output_format: str,
    quiet: bool,
    log_format: str,
    metrics: str | None,
    settings: Settings,
) -> None:
    """Monitor live receivers, and publish their positions and status.

    A source is a serial device, tcp://host:port, gpsd://host[:port] or - for standard input.
    NAME=SOURCE names its receiver. SIGUSR1 clears the alerts that are being held.
    """
    from raimd.daemon.cache import default_directory
    from raimd.daemon.job import Job, LinkOptions
    from raimd.daemon.logs import LogHandler, log
    from raimd.daemon.main.console import Console
    from raimd.daemon.main.loop import Storage, serve
    from raimd.daemon.main.signals import clear_on_signal, stop_on_signals
    from raimd.daemon.main.watchdogs import Listener
    from raimd.daemon.sources.base_names import BaseSource, check_sharing, parse_base
    from raimd.daemon.sources.names import parse_sources
    from raimd.monitor.rover import NO_BASE

    parsed = parse_sources(sources)
    left_alone = [source.name for source in parsed if source.kind != "serial" or not configure]
    if len(left_alone) == len(parsed):
        _refuse_flags("rate", "receiver_port")
    navigation: tuple[Navigation, ...] = ()
    if nav:
        from raimd.files.playback import read_navigation

        navigation = tuple(read_navigation(nav, date))
    station: BaseSource | OpenLog | None = None
    if base is not None and base != NO_BASE:
        if station := parse_base(base, base_password_file, base_baud, base_gga):
            check_sharing(station, parsed)
        else:
            station = _base_file(base, date, navigation, settings)
    corrections = configure and isinstance(station, BaseSource)
    link = LinkOptions(baud, configure, reconnect_after, rate, receiver_port, corrections)
    jobs = [
        Job(source, settings, link, navigation, date, record is not None, station, relayed=base is None)
        for source in parsed
    ]
    storage = Storage((cache_dir or default_directory()) if cache else None, record, int(record_max_mb * 1e6))

    with (
        closing(LogHandler(log_format == "json")),
        stop_on_signals() as stop,
        clear_on_signal() as clear_orders,
    ):
        console = Console(epoch_writer(output_format, named=len(jobs) > 1), stop)
        listeners: list[Listener] = [] if quiet else [console]
        with closing(publishing.bind()) as publisher:
            if metrics is not None:
                from raimd.daemon.main.metrics import Metrics, parse_address

                listeners.append(served := Metrics(*parse_address(metrics, publishing.insecure)))
                log(logging.INFO, "metrics", f"serving on port {served.port}")
            for name in left_alone if rate else ():
                log(logging.WARNING, "rate_not_set", f"--rate {_NEEDS_SETTING_UP}", name)
            serve(jobs, publisher, storage, listeners, stop, clear_orders)
        printed = console.close()
    if not printed:
        os._exit(0)  # a normal exit would try standard output again
