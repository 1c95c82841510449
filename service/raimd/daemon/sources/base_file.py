"""A base's file beside a live rover. A thread reads ahead, as finding the rover's time may take long."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeAlias

from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import ObservationEpoch, Record

THREAD = "base_file"

_AHEAD_S = 5.0
_BEHIND_S = 45.0  # a replay warms up on more, but here the rover would go uncorrected meanwhile
_SAME_EPOCH_S = 0.03  # two receivers' clocks differ
_MOST_AHEAD = 5000  # records
_SWITCH_S = 0.0002  # by default the monitor would wait 5 ms for this thread at every system call


class Log(Protocol):
    def until(self, time: GpsTime) -> Iterator[Record]: ...

    def why_unused(self) -> str: ...


OpenLog: TypeAlias = Callable[[], Log]
"""Comes with a worker's orders, so that a run with no such file loads no file reader."""


class BaseFile:
    def __init__(self, open_log: OpenLog) -> None:
        self._ahead: deque[Record] = deque()
        self._time: GpsTime | None = None
        self._wanted = threading.Event()
        self.why_unused: str | None = None  # were it unused; None until it has been read
        sys.setswitchinterval(_SWITCH_S)
        threading.Thread(target=self._read, args=(open_log,), name=THREAD, daemon=True).start()

    def follow(self, rover_time: GpsTime) -> None:
        self._time = rover_time
        self._wanted.set()

    def take(self, rover_time: GpsTime) -> Record | None:
        """The next record, if it has been read and a replay would take it before this epoch."""
        if not self._ahead:
            return None
        record = self._ahead[0]
        is_early = isinstance(record, ObservationEpoch) and record.time - rover_time > _SAME_EPOCH_S
        return None if is_early else self._ahead.popleft()

    def _read(self, open_log: OpenLog) -> None:
        try:
            log = open_log()
            while self._wanted.wait():
                self._wanted.clear()
                if (time := self._time) is not None and len(self._ahead) < _MOST_AHEAD:
                    for record in log.until(time.plus(_AHEAD_S)):
                        if not isinstance(record, ObservationEpoch) or time - record.time < _BEHIND_S:
                            self._ahead.append(record)
                    self.why_unused = log.why_unused()
        except (InputError, OSError) as error:
            self.why_unused = str(error)
