"""Keeps a receiver's navigation data across restarts, so that a start need not wait half a minute for it."""

import logging
import os
from collections.abc import Hashable
from pathlib import Path

from raimd.daemon.background import Background
from raimd.daemon.logs import log
from raimd.files.navigation_json import NewerVersionError, decode_snapshot
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Klobuchar, Navigation

# A satellite may have been declared unhealthy since. Each ephemeris's own validity is checked at use.
MAX_AGE_S = 2 * 3600


def default_directory() -> Path:
    """systemd's CacheDirectory, or else the user's."""
    if given := os.environ.get("CACHE_DIRECTORY"):
        return Path(given.partition(":")[0])
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "raimd"


def write_atomically(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def slot(record: Navigation) -> Hashable:
    """A record replaces the one before it in the same slot."""
    if isinstance(record, Klobuchar):
        return record.system
    return record.satellite, type(record).__name__, getattr(record, "message", None)


def decode_cache(data: bytes, where: Path | str = "the cache") -> tuple[list[Navigation], GpsTime]:
    """The records, and the receiver's time when they were saved."""
    records, fields = decode_snapshot(data, where, time=GpsTime)
    return records, fields["time"]


class Cache:
    """Holds the latest snapshot for a restarted worker, and on disk too if it has a directory."""

    def __init__(self, directory: Path | None, receiver: str) -> None:
        self._receiver = receiver
        self._path = directory and directory / f"{receiver}.json"
        self._writer = Background(self._write, capacity=4)
        self._failed = False
        self.snapshot = self._read(self._path) if self._path else None

    def keep(self, snapshot: bytes) -> None:
        self.snapshot = snapshot
        self._writer.offer(snapshot)

    def close(self) -> None:
        self._writer.close()

    def _read(self, path: Path) -> bytes | None:
        try:
            data = path.read_bytes()
            decode_cache(data, path)
        except FileNotFoundError:
            return None
        except (InputError, OSError) as error:
            if isinstance(error, NewerVersionError):
                self._path = None  # the newer raimd still wants it
            log(logging.WARNING, "cache_ignored", f"starting cold: {error}", self._receiver)
            return None
        return data

    def _write(self, snapshot: bytes) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, snapshot)
            self._failed = False
        except OSError as error:
            if not self._failed:
                text = f"cannot write {self._path}: {error.strerror}; the next start will be cold"
                log(logging.WARNING, "cache_failed", text, self._receiver)
            self._failed = True
