"""TOML files, and the check that a table holds only known keys."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from raimd.files.text import display_name, read_text
from raimd_protocols.errors import InputError

MAX_TOML_CHARACTERS = 1 << 20
MAX_KEY_PARTS = 32  # tomllib's memory grows with the square of a dotted key's length

_MAX_KEYS_LISTED = 12
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_KEY_PARTS}}}", re.MULTILINE)


def load_toml(path: str | Path) -> dict[str, Any]:
    import tomllib  # most runs have no such file

    text = read_text(path)
    if len(text) > MAX_TOML_CHARACTERS:
        raise InputError(
            f"{display_name(path)}: larger than the limit of 1 MiB for TOML: is it the right file?"
        )
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(
            f"{display_name(path)}: line {line}: a key has over {MAX_KEY_PARTS} parts: remove it"
        )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{display_name(path)}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{display_name(path)}: not valid TOML: {error}") from None


def check_keys(mapping: Iterable[str], allowed: Iterable[str], where: object) -> None:
    """Refuses the first unknown key, and suggests the near one. `where` begins the message."""
    known = sorted(allowed)
    for key in mapping:
        if key not in known:
            raise InputError(f"{where}: unknown key {key[:60]!r}; {_advice(key, known)}")


def check_version(stated: object, known: int, where: object) -> None:
    if str(stated) != str(known):
        raise InputError(
            f"{where} has version {stated!r}, and this raimd reads {known}: mend it, or upgrade raimd"
        )


def _advice(key: str, known: list[str]) -> str:
    from difflib import get_close_matches

    if near := get_close_matches(key[:60].lower(), known, n=1):
        return f"did you mean {near[0]!r}?"
    return f"the keys are {', '.join(known)}" if 0 < len(known) <= _MAX_KEYS_LISTED else "remove it"
