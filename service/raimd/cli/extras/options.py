"""The options that ask for overbounded risks and failure mode slopes."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from raimd.monitor.extras.request import ExtrasRequest
from raimd.monitor.settings import Settings

Command = Callable[..., Any]

_LONGEST_S = 1e6
_NEED_OVERBOUND = ("period", "correlation_time", "errors")


def _a_number(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("nan is not a number.")
    return value


slopes_option = click.option(
    "--slopes",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Add the worst failure mode slopes for 1 to N faults.",
)


def overbound_options(function: Command) -> Command:
    """The command gets them as `extras`."""

    @click.option(
        "--overbound/--no-overbound", help="Add the fault-free risk of an error at the alert limits."
    )
    @click.option(
        "--period",
        type=click.FloatRange(0, _LONGEST_S, min_open=True),
        callback=_a_number,
        metavar="SECONDS",
        help="With --overbound: the period of the period risks. Default: 150, or 3600 for lnav.",
    )
    @click.option(
        "--correlation-time",
        type=click.FloatRange(0, _LONGEST_S),
        callback=_a_number,
        default=0.0,
        metavar="SECONDS",
        help="With --overbound: how long errors persist. 0 gives the highest period risk.",
    )
    @functools.wraps(function)
    def with_request(overbound: bool, period: float | None, correlation_time: float, **others: Any) -> Any:
        context = click.get_current_context()
        for name in _NEED_OVERBOUND:
            if not overbound and context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
                raise click.UsageError(f"--{name.replace('_', '-')} has no effect alone: add --overbound.")
        return function(extras=ExtrasRequest(overbound, period, correlation_time), **others)

    return with_request


def replay_slopes_option(function: Command) -> Command:
    """Goes under `monitor_options`. A live epoch has no time for the search, so only a replay offers it."""

    @slopes_option
    @functools.wraps(function)
    def with_slopes(settings: Settings, slopes: int, **others: Any) -> Any:
        return function(settings=replace(settings, extras=replace(settings.extras, slopes=slopes)), **others)

    return with_slopes
