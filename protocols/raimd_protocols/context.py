"""What the decoders of one byte stream know in common."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, Record
from raimd_protocols.sightings import Sightings


@dataclass(slots=True)
class StreamContext:
    date_given: date | None = None  # --date: decides where a format carries no week, or a truncated one
    date_of_host: date | None = None  # the last resort for the same
    time: GpsTime | None = None  # the latest full time that the stream has given
    leap_s: int | None = None  # GPS minus UTC, once the stream has stated it
    recorded: bool = False  # nobody acts on it now, so epochs may wait until the stream tells its date
    of_base: bool = False  # a reference station's stream: all its measurements are its own
    skip_before: GpsTime | None = None  # earlier epochs are of no use, and may come out empty
    has_own_fix: bool = False  # the stream holds a receiver's position messages, valid or not
    sightings: Sightings = field(default_factory=Sightings)
    glonass_channels: dict[int, int] = field(default_factory=dict)  # by satellite code
    counts: Counter[str] = field(
        default_factory=Counter
    )  # what was seen or skipped, under a bounded set of keys
    toes_at_hand: Counter[GpsTime] = field(default_factory=Counter)  # to the hour
    _notices: dict[str, str | None] = field(default_factory=dict)  # None once it has been taken

    def expect(self, navigation: Iterable[Record]) -> None:
        """Takes navigation data from outside the stream, which dates a stream that carries no week."""
        self.expect_times(record.toe for record in navigation if isinstance(record, Ephemeris))

    def expect_times(self, times: Iterable[GpsTime]) -> None:
        """The same for times that the stream is likely to be within hours of."""
        for (week, hour), count in Counter((time.week, time.tow_s // 3600) for time in times).items():
            self.toes_at_hand[GpsTime(week, hour * 3600)] += count

    def notify(self, code: str, text: str) -> None:
        """Tells the user of a cause and its remedy, once for each of a bounded set of codes."""
        self._notices.setdefault(code, text)

    def take_notices(self) -> list[tuple[str, str]]:
        """The codes and texts that the reader has not yet passed on."""
        fresh = [(code, text) for code, text in self._notices.items() if text is not None]
        self._notices.update((code, None) for code, _ in fresh)
        return fresh


class Decoder(Protocol):
    """One protocol's decoder, built from a StreamContext. Bad content is counted, never raised."""

    def decode(self, frame: bytes) -> list[Record]:
        """Takes one whole frame whose checksum is good."""

    def flush(self) -> list[Record]:
        """Gives up what it holds at the end of the stream."""
