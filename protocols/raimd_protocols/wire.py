"""What raimd publishes: a topic frame, then a msgpack map."""

from collections import Counter
from typing import Any, Literal, TypeAlias

import msgpack

from raimd_protocols.errors import InputError

SCHEMA = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"

Kind: TypeAlias = Literal["epoch", "alert", "heartbeat"]
Status: TypeAlias = Literal["ok", "unavailable", "alert"]
Message: TypeAlias = dict[str, Any]


class Envelope:
    """Adds the keys that every message has, and counts each topic's messages."""

    def __init__(self, run_id: str) -> None:
        self._run_id = run_id
        self._sent: Counter[tuple[str, str]] = Counter()

    def stamp(self, kind: Kind, receiver: str, body: Message) -> Message:
        seq = self._sent[kind, receiver]
        self._sent[kind, receiver] += 1
        return {"schema": SCHEMA, "run_id": self._run_id, "seq": seq, "receiver": receiver, **body}


def pack(kind: Kind, message: Message) -> tuple[bytes, bytes]:
    return f"{kind}.{message['receiver']}".encode(), msgpack.packb(message)


def unpack(frames: list[bytes]) -> tuple[str, Message]:
    """The kind and the content of a published message."""
    try:
        topic, payload = frames
        kind, message = topic.decode().partition(".")[0], msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise InputError(f"not a raimd message: {error}") from error
    if not isinstance(message, dict) or message.get("schema") != SCHEMA:
        raise InputError(f"not a raimd message of schema {SCHEMA}")
    return kind, message
