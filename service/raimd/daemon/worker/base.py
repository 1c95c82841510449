"""Gives the monitor a base's records, in short turns between the rover's."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from raimd.daemon.job import Job
from raimd.daemon.sources.base_file import BaseFile, OpenLog
from raimd.daemon.sources.base_names import BaseSource
from raimd.daemon.sources.base_reader import BaseReader
from raimd.daemon.worker_pipe import Uplink
from raimd.files.base_journal import Mark, encode_entry
from raimd_protocols import ntrip
from raimd_protocols.context import StreamContext
from raimd_protocols.framing import Framer
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody
from raimd_protocols.records import Epoch, Navigation, ObservationEpoch, Record, StationPosition
from raimd_protocols.relayed import RELAYED
from raimd_protocols.stream import StreamDecoder

POLL_S = 0.02

_TURN_S = 0.001  # then no further step is begun
_FILE_TURN_S = 0.005
_SLICE_BYTES = 512
_WAITING_SLICES = 128
_ROVER_SILENT_S = 10.0
_PATIENCE_S = 35.0  # of the rover's time; some stations send an epoch every 30 s
_RESTATE_S = 10.0  # so that a recording still has the base's position once its first parts are gone
_NO_RANGES = "it sends no measurements: it must give RTCM 3 MSM4 to MSM7 or 1004, or UBX RXM-RAWX"


class Base(ABC):
    """What a stream and a file have in common. `accept` is the monitor's."""

    def __init__(self, job: Job, uplink: Uplink, accept: Callable[[Record], None]) -> None:
        self._job, self._uplink, self._accept = job, uplink, accept
        self._mark = Mark()
        self._rover_time: GpsTime | None = None
        self._unused_since: GpsTime | None = None
        self._explained = False
        self._station: StationPosition | None = None
        self._stated_at: GpsTime | None = None

    def before(self, record: Record) -> None:
        """Call it for each of the rover's records, just before the monitor takes that."""
        if isinstance(record, Epoch) and record.source != RELAYED:
            self._rover_time = record.time
            self._meet()
            self._explain(record.time)
        self._mark = self._mark.after(record)

    @abstractmethod
    def judged(self, time: GpsTime, body: EpochBody) -> None:
        """Takes the rover's verdict."""

    def turn(self) -> bool:
        """Works for about a millisecond at most. Whether there is more to do."""
        until_s = time.monotonic() + _TURN_S
        while self._step():
            if time.monotonic() > until_s:
                return True
        return False

    @abstractmethod
    def _meet(self) -> None:
        """An epoch of the rover's is about to be judged."""

    @abstractmethod
    def _step(self) -> bool:
        """Whether there was anything to do."""

    @abstractmethod
    def _why_unused(self) -> str | None:
        """While it has given no epoch."""

    def _explain(self, now: GpsTime) -> None:
        """Once the monitor has had an epoch of the base's, it does the explaining."""
        cause = None if self._explained else self._why_unused()
        self._unused_since = (self._unused_since or now) if cause else None
        if self._unused_since and now - self._unused_since > _PATIENCE_S:
            self._explained = True
            self._uplink.warn(
                "base_without_epochs", f"the base is not used, so positions are standalone: {cause}"
            )

    def _give(self, record: Record) -> None:
        if isinstance(record, StationPosition):
            self._station, self._stated_at = record, self._rover_time
        elif isinstance(record, ObservationEpoch):
            self._explained = True
            now, stated_at = self._rover_time, self._stated_at
            if self._station and now and stated_at and abs(now - stated_at) > _RESTATE_S:
                self._give(self._station)
        elif not isinstance(record, Navigation):
            return
        if self._job.recorded:
            self._uplink.send("base_record", encode_entry(self._mark, record))
        self._accept(record)


class FileBase(Base):
    def __init__(self, open_log: OpenLog, job: Job, uplink: Uplink, accept: Callable[[Record], None]) -> None:
        super().__init__(job, uplink, accept)
        self._file = BaseFile(open_log)

    def judged(self, time: GpsTime, body: EpochBody) -> None:
        self._file.follow(time)

    def _meet(self) -> None:
        until_s = time.monotonic() + _FILE_TURN_S
        while time.monotonic() < until_s and self._step():
            pass

    def _step(self) -> bool:
        record = self._file.take(self._rover_time) if self._rover_time else None
        if record is not None:
            self._give(record)
        return record is not None

    def _why_unused(self) -> str | None:
        return self._file.why_unused


class StreamBase(Base):
    """RTCM goes on to the receiver at once. It is decoded only while the rover's epochs give it a date."""

    def __init__(
        self,
        source: BaseSource,
        job: Job,
        uplink: Uplink,
        accept: Callable[[Record], None],
        pass_on: Callable[[bytes], None],
    ) -> None:
        super().__init__(job, uplink, accept)
        self._reader = BaseReader(source, job.link.reconnect_after_s)
        self._framer, self._pass_on = Framer(), pass_on
        self._decoder: StreamDecoder | None = None
        self._read = b""
        self._slices: deque[bytes] = deque(maxlen=_WAITING_SLICES)
        self._records: deque[Record] = deque()
        self._rover_heard_s = -math.inf

    def judged(self, time: GpsTime, body: EpochBody) -> None:
        if body["position"] is not None:
            used = sum(satellite["state"] == "used" for satellite in body["satellites"])
            self._reader.position = ntrip.gga(time, body["position"], used)

    def turn(self) -> bool:
        self._reader.pass_on_log(self._uplink)
        return super().turn()

    def _meet(self) -> None:
        self._rover_heard_s = time.monotonic()

    def _step(self) -> bool:
        if self._records:
            self._give(self._records.popleft())
            return True
        moved = self._move_slice()
        if self._slices and self._rover_time and time.monotonic() - self._rover_heard_s < _ROVER_SILENT_S:
            self._decode(self._slices.popleft(), self._rover_time)
            return True
        return moved

    def _move_slice(self) -> bool:
        self._read = self._read or self._reader.take()
        data, self._read = self._read[:_SLICE_BYTES], self._read[_SLICE_BYTES:]
        if not data:
            return False
        self._slices.append(data)
        for frame in self._framer.feed(data) if self._job.link.corrections else ():
            if frame.protocol == "rtcm":
                self._pass_on(frame.data)
        return True

    def _decode(self, data: bytes, rover_time: GpsTime) -> None:
        if self._job.recorded:
            self._uplink.send("base_bytes", data)
        if self._decoder is None:
            self._decoder = StreamDecoder(StreamContext(None, rover_time.calendar().date(), of_base=True))
        self._decoder.context.time = rover_time
        self._records.extend(self._decoder.feed(data))
        for code, text in self._decoder.context.take_notices():
            self._uplink.warn(f"base_{code}", f"the base: {text}")

    def _why_unused(self) -> str | None:
        return _NO_RANGES if self._decoder else None


def open_base(
    job: Job, uplink: Uplink, accept: Callable[[Record], None], pass_on: Callable[[bytes], None]
) -> Base | None:
    if isinstance(job.base, BaseSource):
        return StreamBase(job.base, job, uplink, accept, pass_on)
    return None if job.base is None else FileBase(job.base, job, uplink, accept)
