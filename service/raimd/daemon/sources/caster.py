"""A connection to an NTRIP caster. Its calls may block, so it belongs on a thread."""

import socket
import ssl
import time
from collections.abc import Callable

from raimd.daemon.sources.base_names import BaseSource
from raimd_protocols import ntrip

ANSWER_S = 10.0  # for each of connecting, the TLS handshake and the answer; a mobile link is slow
POSITION_EVERY_S = 10.0

_READ_BYTES = 16384  # a whole TLS record


class Caster:
    """Asks in version 2, and again in version 1 if that is not understood, as by RTKLIB's caster."""

    def __init__(self, source: BaseSource, position: Callable[[], bytes]) -> None:
        self._source, self._position = source, position
        self._tls = ssl.create_default_context() if source.kind == "ntrips" else None
        self._versions: tuple[ntrip.Version, ntrip.Version] = 2, 1

    def connect(self) -> "CasterLink":
        try:
            return self._ask(self._versions[0])
        except ntrip.NotUnderstood:
            link = self._ask(self._versions[1])
        self._versions = self._versions[1], self._versions[0]
        return link

    def _ask(self, version: ntrip.Version) -> "CasterLink":
        source = self._source
        authority = source.text.split("/")[2]
        request = ntrip.request(
            version, authority, source.mountpoint, source.user, source.current_password(), self._position()
        )
        connection = socket.create_connection((source.host, source.port), ANSWER_S)
        try:
            if self._tls:
                connection = _secured(self._tls, connection, source.host)
            return CasterLink(connection, request, self._position)
        except (OSError, ValueError):
            connection.close()
            raise


def _secured(context: ssl.SSLContext, connection: socket.socket, host: str) -> socket.socket:
    try:
        return context.wrap_socket(connection, server_hostname=host)
    except ssl.SSLCertVerificationError as error:
        raise ConnectionError(
            f"its TLS certificate is not trusted ({error.verify_message}): check the host's name and "
            "this computer's date, or name a private authority's certificate in SSL_CERT_FILE"
        ) from None
    except OSError:
        raise ConnectionError("the TLS handshake failed: check the port, or use ntrip://") from None


class CasterLink:
    def __init__(self, connection: socket.socket, request: bytes, position: Callable[[], bytes]) -> None:
        self._connection, self._position = connection, position
        self._response = ntrip.Response()
        self._position_due_s = 0.0
        self._heard = b""
        until_s = time.monotonic() + ANSWER_S
        try:
            connection.sendall(request)
            while not self._response.accepted:
                if (left_s := until_s - time.monotonic()) <= 0:
                    raise ntrip.NotUnderstood(f"no answer to the request in {ANSWER_S:g} s")
                self._heard = self._receive(left_s)
        except ConnectionError:
            raise ntrip.NotUnderstood(
                "closed with no answer: check the port, and whether it needs ntrips://"
            ) from None

    def read(self, timeout_s: float) -> bytes:
        if time.monotonic() >= self._position_due_s and (sentence := self._position()):
            self._position_due_s = time.monotonic() + POSITION_EVERY_S
            self._connection.settimeout(ANSWER_S)
            self._connection.sendall(sentence)
        data, self._heard = self._heard or self._receive(timeout_s), b""
        return data

    def close(self) -> None:
        self._connection.close()

    def _receive(self, timeout_s: float) -> bytes:
        if self._response.ended:
            raise ConnectionError("the caster ended the stream")
        self._connection.settimeout(timeout_s)
        try:
            data = self._connection.recv(_READ_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("closed at the other end")
        return self._response.feed(data)
