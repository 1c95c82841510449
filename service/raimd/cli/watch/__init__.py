"""`raimd watch`."""

import math
import os
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from raimd.cli.options import POSITIVE, format_option
from raimd.cli.output import epoch_writer
from raimd.cli.subscribing import subscribing_options
from raimd.cli.terminal import printable, say

if TYPE_CHECKING:
    from raimd.client import Client

_REDRAW_S = 0.2
_PATIENCE_S = 1.5


def _show(client: "Client", going: Callable[[], bool]) -> None:
    from rich.live import Live

    from raimd.cli.watch.history import History
    from raimd.cli.watch.screen import screen

    history, redraw_s = History(), 0.0
    with Live(screen=True, auto_refresh=False) as live:
        while going():
            event = client.receive(_REDRAW_S)
            changed = event is not None and history.add(event)
            if time.monotonic() >= redraw_s - (0.75 * _REDRAW_S if changed else 0.0):
                live.update(screen(client, history, live.console.size), refresh=True)
                redraw_s = time.monotonic() + _REDRAW_S


def _print(client: "Client", going: Callable[[], bool], output_format: str) -> None:
    from raimd.cli.watch.history import History

    history, write, problem = History(), epoch_writer(output_format, named=True), None
    notes = sys.stdout if output_format == "table" else sys.stderr
    while going():
        event = client.receive(_REDRAW_S)
        if event is None:
            if client.problem not in (None, problem) and time.monotonic() > history.began_s + _PATIENCE_S:
                say(f"{client.endpoint}: {(problem := client.problem)}")
            continue
        problem = None
        for note in history.add(event):
            print(printable(f"# {note.receiver}: {note.text}"), file=notes, flush=True)
        if event.kind == "epoch":
            write(event.message)


@click.command("watch")
@format_option
@click.option("--plain", is_flag=True, help="Print lines, as when piped, even on a terminal.")
@click.option("--duration", type=POSITIVE, help="Stop after this many seconds.")
@subscribing_options
def command(client: "Client", output_format: str, plain: bool, duration: float | None) -> None:
    """Show a running daemon: status, levels against limits, satellites and recent alerts.

    ENDPOINT defaults to $RAIMD_ENDPOINT, or else tcp://127.0.0.1:5556.
    """
    from raimd.daemon.main.signals import stop_on_signals

    until_s = time.monotonic() + (duration or math.inf)
    can_draw = sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    with stop_on_signals() as stop:

        def going() -> bool:
            return not stop.is_set() and time.monotonic() < until_s

        if can_draw and output_format == "table" and not plain:
            _show(client, going)
        else:
            _print(client, going, output_format)
