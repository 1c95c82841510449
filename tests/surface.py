"""What programs may rely on, a line each. `python -m tests.surface` adds the new lines to released.txt."""

import dataclasses
import enum
import inspect
import json
import pkgutil
import re
from importlib.resources import files
from pathlib import Path
from typing import get_args

import click

from raimd.cli.main import cli
from raimd_protocols.wire import Kind

RELEASED = Path(__file__).with_name("released.txt")


def _command(name, command):
    yield f"command {name}"
    for parameter in command.params:
        words = [*parameter.opts, *parameter.secondary_opts]
        is_flag = isinstance(parameter, click.Option)
        yield from (f"flag {name} {word}" for word in words if is_flag)
        for choice in getattr(parameter.type, "choices", ()):
            yield f"choice {name} {words[0] if is_flag else 'argument'} {choice}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for part in command.list_commands(context):
            yield from _command(f"{name} {part}", command.get_command(context, part))


def _keys(path, node):
    for key, value in node.get("properties", {}).items():
        yield f"key {path}.{key}"
        yield from _keys(f"{path}.{key}", value)
    yield from (f"always {path}.{key}" for key in node.get("required", ()))
    yield from (f"code {path} {code}" for code in (*node.get("examples", ()), *node.get("enum", ())) if code)


def _signature(name, function):
    """Parameters with defaults may be added at the end, and a default may be given to one that had none."""
    parameters = [it for it in inspect.signature(function).parameters.values() if it.name != "self"]
    for place, it in enumerate(parameters):
        yield f"parameter {name} {'keyword' if it.kind is it.KEYWORD_ONLY else place} {it.name}"
    needed = [it.name for it in parameters if it.default is it.empty]
    for count in range(len(needed), len(parameters) + 1):
        yield f"callable {name} with {count}"


def _api(name):
    found = pkgutil.resolve_name(name)
    yield f"name {name}"
    if isinstance(found, enum.EnumType):
        yield from (f"member {name}.{it.name} {it.value}" for it in found)
    elif not (isinstance(found, type) and issubclass(found, Exception)):
        yield from _signature(name, found)
        if isinstance(found, type):
            fields = [it.name for it in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
            for attribute in {*fields, *(it for it in dir(found) if not it.startswith("_"))}:
                yield f"attribute {name}.{attribute}"
                if inspect.isfunction(method := getattr(found, attribute, None)):
                    yield from _signature(f"{name}.{attribute}", method)


def listed_api():
    """The names in docs/api.md, each with the arguments that it shows."""
    page = (RELEASED.parent.parent / "docs/api.md").read_text()
    for package, table in re.findall(r"\| in `([\w.]+)` \| \|\n((?:\|.*\n)+)", page):
        for name, arguments in re.findall(r"`(\w+\.[\w.]+)(\(.*?\))?`", table):
            yield f"{package}.{name}", arguments


def surface():
    schema = json.loads(files("raimd_protocols").joinpath("message.schema.json").read_text())
    return {
        *_command("raimd", cli),
        *(f"topic {kind}" for kind in get_args(Kind)),
        *(line for name, node in schema["$defs"].items() for line in _keys(name, node)),
        *(line for name, _ in listed_api() for line in _api(name)),
    }


if __name__ == "__main__":
    with RELEASED.open("a+") as listing:
        listing.seek(0)
        listing.writelines(f"{line}\n" for line in sorted(surface() - set(listing.read().splitlines())))
