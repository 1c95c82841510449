"""The conversation that identifies a u-blox receiver and sets it up, in RAM only."""

import re
import struct
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, TypeVar

from pyubx2 import POLL, SET, SET_LAYER_RAM, TXN_NONE, UBX_MSGIDS, UBXMessage

from raimd_protocols.ubx import ports

Answer: TypeAlias = Literal["ack", "nak", "silence"]

VERSION_POLL: bytes = UBXMessage("MON", "MON-VER", POLL).serialize()
RTCM_INPUT = "RTCM 3 input"

_PORT_POLL: bytes = UBXMessage("CFG", "CFG-PRT", POLL).serialize()
_TRAFFIC_POLL: bytes = UBXMessage("MON", "MON-COMMS", POLL).serialize()
_JAMMING_POLL: bytes = UBXMessage("CFG", "CFG-ITFM", POLL).serialize()
_ACK, _NAK = b"\x05\x01", b"\x05\x00"
_IDS = {name: ids for ids, name in UBX_MSGIDS.items()}
_FIRST_VALSET_PROTOCOL = 27.0
_TRIES = 3
_GPS_TIME = 1
_ITFM_BYTES, _ITFM_ENABLE = 8, 1 << 31
_PRT_BYTES, _PRT_INPUTS, _PRT_RTCM3 = 20, 12, 1 << 5  # its size, and the place and bit of inProtoMask

_RAW = ("RXM-RAWX", "RXM-SFRBX")
_LEGACY_RAW = ("RXM-RAW", "RXM-SFRB")
_FIX, _RESIDUALS = "NAV-PVT", "NAV-SAT"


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
    answers: dict[str, Answer] = field(default_factory=dict)  # by what was to be turned on
    port: str | None = None  # the one that we are on; older receivers need not be asked
    port_guessed: bool = False
    rate: Answer | None = None  # None: it was not asked for

    @property
    def raw(self) -> Answer:
        """The best answer that either generation's pair of raw messages got."""
        pairs = [{self.answers.get(name) for name in pair} for pair in (_RAW, _LEGACY_RAW)]
        if {"ack"} in pairs:
            return "ack"
        return "nak" if "nak" in pairs[0] else "silence"


Result = TypeVar("Result")
Conversation: TypeAlias = Generator[Request, bytes | None, Result]
"""Yields each request, and is sent the frame that answers it, or None when the wait has run out."""


def interval_ms(rate_hz: float) -> int:
    """The nearest that a receiver can be set to."""
    return round(1000 / rate_hz)


def converse(
    likely_port: str, port: str | None = None, rate_hz: float | None = None, corrections: bool = False
) -> Conversation[Setup]:
    """Only the port that we listen on is changed: raw output would choke a slow one that others rely on."""
    version = yield from _poll(VERSION_POLL)
    if version is None:
        return Setup(None, port=port)
    identity = _identity(version)
    has_keys = (identity.protocol or 0) >= _FIRST_VALSET_PROTOCOL
    if has_keys and port is None:
        port = yield from _find_port()
    guessed = has_keys and port is None
    port = likely_port if guessed else port
    key_port = port if has_keys else None

    answers = yield from _enable(_RAW, key_port)
    if answers["RXM-RAWX"] == "silence":
        return Setup(identity, answers, port, guessed)
    if answers["RXM-RAWX"] == "nak" and not has_keys:
        answers |= yield from _enable(_LEGACY_RAW, None)
    rate = None if rate_hz is None else (yield from _command(_rate(interval_ms(rate_hz), has_keys)))
    # An ACK follows the answer to each poll. The commands in between keep it from passing for a later one.
    jamming = None if has_keys else (yield from _poll(_JAMMING_POLL))
    inputs = (yield from _poll(_PORT_POLL)) if corrections and not has_keys else None
    has_raw = Setup(identity, answers).raw == "ack"
    answers |= yield from _enable((_FIX,) if has_raw else (_FIX, _RESIDUALS), key_port)
    # These carry the spoofing and jamming flags.
    for name in ("NAV-STATUS", "MON-RF", "SEC-SIG") if has_keys else ("NAV-STATUS", "MON-HW"):
        answers |= yield from _enable((name,), key_port)
    if has_keys:
        answers["CFG-ITFM"] = yield from _command(_set_keys(CFG_ITFM_ENABLE=1))
    elif jamming is not None and len(jamming) == _ITFM_BYTES:
        answers["CFG-ITFM"] = yield from _command(_with_monitor_on(jamming))
    if corrections:
        answers[RTCM_INPUT] = yield from _accept_rtcm(key_port, inputs)
    return Setup(identity, answers, port, guessed, rate)


