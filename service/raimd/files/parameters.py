"""Parameter files: support parameters and an environment, as `raimd calibrate` writes them or a user does."""

import dataclasses
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from raimd.files.tables import check_keys, check_version, load_toml
from raimd.files.text import printable
from raimd.gnss.errors.assumptions import CONTESTED, ENVIRONMENTS, ICAO, Environment, Support, SystemSupport
from raimd_protocols.errors import InputError

VERSION = 1
SUPPORT_NAMES = ("icao", "contested", "observed")

_OBSERVED = Path(__file__).with_name("observed.toml")
_SYSTEMS = "GRECJ"
_SIGNALS = re.compile(f"[{_SYSTEMS}][1-9]{{1,2}}")
_Parameters = TypeVar("_Parameters", SystemSupport, Environment)
_POSITIVE = (1e-3, 1e4)
_RANGES = {
    "ura_m": _POSITIVE,
    "ure_m": _POSITIVE,
    "p_sat": (0.0, 0.2),
    "p_const": (0.0, 0.2),
    "fault_duration_sat_h": _POSITIVE,
    "fault_duration_const_h": _POSITIVE,
    "p_local": (0.0, 0.2),
    "mask_deg": (0.0, 60.0),
    "decay_deg": _POSITIVE,
    "unsmoothed_factor": (1.0, 100.0),
}


def _table(holder: Mapping[str, Any], key: str, where: str) -> dict[str, Any]:
    table = holder.get(key)
    if not isinstance(table, dict) or not table:
        raise InputError(f"{where} has no table [{key}]: `raimd calibrate` writes an example")
    return table


def _checked(key: str, value: object, is_flag: bool, where: str) -> object:
    if is_flag:
        if not isinstance(value, bool):
            raise InputError(f"{where}: {key} must be true or false, not {value!r}")
        return value
    low, high = _RANGES.get(key, (0.0, 1e4))
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{where}: {key} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def _build(kind: type[_Parameters], table: Mapping[str, Any], where: str, **given: Any) -> _Parameters:
    fields = {field.name: field for field in dataclasses.fields(kind) if field.name not in given}
    check_keys(table, fields, where)
    for key, field in fields.items():
        if key in table:
            given[key] = _checked(key, table[key], field.type is bool, where)
        elif field.default is dataclasses.MISSING:
            raise InputError(f"{where}: {key} is missing")
    return kind(**given)


def check_source(text: str, presets: Collection[str]) -> None:
    """Refuses what is neither a preset nor a file."""
    if text not in presets and (not os.path.exists(text) or os.path.isdir(text)):
        import difflib

        near = "".join(f" (did you mean {name}?)" for name in difflib.get_close_matches(text, presets, 1))
        raise InputError(f"{text!r} is not {', '.join(presets)} or an existing file{near}")


def _open(text: str, presets: Collection[str]) -> tuple[str, dict[str, Any]]:
    check_source(text, presets)
    path = Path(text)
    table = load_toml(path)
    check_version(table.get("version", VERSION), VERSION, path)
    check_keys(table, ("version", "name", "support", "environment", "evidence"), text)
    # The name goes into every message, and from there to terminals and logs.
    return printable(str(table.get("name", path.name))), table


def load_support(name_or_path: str) -> Support:
    for preset in (ICAO, CONTESTED):
        if name_or_path == preset.name:
            return preset
    name, table = _open(str(_OBSERVED) if name_or_path == "observed" else name_or_path, SUPPORT_NAMES)
    systems, where = _table(table, "support", name_or_path), f"{name_or_path} [support]"
    check_keys(systems, list(_SYSTEMS), where)
    return Support(
        name,
        tuple(
            (
                letter,
                _build(SystemSupport, _table(systems, letter, where), f"{name_or_path} [support.{letter}]"),
            )
            for letter in systems
        ),
    )


def load_environment(name_or_path: str) -> Environment:
    if name_or_path in ENVIRONMENTS:
        return ENVIRONMENTS[name_or_path]
    name, table = _open(name_or_path, ENVIRONMENTS)
    values, where = _table(table, "environment", name_or_path), f"{name_or_path} [environment]"
    factors = _signal_factors(values.pop("signal_factors", {}), where)
    if "persistence" in values:  # it sized a memory of reflections that now sizes itself
        _checked("persistence", values.pop("persistence"), False, where)
    environment = _build(Environment, values, where, name=name, signal_factors=factors, adaptive=False)
    # A factor under 1 stood for the part that satellites share, which the model now takes out by itself.
    return dataclasses.replace(environment, ionosphere_factor=max(environment.ionosphere_factor, 1.0))


def _signal_factors(table: object, where: str) -> tuple[tuple[str, object], ...]:
    if not isinstance(table, dict) or not all(map(_SIGNALS.fullmatch, table)):
        raise InputError(f"{where}: signal_factors must be a table by system and bands, such as G12 = 1.5")
    return tuple((label, _checked(label, factor, False, where)) for label, factor in sorted(table.items()))
