"""Talking to a person on standard error."""

import sys
import time

from raimd.files.text import printable
from raimd.passwords import without_passwords

__all__ = ["Progress", "printable", "say"]

_PROGRESS_EVERY_S = 0.5
_PIPED_PROGRESS_EVERY_S = 10.0


def say(text: str) -> None:
    print(printable(without_passwords(text)), file=sys.stderr)


class Progress:
    """One line that rewrites itself on a terminal; elsewhere, a line now and then. Short jobs show none."""

    def __init__(self, label: str, wanted: bool = True) -> None:
        self._label = label
        self._terminal = sys.stderr.isatty()
        self._every_s = _PROGRESS_EVERY_S if self._terminal else _PIPED_PROGRESS_EVERY_S
        self._next_s = time.monotonic() + self._every_s if wanted else float("inf")
        self._shown = False

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr)

    def due(self) -> bool:
        return time.monotonic() >= self._next_s

    def show(self, fraction: float, detail: str) -> None:
        self._next_s, self._shown = time.monotonic() + self._every_s, True
        end = "\x1b[K\r" if self._terminal else "\n"
        print(f"{self._label} {fraction:4.0%}  {detail}", end=end, file=sys.stderr, flush=True)
