"""Hands each UBX message to the code that reads it."""

import struct
from collections.abc import Callable
from functools import partial

from raimd_protocols.context import StreamContext
from raimd_protocols.records import Record
from raimd_protocols.ubx import clock
from raimd_protocols.ubx.ids import message_name
from raimd_protocols.ubx.interference import InterferenceFlags
from raimd_protocols.ubx.measurements import Measurements
from raimd_protocols.ubx.subframes import Subframes


class UbxDecoder:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._subframes = Subframes(context)
        measurements, flags = Measurements(context), InterferenceFlags()
        # Each takes a payload, and raises struct.error where its length is wrong.
        self._readers: dict[str, Callable[[bytes], list[Record]]] = {
            "RXM-RAWX": measurements.rawx,
            "RXM-RAW": measurements.raw,
            "RXM-SFRBX": self._subframes.sfrbx,
            "RXM-SFRB": self._subframes.sfrb,
            "NAV-TIMEGPS": partial(clock.nav_timegps, context),
            "NAV-SOL": partial(clock.nav_sol, context),
            "NAV-STATUS": flags.nav_status,
            "SEC-SIG": flags.sec_sig,
            "MON-RF": flags.mon_rf,
            "MON-HW": flags.mon_hw,
        }

    def decode(self, frame: bytes) -> list[Record]:
        reader, payload = self._readers.get(message_name(frame)), frame[6:-2]
        if reader is None or not payload:  # an empty payload is a poll
            return []
        try:
            records = reader(payload)
        except struct.error:
            self._context.counts["malformed_messages"] += 1
            return []
        # The first epoch with a time can use the subframes that were waiting for it.
        return self._subframes.release(self._context.time) + records

    def flush(self) -> list[Record]:
        return self._subframes.flush()
