"""A worker's job: bytes from its source, through the monitor, to verdicts for the daemon."""

import time
from collections import deque
from collections.abc import Hashable
from datetime import UTC, datetime

from raimd.daemon.cache import MAX_AGE_S, decode_cache, slot
from raimd.daemon.job import Job
from raimd.daemon.sources.reconnect import Connection
from raimd.daemon.worker.advice import Advice
from raimd.daemon.worker.base import POLL_S, open_base
from raimd.daemon.worker.lateness import Lateness, Moment
from raimd.daemon.worker_pipe import PULSE_S, ClearOrders, Uplink
from raimd.files.navigation_json import encode_navigation, encode_snapshot
from raimd.monitor.left_out import LeftOut
from raimd.monitor.monitor import Monitor
from raimd.monitor.rover import Answer, Rover
from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Epoch, Navigation, ObservationEpoch, Record
from raimd_protocols.relayed import RELAYED
from raimd_protocols.stream import StreamDecoder

_SNAPSHOT_S = 0.5
_REFRESH_S = 600.0  # of the receiver's time: even an unchanged snapshot gets a new date
_MAX_EPOCHS = 100  # read ahead, should their time not advance
_LOOK_AHEAD_READS = 4
_GLANCE_S = 1e-6  # a read with no timeout at all would open no connection
_HAND_OVER_S = 0.003  # after a verdict, chores wait: the daemon may need this core to publish it
_SLICE_BYTES = 8192  # decoding a whole burst at once could look like a hang


class _Clear:
    """An operator's order. It waits its turn among the records, where a replay will put it too."""


