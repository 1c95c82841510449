"""What `raimd run --record` leaves: parts of bytes, verdicts, a base, and what the monitor began with."""

import re
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from raimd.files.navigation_json import decode_snapshot, encode_snapshot
from raimd_protocols.errors import InputError
from raimd_protocols.records import Navigation

if TYPE_CHECKING:
    from raimd.monitor.monitor import Monitor
    from raimd.monitor.settings import Settings

RAW, VERDICTS, START, BASE, JOURNAL = SUFFIXES = ".raw", ".jsonl", ".json", ".base", ".journal"

# Parts are ordered by their number: a vehicle's clock may start anywhere.
_PART = re.compile(r"(?P<receiver>[\w-]+)-(?P<number>\d{6,})-\d{8}T\d{6}Z")


class Part(NamedTuple):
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
class BaseSettings:
    """What the options said of the base, without which its records would give other verdicts."""

    ecef_m: tuple[float, float, float] | None
    accuracy_m: float
    relayed: bool  # a base in the receiver's own stream was used


class Start(NamedTuple):
    """What the monitor knew when a part began."""

    navigation: bytes = b"[]"
    memory: bytes | None = None
    continues: bool = False  # it carried on from the part before, with no byte lost
    seeded: bool = False  # the navigation data is a warm start's, which the bytes before do not give
    cleared: bool = False  # an operator cleared its held alerts just before the first byte
    base: BaseSettings | None = None

    def encode(self) -> bytes:
        return encode_snapshot(
            self.navigation,
            continues=self.continues,
            seeded=self.seeded,
            cleared=self.cleared,
            base=self.base,
            memory=self.memory and b64encode(self.memory).decode(),
            date=datetime.now(UTC).date(),
        )


class _Briefing(NamedTuple):
    navigation: Sequence[Navigation]
    memory: bytes | None
    cleared: bool


@dataclass(frozen=True, slots=True)
class Stretch:
    """Files that one monitor saw in a row, and what it was told besides."""

    paths: list[Path]
    date_of_host: date | None = None
    briefings: dict[Path, _Briefing] = field(default_factory=dict)
    base: BaseSettings | None = None

    @property
    def journals(self) -> list[Path]:
        """What the live monitor was given of a base, for `base_journal.JournalPlayer`."""
        return [journal for path in self.briefings if (journal := path.with_suffix(JOURNAL)).is_file()]

    def with_base_settings(self, settings: "Settings") -> "Settings":
        """The live run's word on the base stands wherever `settings` has the default."""
        if self.base is None:
            return settings
        stated = settings.base_accuracy_m != type(settings)().base_accuracy_m
        return replace(
            settings,
            base_ecef_m=settings.base_ecef_m or self.base.ecef_m,
            base_accuracy_m=settings.base_accuracy_m if stated else self.base.accuracy_m,
        )

    @property
    def navigation(self) -> list[Navigation]:
        """All that came from outside these files' bytes."""
        return [record for briefing in self.briefings.values() for record in briefing.navigation]

    def brief(self, monitor: "Monitor", path: str | Path) -> None:
        """Tells a monitor that is about to read this file what the live one was told at that point."""
        briefing = self.briefings.get(Path(path))
        if briefing is None:
            return
        for record in briefing.navigation:
            monitor.accept(record)
        if briefing.memory is not None:
            monitor.recall(briefing.memory)
        if briefing.cleared:
            monitor.clear_alerts()


def parts_in(directory: Path) -> list[Part]:
    return sorted({part for path in directory.iterdir() if (part := Part.of(path))})


def stretches(paths: Sequence[Path]) -> list[Stretch]:
    """Groups files for replay. A directory stands for the parts in it, and other files make one stretch."""
    found: list[Stretch] = []
    previous: Part | None = None
    for path in [file for given in paths for file in (_raw_files(given) if given.is_dir() else [given])]:
        part = Part.of(path)
        if part is None or path.suffix != RAW or not part.path(START).is_file():
            found = found or [Stretch([])]
        else:
            navigation, start, day = _read_start(part.path(START))
            follows = previous and (previous.receiver, previous.number + 1) == (part.receiver, part.number)
            if start.continues and follows:
                briefing = _Briefing(navigation if start.seeded else (), None, start.cleared)
            else:
                briefing = _Briefing(navigation, start.memory, start.cleared)
                found.append(Stretch([], day, base=start.base))
            found[-1].briefings[path] = briefing
        found[-1].paths.append(path)
        previous = part
    return found


def _read_start(path: Path) -> tuple[list[Navigation], Start, date]:
    """Version 1 lacks `memory`, `seeded`, `cleared` and `base`."""
    navigation, fields = decode_snapshot(
        path.read_bytes(),
        path,
        continues=bool,
        date=str,
        memory=str | None,
        seeded=bool | None,
        cleared=bool | None,
        base=BaseSettings | None,
    )
    try:
        memory = b64decode(fields["memory"], validate=True) if fields["memory"] else None
        start = Start(
            memory=memory,
            continues=fields["continues"],
            seeded=bool(fields["seeded"]),
            cleared=bool(fields["cleared"]),
            base=fields["base"],
        )
        return navigation, start, date.fromisoformat(fields["date"])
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
