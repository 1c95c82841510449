"""Writes a receiver's bytes, base and verdicts to rotating files. Disk trouble never reaches the monitor."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import FileIO
from pathlib import Path

import orjson

from raimd.daemon.background import Background
from raimd.daemon.cache import write_atomically
from raimd.daemon.logs import log
from raimd.files.record_directory import RAW, START, SUFFIXES, VERDICTS, BaseSettings, Part, Start, parts_in
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Message

RETRY_S = 2.0
_PARTS_IN_CAP = 10
_MAX_PART_BYTES = 64_000_000


def prepare_directory(directory: Path) -> None:
    """A directory that cannot be written is a mistake, and better known at the start."""
    if directory.exists() and not directory.is_dir():
        raise InputError(f"cannot record in {directory}: it is not a directory")
    directory.mkdir(parents=True, exist_ok=True)
    if not os.access(directory, os.W_OK | os.X_OK):
        raise InputError(f"cannot record in {directory}: no permission to write there")


class Recorder:
    """No method blocks: a thread of its own does the writing."""

    def __init__(
        self, directory: Path, receiver: str, cap_bytes: int, base: BaseSettings | None = None
    ) -> None:
        self._receiver = receiver
        self._files = _Files(directory, receiver, cap_bytes, base)
        self._jobs: Background[tuple[bool, Callable[[], None]]] = Background(self._do, capacity=2000)
        self._dropped = False

    @property
    def failing(self) -> bool:
        return self._dropped or self._files.failed_s is not None

    def append(self, suffix: str, data: bytes) -> None:
        self._offer(partial(self._files.append, suffix, data))

    def verdict(self, message: Message) -> None:
        self.append(VERDICTS, orjson.dumps(message) + b"\n")

    def restart(self, memory: bytes | None) -> None:
        """A new monitor begins, knowing only this."""
        self._offer(partial(self._files.restart, memory))

    def clearing(self) -> None:
        """The monitor's held alerts are cleared between the bytes so far and the next."""
        self._offer(self._files.clearing)

    def keep_memory(self, memory: bytes) -> None:
        """As `remember`, for the monitor's memory."""
        self._offer(partial(self._files.keep_memory, memory))

    def seed(self, navigation: bytes) -> None:
        """What the monitor turned out to begin with."""
        self._offer(partial(self._files.seed, navigation))

    def remember(self, navigation: bytes) -> None:
        """What the monitor knows now, so that a later part can be replayed alone."""
        self._offer(partial(self._files.remember, navigation))

    def close(self) -> None:
        self._offer(self._files.close)
        self._jobs.close(timeout_s=5.0)

    def _offer(self, job: Callable[[], None]) -> None:
        dropped = not self._jobs.offer((self._dropped, job))
        if dropped and not self._dropped:
            text = "the disk is not keeping up: the recording has a gap, and monitoring goes on"
            log(logging.WARNING, "recording_failed", text, self._receiver)
        self._dropped = dropped

    def _do(self, item: tuple[bool, Callable[[], None]]) -> None:
        after_gap, job = item
        try:
            if after_gap:
                self._files.close()
            job()
        except OSError as error:
            if self._files.failed_s is None:
                text = (
                    f"cannot record: {error.strerror}; monitoring goes on, and recording resumes when it can"
                )
                log(logging.WARNING, "recording_failed", text, self._receiver)
            self._files.give_up()


class _Files:
    """Unbuffered, so whatever has been written survives a kill."""

    def __init__(self, directory: Path, receiver: str, cap_bytes: int, base: BaseSettings | None) -> None:
        self._directory, self._receiver, self._cap_bytes = directory, receiver, cap_bytes
        self._part_bytes = min(cap_bytes // _PARTS_IN_CAP, _MAX_PART_BYTES)
        self._older = deque((part, _size(part)) for part in parts_in(directory) if part.receiver == receiver)
        self._older_bytes = sum(size for _, size in self._older)
        self._part: Part | None = None
        self._open: dict[str, FileIO] = {}
        self._start_bytes = self._written_bytes = 0
        self._number = self._older[-1][0].number if self._older else 0
        self._start = self._next = Start(base=base)  # of the open part, and of one that began now
        self.failed_s: float | None = None

    def append(self, suffix: str, data: bytes) -> None:
        if self._part is None:
            if suffix != RAW or (self.failed_s is not None and time.monotonic() < self.failed_s + RETRY_S):
                return
            self._begin(continues=False)
        elif suffix == RAW and (self._next.cleared or self._written_bytes >= self._part_bytes):
            self._begin(continues=True)
        self._written_bytes += len(data)
        self._make_room()
        if suffix not in self._open and self._part is not None:  # a base's files, when there is one
            self._open[suffix] = FileIO(self._part.path(suffix), "x")
        _append_whole(self._open[suffix], data)
        if self.failed_s is not None and suffix == VERDICTS:
            self.failed_s = None
            log(logging.INFO, "recording_resumed", "recording again", self._receiver)

    def restart(self, memory: bytes | None) -> None:
        self._next = Start(memory=memory, base=self._next.base)
        self.close()

    def clearing(self) -> None:
        self._next = self._next._replace(cleared=True)

    def keep_memory(self, memory: bytes) -> None:
        self._next = self._next._replace(memory=memory)

    def seed(self, navigation: bytes) -> None:
        self.remember(navigation)
        if self._part is not None:
            self._write_start(self._part, self._start._replace(navigation=navigation, seeded=True))

    def remember(self, navigation: bytes) -> None:
        self._next = self._next._replace(navigation=navigation)

    def give_up(self) -> None:
        self.failed_s = time.monotonic()
        with suppress(OSError):
            self.close()

    def close(self) -> None:
        part, files, self._part, self._open = self._part, self._open, None, {}
        for file in files.values():
            file.close()
        if part is None:
            return
        if part.path(RAW).exists() and part.path(RAW).stat().st_size:
            self._older.append((part, _size(part)))
            self._older_bytes += self._older[-1][1]
        else:
            _remove(part)

    def _begin(self, continues: bool) -> None:
        self.close()
        self._directory.mkdir(parents=True, exist_ok=True)
        self._number += 1
        self._part = Part.new(self._directory, self._receiver, self._number)
        self._written_bytes = 0
        start, self._next = self._next._replace(continues=continues), self._next._replace(cleared=False)
        self._write_start(self._part, start)
        self._start = start
        for suffix in (RAW, VERDICTS):
            self._open[suffix] = FileIO(self._part.path(suffix), "x")

    def _write_start(self, part: Part, start: Start) -> None:
        data = start.encode()
        self._start_bytes = len(data)
        self._make_room()
        write_atomically(part.path(START), data)

    def _make_room(self) -> None:
        while self._older and self._older_bytes + self._start_bytes + self._written_bytes > self._cap_bytes:
            part, size = self._older.popleft()
            self._older_bytes -= size
            _remove(part)


def _append_whole(file: FileIO, data: bytes) -> None:
    """Leaves no half line behind on a full disk."""
    size, rest = file.tell(), memoryview(data)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        file.truncate(size)
        raise


def _size(part: Part) -> int:
    return sum(part.path(suffix).stat().st_size for suffix in SUFFIXES if part.path(suffix).exists())


def _remove(part: Part) -> None:
    for suffix in SUFFIXES:
        part.path(suffix).unlink(missing_ok=True)
