"""Keeps a source open: reconnects with back-off after an unplug, a closed socket or a long silence."""

import errno
import os
import time
from collections.abc import Callable

from raimd.daemon.job import LinkOptions
from raimd.daemon.sources.names import Source, stable_path
from raimd.daemon.sources.streams import Link, connect
from raimd.daemon.worker_pipe import Uplink

_LOOKUP_S = 30.0  # a name lookup has no timeout of its own
_SETTLED_S = 10.0
_REMEDIES = {
    errno.EACCES: "permission denied (join the device's group, usually dialout)",
    errno.EAGAIN: "another program holds it (if that is gpsd, use gpsd://localhost)",
    errno.EBUSY: "another program holds it (if that is gpsd, use gpsd://localhost)",
}


class Backoff:
    """Waits that double, and start afresh after something has worked for a while."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._next_s = first_s

    def wait_s(self, worked_for_s: float) -> float:
        wait_s = self._first_s if worked_for_s >= _SETTLED_S else self._next_s
        self._next_s = min(2 * wait_s, self._longest_s)
        return wait_s


class Connection:
    def __init__(
        self, source: Source, options: LinkOptions, uplink: Uplink, on_open: Callable[[], None]
    ) -> None:
        self._source, self._options, self._uplink, self._on_open = source, options, uplink, on_open
        self._device = source.device
        self._baud: int | None = None
        self._link: Link | None = None
        self._backoff = Backoff(0.1, 3.0)
        self._retry_s = self._opened_s = self._frame_s = 0.0
        self._trouble = ""
        self._needs_raw = self.ended = False

    def read(self, timeout_s: float) -> bytes:
        """Never raises. With no timeout it only looks, and opens nothing."""
        try:
            if self._link is not None:
                return self._read(self._link, timeout_s)
            if timeout_s and time.monotonic() >= self._retry_s:
                self._link = self._open()
                self._opened_s = self._frame_s = time.monotonic()
                self._needs_raw = False
                self._on_open()
            else:
                time.sleep(max(0.0, min(timeout_s, self._retry_s - time.monotonic())))
        except OSError as error:
            self._drop(error)
        return b""

    def saw_frame(self, raw: bool) -> None:
        # A receiver that restarts behind an open port forgets its settings, and goes on talking.
        self._needs_raw |= raw and self._source.kind == "serial" and self._options.configure
        if self._needs_raw and not raw:
            return
        self._frame_s = time.monotonic()
        if self._frame_s - self._opened_s > _SETTLED_S:
            self._trouble = ""

    def pass_on(self, frame: bytes) -> None:
        """Corrections for the receiver, if it is one that we may write to."""
        if self._link is not None:
            self._link.pass_on(frame)

    def reopen(self, cause: str) -> None:
        """Drops what is queued on the way here. Standard input cannot be opened again."""
        if self._link is not None and self._source.kind != "stdin":
            self._link.close()
            self._link, self._retry_s = None, 0.0
            self._uplink.warn("reopened", f"{cause}: reopening {self._source.text} to drop what is queued")

    @property
    def is_open(self) -> bool:
        return self._link is not None

    def _read(self, link: Link, timeout_s: float) -> bytes:
        limit_s = self._options.reconnect_after_s
        if self._source.kind != "stdin" and time.monotonic() - self._frame_s > limit_s:
            missing = "raw measurements" if self._needs_raw else "UBX, NMEA or RTCM"
            raise TimeoutError(f"no {missing} for {limit_s:g} s")
        return link.read(timeout_s)

    def _open(self) -> Link:
        if self._source.kind == "serial":
            return self._open_serial()
        self._uplink.pulse(then_busy_s=_LOOKUP_S)
        link = Link() if self._source.kind == "stdin" else connect(self._source)
        self._uplink.info("connected", self._source.text)
        return link

    def _open_serial(self) -> Link:
        from raimd.daemon.sources.serial_port import BAUD_RATES, SerialLink

        self._device = stable_path(self._device)
        known = self._options.baud
        rates = (known,) if known else tuple(sorted(BAUD_RATES, key=lambda rate: rate != self._baud))
        link = SerialLink(self._device, rates, self._options, self._uplink)
        self._baud = link.baud
        self._uplink.info("connected", f"{self._device} at {link.baud} baud")
        return link

    def _drop(self, error: OSError) -> None:
        worked_for_s = 0.0
        if self._link is not None:
            worked_for_s = self._frame_s - self._opened_s
            self._link.close()
            self._link = None
        if self._source.kind == "stdin":
            self.ended = True
            return
        self._retry_s = time.monotonic() + self._backoff.wait_s(worked_for_s)
        if (trouble := describe(error)) != self._trouble:
            self._trouble = trouble
            self._uplink.warn("disconnected", f"{self._source.text}: {trouble}; will keep trying")


def describe(error: OSError) -> str:
    if error.errno is None or error.errno < 0:
        return error.strerror or str(error)
    return _REMEDIES.get(error.errno, os.strerror(error.errno))
