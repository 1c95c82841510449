"""RTCM 3 frames in, records out."""

from functools import lru_cache

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import DAY_S
from raimd_protocols.records import MAX_SATELLITES, GlonassEphemeris, Record
from raimd_protocols.rtcm import ephemerides, legacy, msm
from raimd_protocols.rtcm.batch import FIRST_MSM, SYSTEM_OF_MESSAGE, Batch, Bits, Signal, read_start
from raimd_protocols.rtcm.clock import Clock, Trust
from raimd_protocols.rtcm.epochs import Group, Grouper
from raimd_protocols.rtcm.fields import Fields, read_fields
from raimd_protocols.rtcm.measurements import Measurements
from raimd_protocols.rtcm.omissions import Omissions
from raimd_protocols.signals import SATELLITE_CODES
from raimd_protocols.stations import station_at

# How many messages of a recording wait for a better date.
MAX_WAITING = {Trust.NONE: 3000, Trust.AT_HAND: 3000, Trust.ROUGH: 300, Trust.FIRM: 0, Trust.GIVEN: 0}
_MAX_WAITING_FOR_OBSERVATIONS = 300
_MAX_WAITING_LIVE = 16
_STATION_MESSAGES = (1005, 1006)

_read_repeated = lru_cache(maxsize=256)(read_fields)  # ephemerides and positions come again and again


class RtcmDecoder:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._clock = Clock(context)
        self._omissions = Omissions(context)
        self._grouper = Grouper(self._omissions)
        self._measurements = Measurements(context.glonass_channels)
        self._waiting: list[Batch | Fields] = []
        self._started = False
        self._stations: set[int] = set()  # that have sent observations
        self._station: int | None = None  # whose observations go out
        self._too_early = False

    def decode(self, frame: bytes) -> list[Record]:
        try:
            message = self._read(frame[3:-3])
        except ValueError:
            self._context.counts["rtcm_malformed"] += 1
            return []
        if message is None:
            return []
        self._waiting.append(message)
        return self._release() if self._started or len(self._waiting) > self._patience() else []

    def flush(self) -> list[Record]:
        records = self._release() + self._epochs(self._grouper.close())
        self._omissions.flush()
        return records

    def _patience(self) -> int:
        if not self._clock.running:
            return _MAX_WAITING_FOR_OBSERVATIONS
        if self._context.recorded and MAX_WAITING[self._clock.trust]:
            return MAX_WAITING[self._clock.trust]
        # Otherwise only the first epoch waits, and only for the second: the date often comes between them.
        unsure = self._clock.trust <= Trust.AT_HAND or not self._clock.knows_weekday
        closed = sum(isinstance(message, Batch) and not message.more for message in self._waiting)
        return _MAX_WAITING_LIVE if unsure and closed < 2 else 0

    def _read(self, payload: bytes) -> Batch | Fields | None:
        number = int.from_bytes(payload[:2]) >> 4
        if number in SYSTEM_OF_MESSAGE:
            batch = self._batch(payload)
            if batch.tag:
                self._clock.notice(batch.tag)
            return batch
        if number in _STATION_MESSAGES:
            return _read_repeated(payload)
        if number not in ephemerides.NUMBERS:
            return None
        fields = _read_repeated(payload)
        self._context.leap_s = ephemerides.stated_leap_s(fields) or self._context.leap_s
        if clue := ephemerides.clue(fields):
            self._clock.hear(clue)
        return fields

    def _batch(self, payload: bytes) -> Batch:
        bits, channels = Bits(payload), self._context.glonass_channels
        number, station, tag, more = read_start(bits)
        self._stations.add(station)
        if (wanted := self._context.skip_before) and tag and not tag.utc:  # GLONASS follows the others
            self._too_early = self._clock.running and self._clock.place(tag) < wanted
        signals: list[Signal] | None
        if self._too_early and (number in legacy.FORMS or number % 10 >= 4):
            signals = []
        elif number in legacy.FORMS:
            signals = legacy.read_signals(number, read_fields(payload), channels)
        elif number >= FIRST_MSM and number % 10 >= 4:
            signals = msm.read_signals(number, bits, channels)
        else:
            signals = None
            self._context.counts["rtcm_without_whole_ranges"] += 1
        return Batch(number, station, tag, more, signals)

    def _release(self) -> list[Record]:
        waiting, self._waiting = self._waiting, []
        self._started = self._clock.running
        records: list[Record] = []
        for message in waiting:
            if isinstance(message, Batch):
                records += self._epochs(self._grouper.add(self._day_ms(message), message))
            elif message["DF002"] in _STATION_MESSAGES:
                records += self._position(message)
            else:
                records += self._ephemeris(message)
        return records

    def _day_ms(self, batch: Batch) -> int | None:
        return round(1000 * self._clock.place(batch.tag).tow_s) % (1000 * DAY_S) if batch.tag else None

    def _epochs(self, groups: list[Group]) -> list[Record]:
        records: list[Record] = []
        for _, batches in groups:
            time = self._clock.place_epoch([batch.tag for batch in batches if batch.tag])
            self._clock.advance(time)
            self._omissions.epoch(batches)
            self._station = batches[0].station
            if any(batch.signals is not None for batch in batches):
                epoch = self._measurements.epoch(time, batches)
                if len(set(epoch.satellite.tolist())) <= MAX_SATELLITES:
                    records.append(epoch)
                else:
                    self._context.counts["epochs_over_limit"] += 1
        return records

    def _position(self, fields: Fields) -> list[Record]:
        """It is the antenna's reference point: the height in 1006 only tells where the marker is."""
        if self._station not in (None, fields["DF003"]) and fields["DF003"] in self._stations:
            return []  # of a second station in the stream, whose observations are left out
        position = station_at((fields["DF025"], fields["DF026"], fields["DF027"]))
        return [position] if position else []

    def _ephemeris(self, fields: Fields) -> list[Record]:
        if not self._clock.running and (clue := ephemerides.clue(fields)):
            self._clock.follow(clue)
        try:
            ephemeris = ephemerides.ephemeris(fields, self._clock)
        except ValueError:
            self._context.counts["rtcm_malformed"] += 1
            return []
        if isinstance(ephemeris, GlonassEphemeris):
            self._context.glonass_channels[SATELLITE_CODES[ephemeris.satellite]] = ephemeris.channel
        return [ephemeris] if ephemeris else []
