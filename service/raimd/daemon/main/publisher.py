"""The ZeroMQ socket. Each subscriber has a short queue of its own, and a slow one loses its own messages."""

from contextlib import suppress

import zmq
from zmq.auth.thread import ThreadAuthenticator

from raimd.daemon.main.ipc_path import claim
from raimd.daemon.main.security import Keys, check_endpoint
from raimd_protocols.errors import InputError

QUEUE_MESSAGES = 500
_MAX_SUBSCRIPTION_BYTES = 4096
_LINGER_MS = 500
_PATIENCE_MS = 5000


class Publisher:
    def __init__(self, endpoint: str, keys: Keys | None = None, insecure: bool = False) -> None:
        check_endpoint(endpoint, keys, insecure)
        self._context = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = QUEUE_MESSAGES
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        self._socket.linger = _LINGER_MS
        self._socket.ipv6 = "[" in endpoint
        self._socket.tcp_keepalive = 1  # frees the queue of a subscriber whose machine has vanished
        if keys is not None:
            self._require(keys)
        try:
            with claim(endpoint):
                self._socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except (zmq.ZMQError, OSError) as error:
            self.close()
            cause = zmq.strerror(error.errno) if error.errno else str(error)
            raise InputError(
                f"cannot publish on {endpoint}: {cause}; choose another with --publish"
            ) from error
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, frames: tuple[bytes, bytes]) -> None:
        try:
            self._socket.send_multipart(frames)
        except zmq.Again:
            # Only after `wait_for_slow_subscribers`: one of them has stopped reading altogether.
            self._socket.setsockopt(zmq.XPUB_NODROP, 0)
            self._socket.linger = _LINGER_MS
            self._socket.send_multipart(frames)

    def take_subscriptions(self) -> bool:
        """Whether anybody has subscribed to something new since the last call. Unread, such news piles up."""
        subscribed = False
        with suppress(zmq.Again):
            for _ in range(QUEUE_MESSAGES):
                subscribed |= self._socket.recv(zmq.NOBLOCK).startswith(b"\x01")
        return subscribed

    def wait_for_slow_subscribers(self) -> None:
        """For a replay at full speed, where a lost message matters and a delay does not."""
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self._socket.sndtimeo = self._socket.linger = _PATIENCE_MS

    def close(self) -> None:
        self._socket.close()
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()

    def _require(self, keys: Keys) -> None:
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.configure_curve_callback(credentials_provider=keys)
        self._authenticator.start()
        self._socket.curve_secretkey = keys.secret
        self._socket.curve_server = True
