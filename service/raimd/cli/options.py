"""Options that several commands share."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any

import click

from raimd.cli.config import checked_by, config_option
from raimd.cli.extras.options import overbound_options
from raimd.files.parameters import SUPPORT_NAMES, check_source, load_environment, load_support
from raimd.gnss.errors.assumptions import ENVIRONMENTS
from raimd.integrity.model import METHODS
from raimd.monitor.extras.request import ExtrasRequest
from raimd.monitor.inject import parse_fault
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings

__all__ = ["config_option"]  # the rest are defined here

Command = Callable[..., Any]

_DEFAULTS = Settings()


class Finite(click.FloatRange):
    """A range that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return number


POSITIVE = Finite(min=0, min_open=True)


def speed_type(factors: Finite) -> Callable[[str], float]:
    """Reads "max" as infinity, and anything else as one of these factors."""
    return lambda text: math.inf if text in ("max", math.inf) else float(factors.convert(text, None, None))


def _date(text: str) -> date:
    try:
        day = date.fromisoformat(str(text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a date such as 2024-01-31.") from None
    if not date(1980, 1, 6) <= day < date(2200, 1, 1):
        raise click.BadParameter(f"{day} is not between the start of GPS time, 1980-01-06, and 2199.")
    return day


format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "jsonl", "csv"]),
    default="table",
    help="What to print.",
)
date_option = click.option(
    "--date", type=_date, metavar="YYYY-MM-DD", help="The day of the data, where its format carries no week."
)
nav_option = click.option(
    "--nav", multiple=True, metavar="FILE", help="Add ephemerides from a file; may repeat."
)
speed_option = click.option(
    "--speed",
    type=speed_type(Finite(min=1e-6)),
    metavar="FACTOR",
    default="max",
    help="Times real time, or max.",
)
inject_option = click.option(
    "--inject",
    multiple=True,
    metavar="FAULT",
    help="G05:step:50@30 (m), G05:ramp:0.5@30-90 (m/s), GE:shift:E,N,U@30 or GE:drag:E,N,U@30; may repeat.",
)

support_option = click.option(
    "--support",
    default=_DEFAULTS.support.name,
    callback=checked_by(functools.partial(check_source, presets=SUPPORT_NAMES)),
    metavar="NAME|FILE",
    help=f"What is assumed of the satellites: {', '.join(SUPPORT_NAMES)} or a file.",
)
environment_option = click.option(
    "--environment",
    default=_DEFAULTS.environment.name,
    callback=checked_by(functools.partial(check_source, presets=ENVIRONMENTS)),
    metavar="NAME|FILE",
    help=f"What is assumed of the antenna's surroundings: {', '.join(ENVIRONMENTS)} or a file.",
)

_ASSUMPTION_OPTIONS = (
    click.option(
        "--operation",
        type=click.Choice(list(OPERATIONS), case_sensitive=False),
        default=_DEFAULTS.operation.name,
        help="Alert limits, time to alert and risk.",
    ),
    click.option("--hal", type=POSITIVE, help="Horizontal alert limit, m."),
    click.option("--val", type=POSITIVE, help="Vertical alert limit, m."),
    click.option("--risk", type=Finite(1e-12, 0.1), help="Integrity risk, both axes together."),
    click.option("--time-to-alert", type=POSITIVE, help="Longest wait for an alert, s."),
    support_option,
    environment_option,
)
_CHAIN_OPTIONS = (
    click.option(
        "--method", type=click.Choice(METHODS), default=_DEFAULTS.method, help="How to find faults."
    ),
    click.option("--budget-ms", type=POSITIVE, help="Time for an epoch. Live default: half the interval."),
    click.option(
        "--hold",
        type=Finite(min=0),
        help="Seconds an excluded satellite must be consistent to return. Default: the environment's.",
    ),
    click.option(
        "--top-speed",
        type=POSITIVE,
        default=_DEFAULTS.top_speed_m_s,
        help="Of the vehicle, m/s: how far it may have gone in an outage.",
    ),
    click.option(
        "--alert-hold",
        type=Finite(min=0),
        default=_DEFAULTS.alert_hold_s,
        help="Seconds for which a sign of counterfeit signals keeps its alert.",
    ),
    inject_option,
)


def _decorated(function: Command, options: tuple[Command, ...]) -> Command:
    for option in reversed(options):
        function = option(function)
    return function


def assumption_options(function: Command) -> Command:
    """Operation, support and environment; the command gets them as `settings`."""

    @functools.wraps(function)
    def with_settings(
        operation: str,
        hal: float | None,
        val: float | None,
        risk: float | None,
        time_to_alert: float | None,
        support: str,
        environment: str,
        **others: Any,
    ) -> Any:
        chosen = OPERATIONS[operation]
        chosen = replace(
            chosen if risk is None else chosen.with_risk(risk),
            hal_m=hal or chosen.hal_m,
            val_m=val or chosen.val_m,
            time_to_alert_s=time_to_alert or chosen.time_to_alert_s,
        )
        return function(
            settings=Settings(chosen, load_support(support), load_environment(environment)), **others
        )

    return _decorated(with_settings, _ASSUMPTION_OPTIONS)


def monitor_options(function: Command) -> Command:
    """Every option that decides a verdict; the command gets them as `settings`."""

    @functools.wraps(function)
    def with_chain(
        settings: Settings,
        method: str,
        budget_ms: float | None,
        hold: float | None,
        top_speed: float,
        alert_hold: float,
        inject: tuple[str, ...],
        extras: ExtrasRequest,
        **others: Any,
    ) -> Any:
        if hold is not None:
            settings = replace(settings, environment=replace(settings.environment, hold_s=hold))
        faults = tuple(map(parse_fault, inject))
        settings = replace(settings, method=method, budget_ms=budget_ms, faults=faults, extras=extras)
        settings = replace(settings, top_speed_m_s=top_speed, alert_hold_s=alert_hold)
        return function(settings=settings, **others)

    return assumption_options(_decorated(with_chain, (*_CHAIN_OPTIONS, overbound_options)))
