"""The daemon's log: an event code, a receiver and a sentence on each line, as text or as JSON."""

import json
import logging
import os
import time
from contextlib import suppress
from datetime import UTC, datetime

from raimd.daemon.background import Background

REPEAT_AFTER_S = 60.0
_STDERR = 2
_HISTORY = ("status", "clear_ordered", "alerts_cleared")  # of the run, so none is left out

_log = logging.getLogger("raimd")


def log(level: int, event: str, text: str, receiver: str | None = None) -> None:
    _log.log(level, "%s", text, extra={"event": event, "receiver": receiver})


class LogHandler(logging.Handler):
    """Writes to stderr without ever blocking the caller, and holds back a line that keeps repeating.

    It takes all logging until it is closed.
    """

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._written_s: dict[tuple[str | None, str], float] = {}
        self._lines = Background(_write, capacity=1000)
        _log.setLevel(logging.INFO)
        logging.getLogger().addHandler(self)
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        event, receiver = getattr(record, "event", record.name), getattr(record, "receiver", None)
        text = record.getMessage()
        if event not in _HISTORY and self._repeats((receiver, text)):
            return
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        if self._as_json:
            fields = {"time": moment, "level": level, "event": event, "receiver": receiver, "message": text}
            self._lines.offer(json.dumps(fields))
        else:
            escaped = text.encode("unicode_escape").decode()
            self._lines.offer(f"{moment} {level:7} {receiver or 'raimd'} {event}: {escaped}")

    def close(self) -> None:
        logging.getLogger().removeHandler(self)
        self._lines.close(timeout_s=0.5)
        super().close()

    def _repeats(self, key: tuple[str | None, str]) -> bool:
        now_s = time.monotonic()
        self._written_s = {
            old: at_s for old, at_s in self._written_s.items() if now_s - at_s < REPEAT_AFTER_S
        }
        repeats = key in self._written_s
        self._written_s.setdefault(key, now_s)
        return repeats


def _write(line: str) -> None:
    # Not sys.stderr: a thread stuck while it holds that stream's lock would hang the exit.
    with suppress(OSError):
        os.write(_STDERR, f"{line}\n".encode())
