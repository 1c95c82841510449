"""The conversation that identifies a u-blox receiver and turns on its raw output, in RAM only."""

import re
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pyubx2 import POLL, SET, SET_LAYER_RAM, TXN_NONE, UBX_MSGIDS, UBXMessage

Answer: TypeAlias = Literal["ack", "nak", "silence"]

VERSION_POLL: bytes = UBXMessage("MON", "MON-VER", POLL).serialize()

_PORT_POLL: bytes = UBXMessage("CFG", "CFG-PRT", POLL).serialize()
_PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
_ACK, _NAK = b"\x05\x01", b"\x05\x00"
_IDS = {name: ids for ids, name in UBX_MSGIDS.items()}
_FIRST_VALSET_PROTOCOL = 27.0
_TRIES = 3

_RAW = ("RXM-RAWX", "RXM-SFRBX")
_LEGACY_RAW = ("RXM-RAW", "RXM-SFRB")
_RESIDUALS = ("NAV-PVT", "NAV-SAT")


@dataclass(frozen=True, slots=True)
class Request:
    """Bytes to send. A poll is answered by a message of its own type, and a command by an ACK."""

    data: bytes
    is_poll: bool = False

    def is_answered_by(self, frame: bytes) -> bool:
        asked, kind, payload = self.data[2:4], frame[2:4], frame[6:-2]
        if kind == _NAK or (kind == _ACK and not self.is_poll):
            return payload == asked
        return self.is_poll and kind == asked and bool(payload)


@dataclass(frozen=True, slots=True)
class Identity:
    model: str
    firmware: str
    protocol: float | None


@dataclass(frozen=True, slots=True)
class Setup:
    """How it went. `identity` is None if nothing answered."""

    identity: Identity | None
    answers: dict[str, Answer]

    @property
    def raw(self) -> Answer:
        """The best answer that either generation's pair of raw messages got."""
        pairs = [{self.answers.get(name) for name in pair} for pair in (_RAW, _LEGACY_RAW)]
        if {"ack"} in pairs:
            return "ack"
        return "nak" if "nak" in pairs[0] else "silence"


Conversation: TypeAlias = Generator[Request, bytes | None, Setup]
"""Yields each request, and is sent the frame that answers it, or None when the wait has run out."""


def converse(likely_port: str) -> Conversation:
    """Only the port that we listen on is changed: raw output would choke a slow one that others rely on."""
    frame = yield from _ask(Request(VERSION_POLL, is_poll=True))
    if frame is None or frame[2:4] == _NAK:
        return Setup(None, {})
    identity = _identity(frame[6:-2])
    port = None
    if (identity.protocol or 0) >= _FIRST_VALSET_PROTOCOL:
        frame = yield Request(_PORT_POLL, is_poll=True)
        known = frame is not None and frame[2:4] != _NAK and frame[6] < len(_PORTS)
        port = _PORTS[frame[6]] if frame and known else likely_port
    answers = yield from _enable(_RAW, port)
    if answers["RXM-RAWX"] == "silence":
        return Setup(identity, answers)
    if answers["RXM-RAWX"] == "nak" and port is None:
        answers |= yield from _enable(_LEGACY_RAW, port)
    if Setup(identity, answers).raw != "ack":
        answers |= yield from _enable(_RESIDUALS, port)
    # These carry the spoofing and jamming flags.
    for name in ("NAV-STATUS", "MON-RF", "SEC-SIG") if port else ("NAV-STATUS", "MON-HW"):
        answers |= yield from _enable((name,), port)
    return Setup(identity, answers)


def _ask(request: Request) -> Generator[Request, bytes | None, bytes | None]:
    for _ in range(_TRIES):
        if (frame := (yield request)) is not None:
            return frame
    return None


def _enable(names: tuple[str, ...], port: str | None) -> Generator[Request, bytes | None, dict[str, Answer]]:
    """Stops at the first failure, as the rest are of no use without it."""
    answers: dict[str, Answer] = {}
    for name in names:
        frame = yield from _ask(Request(_command(name, port)))
        answers[name] = "silence" if frame is None else "ack" if frame[2:4] == _ACK else "nak"
        if answers[name] != "ack":
            break
    return answers


def _command(name: str, port: str | None) -> bytes:
    """One message an epoch. Each has a command to itself, since one unknown key fails a whole CFG-VALSET."""
    if port is None:
        # The three-byte form applies to the port that it arrives on.
        message = UBXMessage("CFG", "CFG-MSG", SET, payload=_IDS[name] + b"\x01")
    else:
        key = f"CFG_MSGOUT_UBX_{name.replace('-', '_')}_{port}"
        message = UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, [(key, 1)])
    return bytes(message.serialize())


def _identity(payload: bytes) -> Identity:
    """MON-VER is text: 30 bytes of software version, 10 of hardware, then extensions of 30."""
    starts = [0, 30, *range(40, len(payload), 30)]
    software, hardware, *extensions = (
        payload[start:end].partition(b"\0")[0].decode("ascii", "replace")
        for start, end in zip(starts, [*starts[1:], len(payload)], strict=True)
    )
    fields = {key: value for key, _, value in (text.partition("=") for text in extensions)}
    protocol = re.search(r"PROTVER[= ](\d+\.\d+)", " ".join(extensions))
    return Identity(
        fields.get("MOD", f"u-blox hardware {hardware}"),
        fields.get("FWVER", software),
        float(protocol[1]) if protocol else None,
    )
