"""The connection to a daemon: frames in, dated messages out."""

import time
from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import zmq
from zmq.utils.monitor import recv_monitor_message

from raimd.certificates import read_certificate
from raimd.client.tracker import Received
from raimd.client.transit import Transit
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Message, sent_stamp_s, unpack

KeyFile: TypeAlias = str | PathLike[str] | None

_BATCH = 100
_MAX_MESSAGE_BYTES = 1 << 22
_DEAD_AFTER_S = 5.0
_NO_DAEMON = "nothing answers: is the daemon running, and is this its endpoint?"
_KEYS = "the handshake failed: check that both sides use keys or neither, and that the daemon allows this one"
_PROBLEMS: dict[int, str | None] = {
    zmq.Event.CONNECT_RETRIED: None,
    zmq.Event.DISCONNECTED: None,
    zmq.Event.CONNECTED: None,
    zmq.Event.HANDSHAKE_SUCCEEDED: "connected, but no message has come",
    zmq.Event.HANDSHAKE_FAILED_NO_DETAIL: _KEYS,
    zmq.Event.HANDSHAKE_FAILED_PROTOCOL: _KEYS,
    zmq.Event.HANDSHAKE_FAILED_AUTH: _KEYS,
}


def now_s() -> float:
    """A monotonic clock that, where the system has one, runs on while the machine is suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


def _check_endpoint(endpoint: str) -> None:
    scheme, _, address = endpoint.partition("://")
    host, _, port = address.rpartition(":")
    is_tcp = scheme == "tcp" and host not in ("", "*") and port.isdecimal() and 0 < int(port) < 2**16
    if not (is_tcp or (scheme == "ipc" and address)) or not endpoint.isprintable():
        raise InputError(f"cannot subscribe to {endpoint!r}: write it as tcp://127.0.0.1:5556 or ipc://PATH")


def _curve_options(key: KeyFile, server_key: KeyFile) -> dict[int, bytes]:
    if key is None and server_key is None:
        return {}
    if key is None or server_key is None:
        raise InputError("give both keys or neither: this client's .key_secret file, and the daemon's .key")
    public, secret = read_certificate(Path(key))
    if secret is None:
        raise InputError(f"{key} holds no secret key: give this client's .key_secret file")
    return {
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
        zmq.CURVE_SERVERKEY: read_certificate(Path(server_key))[0],
    }


class Link:
    """For one thread at a time."""

    def __init__(self, endpoint: str, receiver: str | None, key: KeyFile, server_key: KeyFile) -> None:
        _check_endpoint(endpoint)
        self.problem: str | None = _NO_DAEMON
        self._endpoint, self._receiver = endpoint, receiver
        self._curve = _curve_options(key, server_key)
        self._others: set[str] = set()
        self._context = zmq.Context()
        self._context.linger = 0
        try:
            self._open()
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot subscribe to {endpoint!r}: {zmq.strerror(error.errno or 0)}") from error

    def receive(self, timeout_s: float) -> list[Received]:
        """What is waiting, or else what comes first within the time."""
        asked_s = now_s()
        if self._is_lost(asked_s):
            self._socket.disable_monitor()
            self._events.close()
            self._socket.close()
            self._open()
        zmq.select([self._socket, self._events], [], [], timeout_s)
        batch = list(self._frames())
        # Only a quiet spell shows that no connection came and went, and left its messages in the queue.
        if not self._follow_connection() and not self._connected and not batch:
            self._unconnected_at_s = asked_s
        return [received for frames in batch if (received := self._read(frames))]

    def close(self) -> None:
        self._context.destroy()

    def _open(self) -> None:
        self._connected = False
        self._unconnected_at_s = self._heard_s = now_s()
        self._run: tuple[str, Transit] | None = None
        self._socket: zmq.Socket[bytes] = self._context.socket(zmq.SUB)
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.ipv6 = "[" in self._endpoint
        for option, value in self._curve.items():
            self._socket.setsockopt(option, value)
        # Every heartbeat, so as to tell a wrong name from a dead daemon.
        for topic in ("heartbeat.", f"epoch.{self._receiver or ''}", f"alert.{self._receiver or ''}"):
            self._socket.subscribe(topic)
        self._events: zmq.Socket[bytes] = self._socket.get_monitor_socket(
            sum(_PROBLEMS), f"inproc://{id(self)}-{now_s()}"
        )
        self._socket.connect(self._endpoint)

    def _is_lost(self, at_s: float) -> bool:
        """TCP never tells a mere listener that the other machine has gone, and ZeroMQ gives up if refused."""
        if self._run is not None and self._run[1].broken:
            return True
        waiting = self._connected or self.problem == _KEYS
        return waiting and at_s - self._heard_s > _DEAD_AFTER_S and not self._socket.poll(50)

    def _frames(self) -> Iterator[list[bytes]]:
        with suppress(zmq.Again):
            for _ in range(_BATCH):
                yield self._socket.recv_multipart(zmq.NOBLOCK)

    def _follow_connection(self) -> bool:
        """Whether a connection has been made since the last call."""
        made = False
        while self._events.poll(0):
            event = recv_monitor_message(self._events)["event"]
            self.problem = _PROBLEMS.get(event) or self.problem
            if event == zmq.Event.CONNECTED:
                self._connected, self._heard_s, made = True, now_s(), True
            elif event in (zmq.Event.DISCONNECTED, zmq.Event.CONNECT_RETRIED):
                self._connected = False
                self.problem = _KEYS if self.problem == _KEYS else _NO_DAEMON
        return made

    def _read(self, frames: list[bytes]) -> Received | None:
        arrived_s = self._heard_s = now_s()
        try:
            kind, message = unpack(frames)
        except InputError as error:
            self.problem = str(error)
            return None
        sent_at_s = self._sent_at_s(message, arrived_s)
        if self._receiver in (None, message["receiver"]):
            self.problem = None
            return Received(kind, message, sent_at_s, arrived_s)
        if self.problem is not None:
            self._others.add(message["receiver"])
            self.problem = f"no receiver {self._receiver!r}: the daemon has {', '.join(sorted(self._others))}"
        return None

    def _sent_at_s(self, message: Message, arrived_s: float) -> float:
        stamp_s = sent_stamp_s(message)
        if stamp_s is None:
            return arrived_s
        if self._run is None or self._run[0] != message["run_id"]:
            self._run = message["run_id"], Transit(self._unconnected_at_s, stamp_s, arrived_s)
        return self._run[1].sent_at_s(stamp_s, arrived_s)
