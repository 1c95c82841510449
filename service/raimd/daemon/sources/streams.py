"""Open connections to sources. One that closes or breaks raises OSError."""

import json
import os
import select
import socket

from raimd.daemon.sources.names import Source

READ_BYTES = 1 << 16
CONNECT_S = 3.0

_STDIN = 0


class Link:
    """Standard input as it stands, and the base of the others."""

    def __init__(self, descriptor: int = _STDIN) -> None:
        self._descriptor = descriptor

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, or nothing if the timeout comes first."""
        if not select.select([self._descriptor], [], [], timeout_s)[0]:
            return b""
        try:
            data = os.read(self._descriptor, READ_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("closed at the other end")
        return data

    def pass_on(self, frame: bytes) -> None:
        """Only a serial receiver is sent corrections."""

    def close(self) -> None:
        os.close(self._descriptor)


def connect(source: Source) -> Link:
    with socket.create_connection((source.host, source.port), CONNECT_S) as connection:
        if source.kind == "gpsd":
            # Level 2 is the device's bytes as they are. The framer skips gpsd's few lines of greeting.
            watch = {"enable": True, "raw": 2} | ({"device": source.device} if source.device else {})
            connection.sendall(f"?WATCH={json.dumps(watch, separators=(',', ':'))};\n".encode())
        return Link(connection.detach())
