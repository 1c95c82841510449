"""The real `raimd run` as a child process, for the demo and the benchmarks."""

import json
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from raimd_protocols.errors import InputError

ANY_PORT = "tcp://127.0.0.1:*"
_START_S = 60.0


class ChildDaemon:
    """Its standard input is a pipe, and its log is gathered in `log`."""

    def __init__(self, arguments: Sequence[str], stdout: int | IO[bytes] = subprocess.DEVNULL) -> None:
        command = [sys.executable, "-P", "-m", "raimd", "run", "--log-format", "json", *arguments]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=stdout, stderr=subprocess.PIPE, start_new_session=True
        )
        self.log: list[dict[str, Any]] = []
        self._ended = False
        self._news = threading.Condition()
        self._reader = threading.Thread(target=self._gather, daemon=True)
        self._reader.start()

    @property
    def endpoint(self) -> str:
        return self.wait_for("started").split()[-1]

    def said(self, event: str, receiver: str | None = None) -> list[str]:
        entries = [entry for entry in self.log if entry["event"] == event]
        return [entry["message"] for entry in entries if receiver in (None, entry["receiver"])]

    def wait_for(self, event: str, receiver: str | None = None, timeout_s: float = _START_S) -> str:
        """The text of the first such line in the log."""
        with self._news:
            self._news.wait_for(lambda: self._ended or self.said(event, receiver), timeout_s)
        if said := self.said(event, receiver):
            return said[0]
        raise self.failure(f"never logged {event!r}")

    def failure(self, otherwise: str) -> InputError:
        """The first error in its log, if there is one."""
        errors = [entry["message"].removeprefix("raimd: ") for entry in self.log if entry["level"] == "error"]
        return InputError(errors[0] if errors else f"the daemon {otherwise}")

    def write(self, data: bytes) -> None:
        assert self.process.stdin is not None
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def close(self) -> None:
        self.process.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10.0)
        self.process.kill()
        self.process.wait()
        self._reader.join(1.0)
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(BrokenPipeError):
                if pipe is not None:
                    pipe.close()

    def _gather(self) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as lines:
            for line in lines:
                with self._news:
                    self.log.append(_entry(line))
                    self._news.notify_all()
        with self._news:
            self._ended = True
            self._news.notify_all()


def _entry(line: bytes) -> dict[str, Any]:
    """A daemon that cannot start says why in plain text."""
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError):
        return {
            "level": "error",
            "event": "error",
            "receiver": None,
            "message": line.decode(errors="replace").strip(),
        }
