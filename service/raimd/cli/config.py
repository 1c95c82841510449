"""`--config`: a TOML file that can hold any option. Flags win.

A top-level key applies to every command that has that option, and a `[command]` table to that command alone.
"""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from raimd.cli.terminal import say
from raimd.files.tables import check_keys, check_version, load_toml
from raimd_protocols.errors import InputError

VERSION = 1

_PATH = "raimd.config"


def _keys(command: click.Command) -> Iterator[tuple[str, click.Parameter]]:
    for parameter in command.params:
        if parameter.expose_value:
            yield max(parameter.opts, key=len).lstrip("-").replace("_", "-"), parameter


def _dashed(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in table.items()}


def _as_typed(value: object, where: str) -> str:
    """Values take the same path as flags, so that `hal = true` is refused instead of becoming 1."""
    if isinstance(value, str) and "\0" in value:
        raise InputError(f"{where} holds a null character: remove it")
    if isinstance(value, str | int | float | date):
        return str(value)
    raise InputError(f"{where} must be a single value")


def _default(ctx: click.Context, parameter: click.Parameter, value: object, where: str) -> object:
    typed: object
    if parameter.multiple or parameter.nargs != 1:
        typed = [_as_typed(item, where) for item in (value if isinstance(value, list) else [value])]
    else:
        typed = _as_typed(value, where)
    try:
        parameter.type_cast_value(ctx, typed)
    except click.BadParameter as error:
        raise InputError(f"{where}: {error.message}") from error
    return typed


def _check_names(ctx: click.Context, table: Mapping[str, Any], path: Path) -> None:
    root = ctx.find_root().command
    assert isinstance(root, click.Group)
    commands = {name: found for name in root.list_commands(ctx) if (found := root.get_command(ctx, name))}
    sections = {key: value for key, value in table.items() if isinstance(value, dict)}
    check_keys(sections, commands, str(path))
    every = {key for command in commands.values() for key, _ in _keys(command)}
    check_keys({key: value for key, value in table.items() if key not in sections}, every, str(path))
    for name, section in sections.items():
        check_keys(_dashed(section), dict(_keys(commands[name])), f"{path} [{name}]")


def _load(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    table = _dashed(load_toml(path))
    check_version(table.pop("version", VERSION), VERSION, path)
    _check_names(ctx, table, path)
    if not any(value != {} for value in table.values()):
        say(f"warning: {path} sets no option, so the defaults decide the bounds: was it cut short?")
    ctx.meta[_PATH] = path
    section = table.get(ctx.info_name or "")
    values = table | (_dashed(section) if isinstance(section, dict) else {})
    ctx.default_map = {
        str(parameter.name): _default(ctx, parameter, values[key], f"{path}: {key}")
        for key, parameter in _keys(ctx.command)
        if key in values and not isinstance(values[key], dict)
    }


def checked_by(check: Callable[[str], None]) -> Callable[[click.Context, click.Parameter, str], str]:
    """An option's callback, which says where a value that `check` refuses was written."""

    def callback(ctx: click.Context, parameter: click.Parameter, value: str) -> str:
        try:
            check(value)
        except InputError as error:
            flag = max(parameter.opts, key=len)
            in_file = ctx.get_parameter_source(str(parameter.name)) is ParameterSource.DEFAULT_MAP
            where = f"{ctx.meta[_PATH]}: {flag.lstrip('-')}" if in_file else flag
            raise InputError(f"{where}: {error}") from None
        return value

    return callback


config_option = click.option(
    "--config",
    type=click.Path(dir_okay=False, path_type=Path),
    is_eager=True,
    expose_value=False,
    callback=_load,
    help="A TOML file that can hold every option; flags win.",
)
