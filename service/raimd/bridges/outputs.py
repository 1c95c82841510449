"""Where a bridge writes. It keeps no queue, since an old fix in it would pass for a new one."""

import os
import select
import socket
import sys
import termios
import time
import tty
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from raimd_protocols.errors import InputError

_LOOPBACK = {"127.0.0.1": socket.AF_INET, "localhost": socket.AF_INET, "::1": socket.AF_INET6}
_UNREAD_S = 0.5
_CHUNK_BYTES = 65536


class Output(ABC):
    address: str

    def tend(self) -> bool:
        """Call it often. It tells whether what is written now would go out at once."""
        return True

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


def open_output(text: str, baud: int) -> Output:
    if text == "-":
        return _Stdout()
    if text == "pty":
        return _Pty()
    if text.startswith(("tcp://", "udp://")):
        try:
            parts = urlsplit(text)
            host, port = parts.hostname, parts.port
            if not host or port is None or (parts.scheme, port) == ("udp", 0):
                raise ValueError("it needs a host and a port")
            return _Listener(host, port) if parts.scheme == "tcp" else _Datagrams(host, port)
        except (ValueError, OSError) as error:
            raise InputError(
                f"cannot write to {text}: {getattr(error, 'strerror', None) or error}"
            ) from error
    if not Path(text).is_char_device():
        raise InputError(
            f"--to {text} is no serial device: give one, or -, pty, tcp://127.0.0.1:PORT or udp://HOST:PORT"
        )
    return _Serial(text, baud)


class _Stdout(Output):
    address = "standard output"

    def tend(self) -> bool:
        return bool(select.select([], [sys.stdout], [], 0)[1])

    def write(self, data: bytes) -> None:
        if self.tend():
            os.write(sys.stdout.fileno(), data)

    def close(self) -> None:
        """It is the process's, and stays open."""


class _Listener(Output):
    """Serves any number of readers, and hangs up on one that has stopped reading."""

    def __init__(self, host: str, port: int) -> None:
        if host not in _LOOPBACK:
            raise ValueError("the bridge listens on loopback only, such as 127.0.0.1")
        self._server = socket.create_server((host, port), family=_LOOPBACK[host])
        self._server.setblocking(False)
        self._readers: set[socket.socket] = set()
        self.address = f"tcp://{f'[{host}]' if ':' in host else host}:{self._server.getsockname()[1]}"

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            while True:
                reader = self._server.accept()[0]
                self._readers.add(reader)
                reader.setblocking(False)
                reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                reader.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        for reader in [reader for reader in self._readers if not _delivered(reader, data)]:
            self._readers.remove(reader)
            reader.close()

    def close(self) -> None:
        while self._readers:
            self._readers.pop().close()
        self._server.close()


def _delivered(reader: socket.socket, data: bytes) -> bool:
    try:
        with suppress(BlockingIOError):
            reader.recv(_CHUNK_BYTES)  # gpsd's probes, or an autopilot's telemetry
        return reader.send(data) == len(data)
    except OSError:
        return False


class _Datagrams(Output):
    def __init__(self, host: str, port: int) -> None:
        family, _, _, _, target = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._target: tuple[object, ...] = target
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.address = f"udp://{f'[{host}]' if ':' in host else host}:{port}"

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # a network that is down may come back
            self._socket.sendto(data, self._target)

    def close(self) -> None:
        self._socket.close()


class _Pty(Output):
    """Takes back what has lain unread for half a second."""

    def __init__(self) -> None:
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.address = os.ttyname(self._theirs)
        self._unread_since_s = time.monotonic()

    def tend(self) -> bool:
        with suppress(BlockingIOError):
            os.read(self._ours, _CHUNK_BYTES)
        if not select.select([self._theirs], [], [], 0)[0]:
            self._unread_since_s = time.monotonic()
        elif time.monotonic() > self._unread_since_s + _UNREAD_S:
            termios.tcflush(self._theirs, termios.TCIFLUSH)
        return True

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._ours, data)

    def close(self) -> None:
        time.sleep(0.1)  # closing discards the last word if it is unread
        os.close(self._theirs)
        os.close(self._ours)


class _Serial(Output):
    """A line too slow for every epoch carries fewer, each of them fresh."""

    def __init__(self, device: str, baud: int) -> None:
        import serial

        try:
            self._port = serial.Serial(device, baud, timeout=0, write_timeout=_UNREAD_S)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot open {device} as a serial port: {error}") from error
        self.address = f"{device} at {baud} baud"
        self._byte_s, self._free_s = 10 / baud, 0.0

    def tend(self) -> bool:
        # USB adapters hold bytes that the kernel counts as sent, so the line's own pace is kept as well.
        return time.monotonic() >= self._free_s and not self._port.out_waiting

    def write(self, data: bytes) -> None:
        self._port.write(data)
        self._free_s = time.monotonic() + len(data) * self._byte_s

    def close(self) -> None:
        self._port.close()
