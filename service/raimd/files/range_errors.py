"""A range error's distribution, from a JSON file of samples or of a density."""

import json
from pathlib import Path
from typing import Any

from raimd.files.tables import check_keys
from raimd.files.text import display_name, read_text
from raimd.integrity.overbound.distributions import ErrorDistribution, from_density, from_samples
from raimd_protocols.errors import InputError

VERSION = 1

_FORMS = 'give {"samples_m": [...]} or {"x_m": [...], "density": [...]}'


def load_range_errors(path: str | Path) -> ErrorDistribution:
    name, text = display_name(path), read_text(path)
    try:
        table = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error}); {_FORMS}") from None
    if not isinstance(table, dict) or ("samples_m" in table) == ("density" in table):
        raise InputError(f"{name}: {_FORMS}")
    version = table.pop("version", float(VERSION))
    if not isinstance(version, float):
        raise InputError(f"{name}: version must be a number")
    if version != VERSION:
        raise InputError(f"{name} is of version {version:g}, and this raimd reads {VERSION}: upgrade it")
    check_keys(table, ("x_m", "density") if "density" in table else ("samples_m", "effective_count"), name)
    try:
        return _distribution(table)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _distribution(table: dict[str, Any]) -> ErrorDistribution:
    if "density" in table:
        return from_density(_numbers(table, "x_m"), _numbers(table, "density"))
    if not isinstance(table.get("effective_count", 0.0), float):
        raise InputError("effective_count must be a number")
    return from_samples(_numbers(table, "samples_m"), table.get("effective_count"))


def _numbers(table: dict[str, Any], key: str) -> list[float]:
    values = table.get(key)
    if not isinstance(values, list) or not all(isinstance(value, float) for value in values):
        raise InputError(f"{key} must be a list of numbers")
    return values
