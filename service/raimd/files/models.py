"""Model files: linear models as JSON or JSON Lines, checked before any is used."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from raimd.files.tables import check_keys
from raimd.files.text import display_name, read_text
from raimd.integrity.model import Budget, LinearModel, Rows
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.errors import InputError

VERSION = 1
MAX_SATELLITES = 256
MAX_CLOCKS = 16

_NOT_SPACE = re.compile(r"\S")
_LARGEST = 1e15


@dataclass(frozen=True, slots=True)
class _Range:
    words: str
    low: float
    high: float = _LARGEST

    def number(self, value: object, where: str) -> float:
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not self.low <= value <= self.high
        ):
            raise InputError(f"{where} must be {self.words}, not {json.dumps(value)[:40]}")
        return float(value)


_ANY = _Range("a finite number", -_LARGEST)
_POSITIVE = _Range("a number above 0", 1 / _LARGEST)
_NOT_NEGATIVE = _Range("a number from 0 up", 0.0)
_PROBABILITY = _Range("a probability from 0 to 1", 0.0, 1.0)
_ALLOCATION = _Range("a probability above 0 and below 1", 1e-100, math.nextafter(1.0, 0.0))
_SAMPLES = _Range("a number from 1 up", 1.0)

_BUDGET_RANGES = {
    "p_thres": _PROBABILITY,
    "p_emt": _PROBABILITY,
    "consolidation": _NOT_NEGATIVE,
    "n_es_integrity": _SAMPLES,
    "n_es_continuity": _SAMPLES,
    "val_m": _POSITIVE,
    "share": _Range("above 0 and at most 1", 1e-200, 1.0),
}
_BUDGET_KEYS = ("share", *(field.name for field in fields(Budget)))
_KEYS = (
    "version",
    "name",
    "budget",
    "excluded_rows",
    "expected",
    *(field.name for field in fields(LinearModel)),
)


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    """One model of a file."""

    name: str
    where: str  # the file and line, to begin a message with
    model: LinearModel
    budget: Budget
    excluded_rows: Rows
    share: float  # used only without residuals
    has_residuals: bool


def load_cases(path: str | Path) -> list[Case]:
    """The models in a file, or standard input for "-": one object, an array of them, or one a line."""
    name = display_name(path)
    cases = [
        _case(entry, f"{name}, line {line}", f"model {index}")
        for index, (line, entry) in enumerate(_entries(read_text(path), name), start=1)
    ]
    if not cases:
        raise InputError(f"{name}: holds no model; give a JSON object with geometry and var_integrity_m2")
    return cases


def _entries(text: str, name: str) -> Iterator[tuple[int, object]]:
    """Each top-level value, or element of a top-level array, with the line it starts on."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    line, counted = 1, 0

    def skip(position: int) -> int:
        return match.start() if (match := _NOT_SPACE.search(text, position)) else len(text)

    def decode(position: int) -> tuple[object, int]:
        nonlocal line, counted
        line, counted = line + text.count("\n", counted, position), position
        try:
            return decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"{name}, {place}: {error.msg}; a model file is JSON or JSON Lines") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name}, line {line}: {error}") from None

    position = skip(0)
    while position < len(text):
        value, end = decode(position)
        if isinstance(value, list):
            for _ in value:
                element, position = decode(skip(position + 1))
                yield line, element
                position = skip(position)
        else:
            yield line, value
        position = skip(end)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key[:60]!r} is given twice; remove one")
        table[key] = value
    return table


def _case(entry: object, where: str, default_name: str) -> Case:
    if not isinstance(entry, dict):
        raise InputError(f"{where}: a model must be a JSON object with geometry and var_integrity_m2")
    given = {key: value for key, value in entry.items() if value is not None}
    if (version := given.get("version", VERSION)) != VERSION:
        raise InputError(
            f"{where}: the model is version {version!r:.40}, and this raimd reads {VERSION}: upgrade"
        )
    check_keys(entry, _KEYS, where)
    for key in ("geometry", "var_integrity_m2"):
        if key not in given:
            raise InputError(f"{where}: {key} is missing; every model needs it")
    model = _model(given, where)
    budget, share = _budget(given.get("budget", {}), f"{where}: budget")
    excluded_rows = _rows(given.get("excluded_rows", []), len(model.p_sat), f"{where}: excluded_rows")
    name = str(given.get("name", default_name))
    return Case(name, where, model, budget, excluded_rows, share, "residuals_m" in given)


