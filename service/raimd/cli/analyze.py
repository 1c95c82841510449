"""`raimd analyze`: the integrity engine on linear models."""

import click

from raimd.cli.options import POSITIVE, config_option, format_option
from raimd.integrity.model import METHODS


@click.command("analyze")
@click.argument("file")
@click.option("--method", type=click.Choice(METHODS), default="auto", help="How to find faults.")
@click.option("--budget-ms", type=POSITIVE, help="Time for each model's decision. No limit unless given.")
@format_option
@config_option
def command(file: str, method: str, budget_ms: float | None, output_format: str) -> None:
    """Bound the linear models in a JSON or JSON Lines FILE ("-" is standard input).

    A model with residuals_m is tested, and its faults are excluded. One without gets the levels for its
    excluded_rows and budget.share.
    """
    from raimd.cli.analyze_output import write_results
    from raimd.files.models import load_cases
    from raimd.studies.analyze import Section, analyze

    sections: list[Section] = []
    cases = load_cases(file)
    results = (analyze(case, method, budget_ms, sections) for case in cases)
    write_results(results, output_format, [case.name for case in cases])
