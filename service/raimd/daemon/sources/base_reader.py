"""Reads a live base on a thread, so that no lookup, handshake or stall of its can hold up the rover."""

import socket
import threading
import time
from collections import deque
from contextlib import closing
from importlib import import_module
from typing import Protocol

from raimd.daemon.job import LinkOptions
from raimd.daemon.sources.base_names import BaseSource
from raimd.daemon.sources.reconnect import Backoff, describe
from raimd.daemon.sources.streams import CONNECT_S, Link
from raimd.daemon.worker_pipe import PULSE_S, Tag, Uplink
from raimd_protocols.errors import InputError

MAX_BYTES_A_SECOND = 100_000  # MSM7 of every system takes about 2,000 an epoch

_FLOOD_S = 3.0
_KEPT_READS = 256


class _Link(Protocol):
    def read(self, timeout_s: float) -> bytes: ...

    def close(self) -> None: ...


class _Stall(TimeoutError):
    pass


class _Notes(Uplink):
    """Log lines, for the worker's own thread to send. A pulse from here would hide a hung worker."""

    def __init__(self) -> None:
        super().__init__(-1)
        self.lines: deque[tuple[object, ...]] = deque(maxlen=100)

    def send(self, tag: Tag, *arguments: object) -> None:
        if tag == "log":
            self.lines.append(arguments)


class BaseReader:
    """The thread only moves bytes, and at a limited rate, as it shares the interpreter with the monitor."""

    def __init__(self, source: BaseSource, stall_s: float) -> None:
        self._source, self._stall_s = source, stall_s
        self.position = b""  # a GGA sentence for the caster
        self._caster = None
        if source.kind == "serial":
            import_module("raimd.daemon.sources.serial_port")  # later, it would cost an epoch its time
        elif source.kind != "tcp":
            from raimd.daemon.sources.caster import Caster

            self._caster = Caster(source, lambda: self.position if source.sends_position else b"")
        self._notes = _Notes()
        self._reads: deque[bytes] = deque(maxlen=_KEPT_READS)
        self._trouble: str | None = None
        self._flowed_s = 0.0  # on the latest connection
        self._stop = threading.Event()
        threading.Thread(target=self._keep_open, daemon=True).start()

    def take(self) -> bytes:
        """The oldest read that waits, if any."""
        return self._reads.popleft() if self._reads else b""

    def pass_on_log(self, uplink: Uplink) -> None:
        while self._notes.lines:
            level, event, text = self._notes.lines.popleft()
            uplink.send("log", level, f"base_{event}", f"the base {self._source.text}: {text}")

    def close(self) -> None:
        self._stop.set()

    def _keep_open(self) -> None:
        backoff = Backoff(0.5, 15.0)
        while not self._stop.is_set():
            self._flowed_s = 0.0
            try:
                with closing(self._open()) as link:
                    self._read(link)
            except InputError as error:
                self._tell("rejected", str(error))
            except OSError as error:
                event = "stalled" if isinstance(error, _Stall) else "disconnected"
                self._tell(event, describe(error).replace("--baud", "--base-baud"))
            except Exception as error:  # its text might hold the request
                self._tell("disconnected", f"an unexpected {type(error).__name__}")
            self._stop.wait(backoff.wait_s(self._flowed_s))

    def _open(self) -> _Link:
        source = self._source
        if self._caster:
            return self._caster.connect()
        if source.kind == "tcp":
            return Link(socket.create_connection((source.host, source.port), CONNECT_S).detach())
        from raimd.daemon.sources.serial_port import BAUD_RATES, SerialLink

        options = LinkOptions(source.baud, configure=False, reconnect_after_s=self._stall_s)
        return SerialLink(source.text, (source.baud,) if source.baud else BAUD_RATES, options, self._notes)

    def _read(self, link: _Link) -> None:
        first_s, flooded = None, False
        heard_s = calm_s = time.monotonic()
        while not self._stop.is_set():
            asked_s = time.monotonic()
            data = link.read(PULSE_S)
            now_s, pause_s = time.monotonic(), len(data) / MAX_BYTES_A_SECOND
            if now_s - asked_s > pause_s:
                calm_s = now_s
            if not data:
                if now_s - heard_s > self._stall_s:
                    raise _Stall(f"connected, but silent for {self._stall_s:g} s{self._advice(first_s)}")
                continue
            if first_s is None:
                first_s = now_s
                self._announce()
            self._reads.append(data)
            self._flowed_s = now_s - first_s
            if now_s - calm_s > _FLOOD_S and not flooded:
                flooded, most = True, MAX_BYTES_A_SECOND // 1000
                self._notes.warn("flood", f"it sends more than the {most} kB a second that are read")
            self._stop.wait(pause_s)
            heard_s = time.monotonic()

    def _advice(self, first_s: float | None) -> str:
        if self._caster is None or first_s is not None or (self.position and self._source.sends_position):
            return ""
        return " (a virtual base waits for the rover's position, and none has been sent)"

    def _announce(self) -> None:
        trouble, self._trouble = self._trouble, None
        self._notes.info("connected", f"data flows again, after: {trouble}" if trouble else "data flows")

    def _tell(self, event: str, trouble: str) -> None:
        if (cause := trouble.partition(": ")[0]) != self._trouble:
            self._trouble = cause
            self._notes.warn(event, f"{trouble}; will keep trying")