def _model(given: Mapping[str, Any], where: str) -> LinearModel:
    geometry = _geometry(given["geometry"], f"{where}: geometry")
    counts = {"satellite": len(geometry), "clock column": geometry.shape[1] - 3}

    def vector(key: str, allowed: _Range, default: object = 0.0, each: str = "satellite") -> Vector:
        value = given.get(key, default)
        if not isinstance(value, list):
            return np.full(counts[each], allowed.number(value, f"{where}: {key}"))
        if len(value) != counts[each]:
            raise InputError(f"{where}: {key} has {len(value)} values and needs {counts[each]}, one a {each}")
        return _numbers(value, allowed, f"{where}: {key}")

    return LinearModel(
        geometry=geometry,
        residuals_m=vector("residuals_m", _ANY),
        var_integrity_m2=vector("var_integrity_m2", _POSITIVE),
        var_accuracy_m2=vector("var_accuracy_m2", _POSITIVE, given["var_integrity_m2"]),
        bias_m=vector("bias_m", _NOT_NEGATIVE),
        p_sat=vector("p_sat", _PROBABILITY, 1e-5),
        p_const=vector("p_const", _PROBABILITY, 1e-4 if counts["clock column"] > 1 else 1e-8, "clock column"),
        exposure_ratio_sat=vector("exposure_ratio_sat", _NOT_NEGATIVE),
        exposure_ratio_const=vector("exposure_ratio_const", _NOT_NEGATIVE, each="clock column"),
    )


def _numbers(values: list[object], allowed: _Range, where: str) -> Vector:
    return np.array([allowed.number(value, f"{where}[{index}]") for index, value in enumerate(values)])


def _geometry(rows: object, where: str) -> Matrix:
    form = "east, north, up, then a clock column for each constellation"
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{where} must be a list of rows, one a satellite: {form}")
    width = len(rows[0])
    if len(rows) > MAX_SATELLITES or width > 3 + MAX_CLOCKS:
        raise InputError(f"{where} is over the limit of {MAX_SATELLITES} satellites and {MAX_CLOCKS} clocks")
    for index, row in enumerate(rows):
        if len(row) != width or width < 4:
            raise InputError(f"{where}[{index}] has {len(row)} values; every row needs the same: {form}")
    geometry = np.array([_numbers(row, _ANY, f"{where}[{index}]") for index, row in enumerate(rows)])
    for index, clocks in enumerate(geometry[:, 3:]):
        if clocks[clocks != 0.0].tolist() != [1.0]:
            raise InputError(f"{where}[{index}] needs a 1 in one clock column and 0 in the others: {form}")
    return geometry


def _budget(table: object, where: str) -> tuple[Budget, float]:
    if not isinstance(table, dict):
        raise InputError(f'{where} must be an object, such as {{"phmi_vert": 9.8e-8}}')
    check_keys(table, _BUDGET_KEYS, where)
    given = {key: value for key, value in table.items() if value is not None}
    cap_terms = given.pop("cap_terms", False)
    if not isinstance(cap_terms, bool):
        raise InputError(f"{where}.cap_terms must be true or false")
    numbers = {
        key: _BUDGET_RANGES.get(key, _ALLOCATION).number(value, f"{where}.{key}")
        for key, value in given.items()
    }
    share = numbers.pop("share", 1.0)
    usual = Budget()
    risk = numbers.get("phmi_vert", usual.phmi_vert) + numbers.get("phmi_hor", usual.phmi_hor)
    if risk >= 1.0:
        raise InputError(f"{where}: phmi_vert and phmi_hor must add up to less than 1")
    numbers.setdefault("p_thres", usual.p_thres * (risk / (usual.phmi_vert + usual.phmi_hor)))
    return Budget(**numbers, cap_terms=cap_terms), share


def _rows(values: object, satellites: int, where: str) -> Rows:
    if not isinstance(values, list) or any(
        isinstance(row, bool) or row not in range(satellites) for row in values
    ):
        raise InputError(f"{where} must be a list of row numbers from 0 to {satellites - 1}")
    return tuple(sorted({int(row) for row in values}))
