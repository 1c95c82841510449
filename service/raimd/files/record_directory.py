"""What `raimd run --record` leaves: parts, each of raw bytes, verdicts, and what the monitor began with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from raimd.files.navigation_json import decode_snapshot, encode_snapshot
from raimd_protocols.errors import InputError
from raimd_protocols.records import Navigation

if TYPE_CHECKING:
    from raimd.monitor.monitor import Monitor

RAW, VERDICTS, START = SUFFIXES = ".raw", ".jsonl", ".json"

# Parts are ordered by their number: a vehicle's clock may start anywhere.
_PART = re.compile(r"(?P<receiver>[\w-]+)-(?P<number>\d{6,})-\d{8}T\d{6}Z")


@dataclass(frozen=True, slots=True, order=True)
class Part:
    receiver: str
    number: int
    stem: Path

    @classmethod
    def new(cls, directory: Path, receiver: str, number: int) -> "Part":
        return cls(
            receiver, number, directory / f"{receiver}-{number:06d}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        )

    @classmethod
    def of(cls, path: Path) -> "Part | None":
        match = _PART.fullmatch(path.stem)
        if match is None or path.suffix not in SUFFIXES:
            return None
        return cls(match["receiver"], int(match["number"]), path.with_suffix(""))

    def path(self, suffix: str) -> Path:
        return self.stem.with_suffix(suffix)


@dataclass(frozen=True, slots=True)
class Stretch:
    """Files that one monitor saw in a row, and what it knew beforehand."""

    paths: list[Path]
    navigation: Sequence[Navigation] = ()
    date_of_host: date | None = None

    def brief(self, monitor: "Monitor", path: str | Path) -> None:
        """Tells a monitor that is about to read this file what the live one was told at that point."""
        if Path(path) == self.paths[0]:
            for record in self.navigation:
                monitor.accept(record)


def parts_in(directory: Path) -> list[Part]:
    return sorted({part for path in directory.iterdir() if (part := Part.of(path))})


def encode_start(navigation: bytes, continues: bool) -> bytes:
    """`continues`: the monitor carried on from the part before, with no byte lost."""
    return encode_snapshot(navigation, continues=continues, date=datetime.now(UTC).date())


def stretches(paths: Sequence[Path]) -> list[Stretch]:
    """Groups files for replay. A directory stands for the parts in it, and other files make one stretch."""
    found: list[Stretch] = []
    previous: Part | None = None
    for path in [file for given in paths for file in (_raw_files(given) if given.is_dir() else [given])]:
        part = Part.of(path)
        if part is None or path.suffix != RAW or not part.path(START).is_file():
            found = found or [Stretch([])]
        else:
            navigation, continues, day = _read_start(part.path(START))
            follows = previous and (previous.receiver, previous.number + 1) == (part.receiver, part.number)
            if not (continues and follows):
                found.append(Stretch([], navigation, day))
        found[-1].paths.append(path)
        previous = part
    return found


def _read_start(path: Path) -> tuple[list[Navigation], bool, date]:
    navigation, fields = decode_snapshot(path.read_bytes(), path, continues=bool, date=str)
    try:
        return navigation, fields["continues"], date.fromisoformat(fields["date"])
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error


def _raw_files(directory: Path) -> list[Path]:
    parts = [
        part for part in parts_in(directory) if part.path(RAW).is_file() and part.path(RAW).stat().st_size
    ]
    receivers = sorted({part.receiver for part in parts})
    if not receivers:
        raise InputError(f"{directory} is a directory with nothing from `raimd run --record`: name a file")
    if len(receivers) > 1:
        example = directory / f"{receivers[0]}-*{RAW}"
        raise InputError(f"{directory} holds {', '.join(receivers)}: choose one receiver, as {example}")
    return [part.path(RAW) for part in parts]
