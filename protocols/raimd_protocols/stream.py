"""Bytes of any mix of UBX, NMEA and RTCM 3 in, records out."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from raimd_protocols.chunking import ChunkFilter
from raimd_protocols.context import Decoder, StreamContext
from raimd_protocols.framing import Frame, Framer, ProtocolName
from raimd_protocols.losses import Losses
from raimd_protocols.records import Record
from raimd_protocols.relayed import RelayGuard
from raimd_protocols.ubx.ids import message_name

MAX_MESSAGE_TYPES = 500  # counted by name; any more are counted together


class _Entry(NamedTuple):
    """A decoder is imported when its first frame comes: some stand on libraries that are slow to load."""

    prefix: str  # of the types of message that it takes
    module: str
    name: str


_DECODERS = (
    _Entry("ubx.", "ubx.decoder", "UbxDecoder"),
    _Entry("ubx.NAV-", "ubx.fixes", "NavFixDecoder"),
    _Entry("nmea.", "nmea", "NmeaDecoder"),
    _Entry("rtcm.", "rtcm", "RtcmDecoder"),
)


def _sentence_type(sentence: bytes) -> str:
    address = sentence[1:-3].partition(b",")[0].decode()
    return address if address[0] == "P" or len(address) != 5 else address[2:]


_TYPE_NAMES: dict[ProtocolName, Callable[[bytes], str]] = {
    "ubx": message_name,
    "nmea": _sentence_type,
    "rtcm": lambda frame: str(frame[3] << 4 | frame[4] >> 4) if len(frame) >= 8 else "empty",
}


def message_type(frame: Frame) -> str:
    """Such as "ubx.RXM-RAWX", "nmea.GGA" or "rtcm.1077": the key under which such frames are counted."""
    return f"{frame.protocol}.{_TYPE_NAMES[frame.protocol](frame.data)}"


class StreamDecoder:
    """Gives the same records and counts for any split of the same bytes."""

    def __init__(self, context: StreamContext | None = None) -> None:
        self.context = StreamContext() if context is None else context
        self._chunks = ChunkFilter()
        self._losses = Losses(self.context)
        self._framer = Framer(self.context.counts, self._losses.stray)
        self._guard = RelayGuard(self.context)
        self._decoders: dict[_Entry, Decoder] = {}
        self._routes: dict[str, list[Decoder]] = {}

    def feed(self, data: bytes) -> list[Record]:
        records: list[Record] = []
        for frame in self._framer.feed(self._chunks.feed(data)):
            kind = message_type(frame)
            for decoder in self._route(kind, frame):
                records += self._guard.filter(decoder.decode(frame.data))
            self._losses.decoded(kind)
        if self._losses.is_due(len(data)):
            self._losses.review(self._framer.held)
        return records

    def flush(self) -> list[Record]:
        """Ends the stream: what the decoders still hold."""
        self._framer.flush()
        self._losses.review(b"", final=True)
        records = [record for decoder in self._decoders.values() for record in decoder.flush()]
        return self._guard.filter(records) + self._guard.flush()

    def _route(self, kind: str, frame: Frame) -> list[Decoder]:
        """Counts a frame, and finds the decoders that take it."""
        decoders = self._routes.get(kind)
        if decoders is None:
            decoders = [self._decoder(entry) for entry in _DECODERS if kind.startswith(entry.prefix)]
            if len(self._routes) < MAX_MESSAGE_TYPES:
                self._routes[kind] = decoders
            else:
                kind = f"{frame.protocol}.other"
        self.context.counts[kind] += 1
        return decoders

    def _decoder(self, entry: _Entry) -> Decoder:
        if entry not in self._decoders:
            module = import_module(f"raimd_protocols.{entry.module}")
            self._decoders[entry] = getattr(module, entry.name)(self.context)
        return self._decoders[entry]