def _ask(request: Request, tries: int = _TRIES) -> Conversation[bytes | None]:
    for _ in range(tries):
        if (frame := (yield request)) is not None:
            return frame
    return None


def _poll(data: bytes, tries: int = _TRIES) -> Conversation[bytes | None]:
    """The payload of the answer, unless that is a refusal."""
    frame = yield from _ask(Request(data, is_poll=True), tries)
    return None if frame is None or frame[2:4] == _NAK else frame[6:-2]


def _command(message: UBXMessage) -> Conversation[Answer]:
    frame = yield from _ask(Request(bytes(message.serialize())))
    return "silence" if frame is None else "ack" if frame[2:4] == _ACK else "nak"


def _find_port() -> Conversation[str | None]:
    # One try: a receiver without CFG-PRT may say nothing to it.
    if (settings := (yield from _poll(_PORT_POLL, tries=1))) and settings[0] < len(ports.NAMES):
        return ports.NAMES[settings[0]]
    if (before := (yield from _poll(_TRAFFIC_POLL))) is None:
        return None
    if stated := ports.stated(before):
        return stated
    after = yield from _poll(_TRAFFIC_POLL)
    return ports.polled(before, after or before)


def _enable(names: tuple[str, ...], port: str | None) -> Conversation[dict[str, Answer]]:
    """Stops at the first failure, as the rest are of no use without it."""
    answers: dict[str, Answer] = {}
    for name in names:
        answers[name] = yield from _command(_output(name, port))
        if answers[name] != "ack":
            break
    return answers


def _accept_rtcm(port: str | None, settings: bytes | None) -> Conversation[Answer]:
    """CFG-PRT sets all at once, so an older receiver's own `settings` are sent back to it."""
    if port is not None:
        return (yield from _command(_set_keys(**{f"CFG_{port}INPROT_RTCM3X": 1})))
    if settings is None or len(settings) != _PRT_BYTES:
        return "silence"
    if settings[_PRT_INPUTS] & _PRT_RTCM3:
        return "ack"
    changed = bytearray(settings)
    changed[_PRT_INPUTS] |= _PRT_RTCM3
    return (yield from _command(UBXMessage("CFG", "CFG-PRT", SET, payload=bytes(changed))))


def _output(name: str, port: str | None) -> UBXMessage:
    """One message an epoch. Each has a command to itself, since one unknown key fails a whole CFG-VALSET."""
    if port is None:
        # The three-byte form applies to the port that it arrives on.
        return UBXMessage("CFG", "CFG-MSG", SET, payload=_IDS[name] + b"\x01")
    return _set_keys(**{f"CFG_MSGOUT_UBX_{name.replace('-', '_')}_{port}": 1})


def _rate(step_ms: int, has_keys: bool) -> UBXMessage:
    """A solution for every measurement."""
    if has_keys:
        return _set_keys(CFG_RATE_MEAS=step_ms, CFG_RATE_NAV=1)
    return UBXMessage("CFG", "CFG-RATE", SET, measRate=step_ms, navRate=1, timeRef=_GPS_TIME)


def _with_monitor_on(settings: bytes) -> UBXMessage:
    """CFG-ITFM sets all at once, so the receiver's own thresholds are sent back to it."""
    first, second = struct.unpack("<II", settings)
    return UBXMessage("CFG", "CFG-ITFM", SET, payload=struct.pack("<II", first | _ITFM_ENABLE, second))


def _set_keys(**values: int) -> UBXMessage:
    return UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, list(values.items()))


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
