"""Hands each UBX message to the code that reads it."""

import struct
from collections.abc import Callable

from raimd_protocols.context import StreamContext
from raimd_protocols.records import Record
from raimd_protocols.ubx.ids import message_name
from raimd_protocols.ubx.measurements import Measurements


class UbxDecoder:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        measurements = Measurements(context)
        self._readers: dict[str, Callable[[bytes], list[Record]]] = {
            "RXM-RAWX": measurements.rawx,
            "RXM-RAW": measurements.raw,
        }

    def decode(self, frame: bytes) -> list[Record]:
        reader, payload = self._readers.get(message_name(frame)), frame[6:-2]
        if reader is None or not payload:  # an empty payload is a poll
            return []
        try:
            return reader(payload)
        except struct.error:
            self._context.counts["malformed_messages"] += 1
            return []

    def flush(self) -> list[Record]:
        return []
