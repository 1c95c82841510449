"""Where simulated bytes can go besides a file: a loopback TCP port, or a pseudo-terminal.

Both wait for a first reader, so that it gets the opening navigation data. After that a paced stream goes on
whether or not anyone reads it, as a receiver's does, and an unpaced one waits and loses nothing.
"""

import os
import select
import socket
import time
from contextlib import suppress

from raimd_protocols.errors import InputError

_STALL_S = 2.0  # a reader of a paced stream that takes nothing for this long has lost its turn
_SETTLE_S = 0.3  # a serial library empties the port just after opening it
_POLL_S = 0.02


class TcpPort:
    """Sends the same stream to every client."""

    def __init__(self, port: int, *, paced: bool) -> None:
        try:
            self._server = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise InputError(f"cannot listen on port {port}: {cause}; give another, or 0 for any") from error
        self._paced = paced
        self._clients: list[socket.socket] = []
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"

    def wait_for_reader(self) -> None:
        if not self._clients:
            self._accept()

    def write(self, data: bytes) -> None:
        if not self._paced:
            self.wait_for_reader()
        while _readable(self._server.fileno()):
            self._accept()
        for client in self._clients.copy():
            try:
                _discard_input(client.fileno())
                client.sendall(data)
            except OSError:
                self._clients.remove(client)
                client.close()

    def close(self) -> None:
        for connection in (*self._clients, self._server):
            connection.close()

    def _accept(self) -> None:
        client = self._server.accept()[0]
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(_STALL_S if self._paced else None)
        self._clients.append(client)


class PseudoTerminal:
    """A device that opens as a serial port does."""

    def __init__(self, *, paced: bool) -> None:
        import tty  # not on every platform

        self._paced, self._stalled = paced, False
        self._master, device = os.openpty()
        self.address = os.ttyname(device)
        tty.setraw(device)
        os.close(device)
        os.set_blocking(self._master, False)
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLOUT)

    def wait_for_reader(self) -> None:
        while self._events(0.0) & select.POLLHUP:
            time.sleep(_POLL_S)
        time.sleep(_SETTLE_S)

    def write(self, data: bytes) -> None:
        while data:
            events = self._events(0.0 if self._stalled else _STALL_S)
            if events == select.POLLOUT:
                self._stalled = False
                with suppress(OSError):  # the reader has just gone, which the next poll shows
                    _discard_input(self._master)
                    data = data[os.write(self._master, data) :]
            elif self._paced:
                self._stalled = True
                return
            else:
                self.wait_for_reader()

    def close(self) -> None:
        """Lets the reader finish first, since closing discards what it has not read."""
        if not self._events(0.0) & select.POLLHUP:
            device = os.open(self.address, os.O_RDONLY | os.O_NOCTTY)
            for _ in range(round(_STALL_S / _POLL_S)):
                time.sleep(_POLL_S)
                if not _readable(device):
                    break
            os.close(device)
        os.close(self._master)

    def _events(self, timeout_s: float) -> int:
        return sum(events for _, events in self._poll.poll(1e3 * timeout_s))


def _readable(descriptor: int) -> bool:
    return bool(select.select([descriptor], [], [], 0)[0])


def _discard_input(descriptor: int) -> None:
    """Commands to the receiver go unanswered, but must not fill a buffer and block their sender."""
    if _readable(descriptor):
        os.read(descriptor, 65536)