class Chain:
    def __init__(
        self, job: Job, cached: bytes | None, memory: bytes | None, uplink: Uplink, clear_orders: ClearOrders
    ) -> None:
        self._job, self._uplink, self._clear_orders = job, uplink, clear_orders
        self._cached = decode_cache(cached) if cached else None
        self._decoder = StreamDecoder(StreamContext(job.date_given, datetime.now(UTC).date()))
        self._decoder.context.expect(job.navigation)
        self._monitor = Monitor(job.settings, time.monotonic, live=True)
        for record in job.navigation:
            self._monitor.accept(record)
        if memory is not None:
            self._monitor.recall(memory)
        self._left_out = LeftOut(self._decoder.context.notify)
        self._advice = Advice(uplink, job.settings.operation.time_to_alert_s)
        self._connection = Connection(job.source, job.link, uplink, self._on_open)
        self._lateness = Lateness(self._connection, uplink, job.settings.operation.time_to_alert_s)
        self._waiting: deque[tuple[Record | _Clear, Moment]] = deque()
        self._waiting_times: deque[GpsTime] = deque()
        self._bytes = self._frames = self._raw_frames = 0
        self._learnt = _Learnt(uplink)
        self._lost = self._answered = False
        self._rover = Rover(self._monitor, job.settings, job.relayed, time.monotonic)
        self._raw_arrived = Moment.now()  # of the epoch whose message may be waiting for the receiver's fix
        self._base = open_base(job, uplink, self._accept_base, self._connection.pass_on)

    def run(self) -> None:
        wait_s = PULSE_S
        while not self._connection.ended:
            self._read(max(wait_s, _GLANCE_S))
            self._work()
            if self._answered and self._connection.is_open:
                self._read(_HAND_OVER_S)
                self._work()
            self._answered = False
            self._learnt.report()
            wait_s = self._idle()
        self._queue(self._decoder.flush(), Moment.now())
        self._work()
        self._release()
        self._left_out.flush()
        self._pass_on_notices()
        self._learnt.report(final=True)
        self._uplink.send("end", self._advice.why_no_epoch(self._bytes, self._frames))

    def _idle(self) -> float:
        """Does what waits for the rover to be quiet. Returns how long the next read may wait."""
        if self._rover.due_s is not None:
            if (left_s := self._rover.due_s - time.monotonic()) > 0:
                return min(left_s, PULSE_S)
            if self._read(0.0):  # the fix may be among it
                self._work()
            if self._rover.due_s is not None and self._rover.due_s <= time.monotonic():
                self._release()
            return 0.0
        if self._base is None:
            return PULSE_S
        return 0.0 if self._base.turn() else POLL_S

    def _accept_base(self, record: Record) -> None:
        self._monitor.accept_base(record)
        if isinstance(record, Navigation):
            self._learnt.add(record)

    def _on_open(self) -> None:
        self._lateness.opened()
        self._advice.reset()

    def _read(self, timeout_s: float) -> bool:
        self._uplink.pulse()
        was_open = self._connection.is_open
        data = self._connection.read(timeout_s)
        arrived = Moment.now()
        self._lost |= was_open and not self._connection.is_open
        while self._clear_orders.take():
            self._uplink.send("clearing")
            self._waiting.append((_Clear(), arrived))
        if not data:
            return False
        self._bytes += len(data)
        if self._job.recorded:
            self._uplink.send("bytes", data)
        for start in range(0, len(data), _SLICE_BYTES):
            self._uplink.pulse()
            self._queue(self._decoder.feed(data[start : start + _SLICE_BYTES]), arrived)
        self._pass_on_notices()
        counts = self._decoder.context.counts
        frames = sum(count for key, count in counts.items() if "." in key)
        raw_frames = counts["ubx.RXM-RAWX"] + counts["ubx.RXM-RAW"]
        if frames > self._frames:
            self._connection.saw_frame(raw=raw_frames > self._raw_frames)
            self._advice.saw_frame(arrived.monotonic_s)
        self._frames, self._raw_frames = frames, raw_frames
        return True

    def _pass_on_notices(self) -> None:
        for code, text in self._decoder.context.take_notices():
            self._advice.notice(code, text)

    def _queue(self, records: list[Record], arrived: Moment) -> None:
        for record in records:
            self._waiting.append((record, arrived))
            if isinstance(record, Epoch):
                self._waiting_times.append(record.time)
                self._lateness.arrived(record, arrived)

    def _work(self) -> None:
        while self._waiting:
            record, arrived = self._waiting.popleft()
            if isinstance(record, Epoch):
                self._look_ahead(record.time)
                self._waiting_times.popleft()
                self._start_warm(record)
                self._accept(record, arrived)
            elif isinstance(record, _Clear):
                self._release()
                self._monitor.clear_alerts()
                self._uplink.send("cleared", self._monitor.memory())
            else:
                self._accept(record, arrived)
                if isinstance(record, Navigation):
                    self._learnt.add(record)
        if self._lost and not self._connection.ended:
            self._release()
            self._lost = False
            self._uplink.send("lost")

    def _look_ahead(self, epoch_time: GpsTime) -> None:
        """Reads what is already there: later epochs among it prove this one old."""
        horizon_s = self._job.settings.operation.time_to_alert_s
        for _ in range(_LOOK_AHEAD_READS):
            enough = (
                self._waiting_times[-1] - epoch_time > horizon_s or len(self._waiting_times) > _MAX_EPOCHS
            )
            if enough or not self._read(0.0):
                return

    def _start_warm(self, epoch: Epoch) -> None:
        """Only an epoch shows the cache's age: the host's date cannot be relied on."""
        if not self._cached or not isinstance(epoch, ObservationEpoch):
            return
        (records, saved), self._cached = self._cached, None
        if (age_s := abs(epoch.time - saved)) > MAX_AGE_S:
            self._uplink.info(
                "cache_ignored", f"starting cold: the cache is {age_s / 3600:.1f} h from the receiver's time"
            )
            return
        records = [record for record in records if not self._learnt.has_newer(record)]
        for record in records:
            self._monitor.navigation.add(record)
            self._learnt.add(record)
        self._uplink.send("seed", encode_navigation(records))
        self._uplink.info("warm_start", f"{len(records)} navigation records from the cache")

    def _accept(self, record: Record, arrived: Moment) -> None:
        if self._base:
            self._base.before(record)
        for answer in self._rover.accept(record, arrived.monotonic_s):
            self._publish(answer, arrived if answer.epoch is record else self._raw_arrived)
        if isinstance(record, ObservationEpoch) and record.source != RELAYED:
            self._raw_arrived = arrived

    def _release(self) -> None:
        for answer in self._rover.release():
            self._publish(answer, self._raw_arrived)

    def _publish(self, answer: Answer, arrived: Moment) -> None:
        epoch, body = answer.epoch, answer.body
        self._uplink.send("epoch", body, self._lateness.judged(epoch, arrived), self._monitor.memory())
        self._answered = True
        self._advice.saw_epoch(epoch)
        self._left_out.add(body)
        if isinstance(epoch, ObservationEpoch):
            self._learnt.time = epoch.time
        if self._base:
            self._base.judged(epoch.time, body)
        for code, text in self._monitor.take_notices():
            (self._uplink.info if code == "base_in_use" else self._uplink.warn)(code, text)


class _Learnt:
    """The latest navigation data from the stream or the cache, passed up now and then for safe keeping."""

    def __init__(self, uplink: Uplink) -> None:
        self._uplink = uplink
        self._records: dict[Hashable, Navigation] = {}
        self._reported: GpsTime | None = None  # None: there is news
        self._next_s = 0.0
        self.time: GpsTime | None = None

    def has_newer(self, cached: Navigation) -> bool:
        return slot(cached) in self._records

    def add(self, record: Navigation) -> None:
        if self._records.get(slot(record)) != record:
            self._records[slot(record)] = record
            self._reported = None

    def report(self, final: bool = False) -> None:
        if self.time is None or not self._records or (time.monotonic() < self._next_s and not final):
            return
        if self._reported is None or abs(self.time - self._reported) > _REFRESH_S:
            self._reported, self._next_s = self.time, time.monotonic() + _SNAPSHOT_S
            navigation = encode_navigation(self._records.values())
            self._uplink.send("navigation", navigation, encode_snapshot(navigation, time=self.time))
