"""Navigation data as versioned JSON, for the ephemeris cache and for the start of a recording."""

import dataclasses
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import orjson

from raimd_protocols.errors import InputError
from raimd_protocols.records import (
    Accuracy,
    GlonassEphemeris,
    Health,
    KeplerEphemeris,
    Klobuchar,
    Navigation,
    SignalDelays,
)
from raimd_protocols.signals import SATELLITE_CODES

# Version 1 lacks the health and accuracy records, and GLONASS's accuracy. It reads as if they were not heard.
VERSION = 2

_TYPES: dict[str, type] = {
    "kepler": KeplerEphemeris,
    "glonass": GlonassEphemeris,
    "health": Health,
    "accuracy": Accuracy,
    "klobuchar": Klobuchar,
    "delays": SignalDelays,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}
_hints = cache(get_type_hints)


class NewerVersionError(InputError):
    pass


def encode_navigation(records: Iterable[Navigation]) -> bytes:
    pairs = [(_NAMES[type(record)], record) for record in records]
    return orjson.dumps(pairs, option=orjson.OPT_SERIALIZE_NUMPY)


def encode_snapshot(navigation: bytes, **fields: object) -> bytes:
    return orjson.dumps({"version": VERSION, **fields, "navigation": orjson.Fragment(navigation)})


def decode_snapshot(data: bytes, where: Path | str, **hints: Any) -> tuple[list[Navigation], dict[str, Any]]:
    """The records, and the other fields that `hints` gives the types of. An optional one may be absent."""
    try:
        document = orjson.loads(data)
        if document["version"] > VERSION:
            raise NewerVersionError(
                f"{where} has version {document['version']}, and this raimd reads {VERSION}: upgrade it"
            )
        records = [_record(name, fields) for name, fields in document["navigation"]]
        return records, {key: _build(hint, document.get(key)) for key, hint in hints.items()}
    except NewerVersionError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{where} is damaged: remove it to do without its ephemerides") from error


def _record(name: str, fields: Any) -> Navigation:
    record: Navigation = _build(_TYPES[name], fields)
    if not isinstance(record, Klobuchar) and record.satellite not in SATELLITE_CODES:
        raise ValueError(f"{record.satellite!r} is no satellite")
    return record


def _build(hint: Any, value: Any) -> Any:
    """A JSON value as the type that `hint` names."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return None if value is None and NoneType in arguments else _build(arguments[0], value)
    if origin is tuple:
        return tuple(_build(*pair) for pair in zip(arguments, value, strict=True))
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint(**{key: _build(_hints(hint)[key], item) for key, item in dict(value).items()})
    if (
        value in arguments
        if origin is Literal
        else isinstance(value, (int, float) if hint is float else hint)
    ):
        return value
    raise TypeError(f"{value!r} is no {hint}")
