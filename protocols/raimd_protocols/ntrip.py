"""The client's side of NTRIP 1 and 2: the request, the caster's answer, and the rover's position for it."""

import re
from base64 import b64encode
from typing import Literal, TypeAlias
from urllib.parse import quote

from raimd_protocols.chunking import Dechunker
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import Position
from raimd_protocols.nmea_writing import place_fields, sentence

Version: TypeAlias = Literal[1, 2]

MAX_HEAD_BYTES = 16384

_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.[01]) +(\d{3})\b")
_HEAD_END = re.compile(rb"\n\r?\n")
_NOT_NTRIP = "the answer is not NTRIP: check the port, and use ntrips:// for TLS or tcp:// for a bare stream"
_LOGIN = "the caster refuses the user name or password"
_NO_MOUNTPOINT = "check its name, in which case matters, and that the station is on"
_SOURCE_TABLE = f"the caster has no such mountpoint, and sent its source table: {_NO_MOUNTPOINT}"
_MEANINGS = {
    401: f"{_LOGIN} (401)",
    403: "the caster forbids this account the mountpoint (403): check the password and the subscription",
    404: f"the caster has no such mountpoint (404): {_NO_MOUNTPOINT}",
}
_MALFORMED = 400, 501, 505


class Refusal(InputError):
    """Its text never quotes the caster, which may repeat what it was sent."""


class NotUnderstood(Refusal):
    """The other version of the request may do."""


def request(
    version: Version, authority: str, mountpoint: str, user: str, password: str, position: bytes = b""
) -> bytes:
    """`authority` is HOST:PORT, and `position` a GGA sentence."""
    lines = [
        f"GET /{quote(mountpoint, safe='/+:,=')} HTTP/1.{version - 1}",
        f"Host: {authority}",
        "User-Agent: NTRIP raimd",
    ]
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        lines += [f"Ntrip-GGA: {position.decode().strip()}"] if position else []
    if user or password:
        login = f"{user}:{password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {b64encode(login).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def gga(time: GpsTime, position: Position, satellites: int) -> bytes:
    """What a network needs to place a virtual base. With no geoid, the height is ellipsoidal."""
    place = place_fields(position["lat_deg"], position["lon_deg"])
    fix = f"1,{min(satellites, 99):02d},1.0,{position['height_m']:.1f},M,0.0,M,,"
    return sentence(f"GPGGA,{time.plus(0.5).utc():%H%M%S}.00,{place},{fix}")


class Response:
    """Takes a caster's bytes in any pieces, and gives the stream in them, or raises Refusal."""

    def __init__(self) -> None:
        self.accepted = False
        self._head = b""
        self._dechunker: Dechunker | None = None

    @property
    def ended(self) -> bool:
        """The last chunk has come, or something that is no chunk."""
        return self._dechunker is not None and (self._dechunker.ended or self._dechunker.broken)

    def feed(self, data: bytes) -> bytes:
        if not self.accepted:
            self._head += data
            if (size := self._read_head(self._head[:MAX_HEAD_BYTES])) is None:
                if len(self._head) >= MAX_HEAD_BYTES:
                    raise Refusal(_NOT_NTRIP)
                return b""
            data, self._head, self.accepted = self._head[size:], b"", True
        return self._dechunker.feed(data) if self._dechunker else data

    def _read_head(self, head: bytes) -> int | None:
        """Its size, once it is whole. Version 1 need send no more than a status line."""
        line, whole, _ = head.partition(b"\n")
        if not whole:
            return None
        if _protocol(line) == b"ICY":
            return len(line) + 1
        if (end := _HEAD_END.search(head)) is None:
            return None
        pairs = (field.partition(b":") for field in head[: end.start()].lower().splitlines()[1:])
        fields = {name.strip(): value.strip() for name, _, value in pairs}
        content = fields.get(b"content-type", b"")
        if content.startswith(b"gnss/sourcetable"):
            raise Refusal(_SOURCE_TABLE)
        if content.startswith(b"text/html"):
            raise NotUnderstood("the answer is a web page: check the port and the mountpoint")
        if b"chunked" in fields.get(b"transfer-encoding", b""):
            self._dechunker = Dechunker()
        return end.end()


def _protocol(status_line: bytes) -> bytes:
    """Of a line that accepts the request."""
    status = _STATUS.match(status_line)
    if status is None:
        if status_line.startswith(b"ERROR - Bad Password"):
            raise Refusal(_LOGIN)
        raise NotUnderstood(_NOT_NTRIP)
    if status[1] == b"SOURCETABLE":
        raise Refusal(_SOURCE_TABLE)
    if (code := int(status[2])) != 200:
        kind = NotUnderstood if code in _MALFORMED else Refusal
        raise kind(_MEANINGS.get(code, f"the caster answers with HTTP status {code}"))
    return status[1]
