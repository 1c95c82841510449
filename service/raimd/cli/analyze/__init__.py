"""`raimd analyze`: the integrity engine on linear models."""

import click

from raimd.cli.extras.options import overbound_options, slopes_option
from raimd.cli.groups import COMMON, GroupedCommand
from raimd.cli.options import POSITIVE, config_option, format_option
from raimd.integrity.model import METHODS
from raimd.monitor.extras.request import ExtrasRequest


@click.command(
    "analyze",
    cls=GroupedCommand,
    groups={
        COMMON: "--method --budget-ms --format",
        "Analyses": "--overbound --hal --val --period --correlation-time --errors --slopes",
    },
)
@click.argument("file")
@click.option("--method", type=click.Choice(METHODS), default="auto", help="How to find faults.")
@click.option("--budget-ms", type=POSITIVE, help="Time for each model's decision. No limit unless given.")
@overbound_options
@click.option("--hal", type=POSITIVE, default=40.0, help="With --overbound: horizontal alert limit, m.")
@click.option(
    "--val", type=POSITIVE, help="With --overbound: vertical alert limit, m. Default: budget.val_m."
)
@click.option("--errors", metavar="FILE", help="With --overbound: JSON range errors to fit and use.")
@slopes_option
@format_option
@config_option
def command(
    file: str,
    method: str,
    budget_ms: float | None,
    extras: ExtrasRequest,
    hal: float,
    val: float | None,
    errors: str | None,
    slopes: int,
    output_format: str,
) -> None:
    """Bound the linear models in a JSON or JSON Lines FILE ("-" is standard input).

    A model with residuals_m is tested, and its faults are excluded. One without gets the levels for its
    excluded_rows and budget.share.
    """
    from raimd.cli.analyze.output import write_results
    from raimd.files.models import load_cases
    from raimd.files.range_errors import load_range_errors
    from raimd.studies.analyze import Section, analyze
    from raimd.studies.analyze.extras import OverboundSection, SlopesSection

    sections: list[Section] = []
    if extras.overbound:
        sections.append(OverboundSection(extras, hal, val, load_range_errors(errors) if errors else None))
    if slopes:
        sections.append(SlopesSection(slopes))
    cases = load_cases(file)
    results = (analyze(case, method, budget_ms, sections) for case in cases)
    write_results(results, output_format, [case.name for case in cases])
