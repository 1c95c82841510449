"""The results of `raimd analyze` as a table, JSON Lines or CSV."""

import csv
import json
import sys
from collections.abc import Iterable, Iterator, Mapping

from raimd.cli.output import csv_cell
from raimd.cli.terminal import printable
from raimd.studies.analyze import Result

_FIGURES = {
    "vpl_m": ".2f",
    "hpl_m": ".2f",
    "emt_m": ".2f",
    "sigma_acc_m": ".2f",
    "fault_modes": "d",
    "p_not_monitored": ".2e",
}
_HEADINGS = ("VPL m", "HPL m", "EMT m", "sigma m", "modes", "unmonitored", "notes")
_ROW = "{}  {:>8} {:>8} {:>7} {:>7} {:>6} {:>11}  {}"
_MAX_NAME = 48


def write_results(results: Iterable[Result], output_format: str, names: list[str]) -> None:
    if output_format == "jsonl":
        for result in results:
            print(json.dumps(result, allow_nan=False, separators=(",", ":")), flush=True)
    elif output_format == "csv":
        _write_csv(results)
    else:
        _write_table(results, min(max(len(name) for name in ("model", *names)), _MAX_NAME))


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _write_csv(results: Iterable[Result]) -> None:
    """Nested keys become dotted columns. They differ between models, so all are gathered first."""
    rows = [dict(_flattened(result)) for result in results]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        values = map(row.get, columns)
        writer.writerow(json.dumps(value) if isinstance(value, list) else csv_cell(value) for value in values)


def _write_table(results: Iterable[Result], width: int) -> None:
    print(_ROW.format("model".ljust(width), *_HEADINGS))
    for result in results:
        figures = (
            "-" if result[key] is None else format(result[key], form) for key, form in _FIGURES.items()
        )
        print(_ROW.format(printable(result["name"]).ljust(width), *figures, _notes(result)).rstrip())
        sections = {key: value for key, value in result.items() if isinstance(value, Mapping)}
        for key, value in _flattened(sections):
            print(f"    {key}: {_short(value)}", flush=True)


def _notes(result: Result) -> str:
    notes = [result["outcome"]] if result["outcome"] else []
    if result["vpl_m"] is None:
        notes.append("no bound")
    if result["excluded_rows"]:
        notes.append(f"excluded rows {_short(result['excluded_rows'])}")
    if result["error_enu_m"]:
        notes.append("error E {:.2f} N {:.2f} U {:.2f} m".format(*result["error_enu_m"]))
    return ", ".join(notes)


def _short(value: object) -> str:
    if isinstance(value, list):
        return "[" + " ".join(map(_short, value)) + "]"
    if isinstance(value, float):
        return f"{value:.5g}"
    return "-" if value is None else printable(str(value))
