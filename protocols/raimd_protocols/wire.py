"""What raimd publishes: a topic frame, then a msgpack map."""

import math
from collections import Counter
from typing import Any, Literal, TypeAlias, cast, get_args

import msgpack

from raimd_protocols.errors import InputError
from raimd_protocols.messages import Body, Stamp
from raimd_protocols.reasons import Status

SCHEMA = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"

Kind: TypeAlias = Literal["epoch", "alert", "heartbeat"]
Message: TypeAlias = dict[str, Any]
"""A message as it travels, perhaps from a later version. `messages` has the types that this one makes."""

_ENVELOPE = {"run_id": str, "seq": int, "receiver": str, "reasons": list}


class Envelope:
    """Adds the keys that every message has, and counts each topic's messages."""

    def __init__(self, run_id: str) -> None:
        self._run_id = run_id
        self._sent: Counter[tuple[str, str]] = Counter()

    def stamp(self, kind: Kind, receiver: str, body: Body) -> Message:
        seq = self._sent[kind, receiver]
        self._sent[kind, receiver] += 1
        stamp: Stamp = {"schema": SCHEMA, "run_id": self._run_id, "seq": seq, "receiver": receiver}
        return {**stamp, **body}


def pack(kind: Kind, message: Message) -> tuple[bytes, bytes]:
    return f"{kind}.{message['receiver']}".encode(), msgpack.packb(message)


def with_sent_stamp(kind: Kind, message: Message, sent_s: float) -> Message:
    """An epoch keeps it under `timing`, since the rest must be the same in every replay."""
    stamp = {"sent_s": round(sent_s, 6)}
    return message | ({"timing": message.get("timing", {}) | stamp} if kind == "epoch" else stamp)


def sent_stamp_s(message: Message) -> float | None:
    """When a message was published, on a monotonic clock that starts with the run."""
    timing = message.get("timing")
    stamp_s = (timing if isinstance(timing, dict) else message).get("sent_s")
    return stamp_s if _is_number(stamp_s) else None


def unpack(frames: list[bytes]) -> tuple[Kind, Message]:
    """The kind and the content of a published message, which has what a subscriber needs to act on it."""
    try:
        topic, payload = frames
        kind, message = topic.decode().partition(".")[0], msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise InputError(f"not a raimd message: {error}") from error
    if not isinstance(message, dict) or not isinstance(message.get("schema"), int):
        raise InputError("not a raimd message: it has no schema")
    if message["schema"] != SCHEMA:
        raise InputError(
            f"a message of schema {message['schema']}, and this raimd reads {SCHEMA}: upgrade it"
        )
    usable = kind == "epoch" and message.get("status") == "ok"
    if kind not in get_args(Kind) or not _has_envelope(message) or (usable and not _has_position(message)):
        raise InputError("not a raimd message: a key is missing or has the wrong type")
    return cast(Kind, kind), message


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _has_envelope(message: Message) -> bool:
    return (
        all(isinstance(message.get(key), expected) for key, expected in _ENVELOPE.items())
        and all(isinstance(reason, str) for reason in message["reasons"])
        and message.get("status") in get_args(Status)
        and _is_number(message.get("valid_for_s"))
    )


def _has_position(message: Message) -> bool:
    position = message.get("position")
    return (
        isinstance(position, dict)
        and all(_is_number(position.get(key)) for key in ("lat_deg", "lon_deg", "height_m"))
        and all(_is_number(message.get(key)) for key in ("hpl_m", "gps_week", "tow_s"))
        and "vpl_m" in message
    )
