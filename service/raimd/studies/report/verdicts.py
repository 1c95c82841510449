"""Saved verdicts: the JSON Lines that `replay` and `run` print, and that `run --record` keeps."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import orjson

from raimd.files.chunks import CHUNK_BYTES, ChunkReader, Chunks, peek
from raimd.files.record_directory import VERDICTS, parts_in
from raimd.files.text import check_file, display_name
from raimd.files.unpacking import Unpacker
from raimd.studies.report.evidence import STATUSES
from raimd.studies.report.sky import STATES
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S
from raimd_protocols.signals import SATELLITE_CODES
from raimd_protocols.wire import SCHEMA, Message

MAX_LINE_CHARS = 1 << 20

Check = Callable[[Any], bool]

_A_KEY = re.compile(rb'"(gps_week|run_id)"\s*:')
_CSV_HEADING = b"receiver,gps_week,"
_HUGE = 1e30  # its square is still a number
_ONLY_IN_EPOCHS = frozenset({"position", "hpl_m", "satellites"})


def _number(low: float, high: float = _HUGE, null: bool = True) -> Check:
    return lambda value: null if value is None else type(value) in (float, int) and low <= value <= high


def _list_of(check: Check) -> Check:
    return lambda value: isinstance(value, list) and all(map(check, value))


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_satellite(value: Any) -> bool:
    return isinstance(value, str) and value in SATELLITE_CODES


_signed, _size, _angle = _number(-_HUGE), _number(0), _number(-360, 360)
_coordinates = _list_of(_number(-_HUGE, null=False))


def _is_position(value: Any) -> bool:
    return value is None or (
        isinstance(value, dict) and _coordinates(value.get("ecef_m")) and len(value["ecef_m"]) == 3
    )


def _is_entry(entry: Any) -> bool:
    return (
        isinstance(entry, dict)
        and _is_satellite(entry.get("id"))
        and entry.get("state") in STATES
        and _angle(entry.get("az_deg"))
        and _angle(entry.get("el_deg"))
        and _signed(entry.get("residual_m"))
        and _size(entry.get("sigma_m"))
    )


def _is_velocity(value: Any) -> bool:
    return value is None or (
        isinstance(value, dict)
        and _coordinates([value.get("east_m_s"), value.get("north_m_s")])
        and _size(value.get("horizontal_sigma_m_s"))
    )


def _is_timing(value: Any) -> bool:
    return isinstance(value, dict) and _signed(value.get("total_ms")) and _size(value.get("budget_ms"))


_KEYS: dict[str, tuple[Check, str]] = {
    "gps_week": (_number(0, 99_999, null=False), "a GPS week"),
    "tow_s": (_number(0, WEEK_S, null=False), "a time of week"),
    "status": (lambda value: value in STATUSES, " or ".join(STATUSES)),
    "reasons": (_list_of(_is_text), "a list of codes"),
    "position": (_is_position, "null, or an object with three numbers in ecef_m"),
    "excluded": (_list_of(_is_satellite), "a list of satellites"),
    "satellites": (_list_of(_is_entry), "a list of satellites with their state, direction and residual"),
    "timing": (_is_timing, "an object of milliseconds"),
    **dict.fromkeys(("hpl_m", "vpl_m", "hal_m", "val_m"), (_size, "null or a length")),
    **dict.fromkeys(("receiver", "operation", "support", "environment", "method"), (_is_text, "a name")),
}
_OPTIONAL_KEYS: dict[str, tuple[Check, str]] = {
    "velocity": (_is_velocity, "null, or an object of metres a second"),
    "geoid_separation_m": (_signed, "null or a length"),
}


def _epoch(message: Any) -> Message | None:
    """None for a heartbeat or an alert, which a subscriber may have saved between the epochs."""
    if not isinstance(message, dict):
        raise ValueError("not a JSON object; mend or remove the line")
    if not isinstance(schema := message.get("schema", SCHEMA), int):
        raise ValueError("schema must be a whole number; mend or remove the line")
    if schema != SCHEMA:
        raise ValueError(f"of schema {schema}, and this raimd reads {SCHEMA}: upgrade it")
    if "valid_for_s" in message and _ONLY_IN_EPOCHS.isdisjoint(message):
        return None
    for key, (check, meaning) in (_KEYS | _OPTIONAL_KEYS).items():
        if key not in message and key in _KEYS:
            raise ValueError(f"{key} is missing; give whole lines of `--format jsonl`")
        if not check(message.get(key)):
            raise ValueError(f"{key} must be {meaning}; mend or remove the line")
    return message


def _holds_verdicts(path: Path) -> bool:
    check_file(path)
    try:
        parts = Unpacker(path, lambda _: None, lambda _: False).parts()
        heads = (peek(part.chunks, lambda head: len(head) >= CHUNK_BYTES)[0] for part in parts)
        head = next(heads, b"")
    except InputError as error:
        raise InputError(f"{display_name(path)}: {error}") from None
    if head.startswith(_CSV_HEADING):
        raise InputError(f"{display_name(path)}: CSV has too few of the keys; save with --format jsonl")
    return bool(_A_KEY.search(head))


def _recorded_in(directory: Path) -> list[Path]:
    paths = [part.path(VERDICTS) for part in parts_in(directory) if part.path(VERDICTS).is_file()]
    if not paths:
        raise InputError(f"{directory} is a directory with no verdicts of `raimd run --record`: name a file")
    return paths


def verdict_files(paths: Sequence[Path]) -> list[Path]:
    """The files of saved verdicts that these paths stand for; none if they are recordings."""
    saved, recordings = [], []
    for path in paths:
        if path.is_dir():
            saved += _recorded_in(path)
        elif _holds_verdicts(path):
            saved.append(path)
        elif path.stat().st_size:
            recordings.append(path)
    if saved and recordings:
        raise InputError(f"{saved[0]} holds verdicts and {recordings[0]} does not: give files of one kind")
    return saved


class SavedVerdicts:
    """Iterate for the epoch messages, checked as far as a report reads them."""

    def __init__(self, paths: Sequence[Path], warn: Callable[[str], None]) -> None:
        self._paths = paths
        self._warn = warn
        self._done = 0
        self._unpacker: Unpacker | None = None

    @property
    def progress(self) -> float:
        return (self._done + (self._unpacker.progress if self._unpacker else 0.0)) / len(self._paths)

    def __iter__(self) -> Iterator[Message]:
        for done, path in enumerate(self._paths):
            self._done = done
            self._unpacker = Unpacker(path, self._warn_of_file, lambda _: False)
            try:
                for part in self._unpacker.parts():
                    yield from self._messages(part.chunks)
            except InputError as error:
                raise InputError(f"{display_name(path)}: {error}") from None

    def _warn_of_file(self, text: str) -> None:
        self._warn(f"{display_name(self._paths[self._done])}: {text}")

    def _messages(self, chunks: Chunks) -> Iterator[Message]:
        file = io.TextIOWrapper(io.BufferedReader(ChunkReader(chunks)), "utf-8", errors="replace")
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS), ""), 1):
            if len(line) == MAX_LINE_CHARS:
                raise InputError(f"line {number}: longer than the limit of {MAX_LINE_CHARS} characters")
            try:
                if (text := line.strip("\ufeff\x1a \t\n")) and (message := _epoch(orjson.loads(text))):
                    yield message
            except orjson.JSONDecodeError as error:
                if line.endswith("\n"):
                    cause = f"not valid JSON at column {error.colno}; mend or remove the line"
                    raise InputError(f"line {number}: {cause}") from None
                self._warn_of_file(f"line {number}, the last, is cut short and left out")
            except ValueError as error:
                raise InputError(f"line {number}: {error}") from None
