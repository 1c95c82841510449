"""A reference station's recording, read in step with a rover's."""

import logging
import re
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from datetime import date as Date
from itertools import islice
from pathlib import Path

from raimd.files.log_reader import Recording
from raimd.files.text import STDIN, display_name
from raimd.gnss.ranges.base import OLDEST_S
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, Navigation, ObservationEpoch, Record, StationPosition

_LIVE = re.compile(r"\w+://|[^/@]*:[^/]*@|/dev/(tty|serial/|cu\.|rfcomm|pts/)")
_SAME_EPOCH_S = 0.03  # two receivers' clocks differ
_WARM_UP_S = 300.0  # of the base before the rover's epoch: smoothing and the check of its position settle
_WILD_STEP_S = 3600.0
_HEAD_RECORDS = 200
_MOST_AHEAD = 5000  # records

_NO_RANGES = (
    "holds no raw measurements: a base must give RTCM 3 MSM4 to MSM7 or 1004, UBX RXM-RAWX, "
    "or RINEX observations"
)
_APPROXIMATE = (
    "the base's position is its RINEX header's, which is often metres off: "
    "give the surveyed one in --base-position, or allow for that in --base-accuracy"
)


def check_base(path: str, rover_paths: Sequence[str | Path]) -> None:
    """A live source is not named, as it may hold a password."""
    if _LIVE.match(path) and not Path(path).is_file():
        raise InputError("--base must be a file here: a caster, port or device is for `raimd run`")
    if path == STDIN:
        if STDIN in map(str, rover_paths):
            raise InputError("the rover and the base cannot both be on standard input: name a file")
    elif Path(path).is_file() and any(Path(it).is_file() and Path(it).samefile(path) for it in rover_paths):
        raise InputError(f"--base {display_name(path)} is the rover's own log, which cannot correct itself")


class BaseLog:
    """It is opened at the rover's first epoch, from which RTCM takes its week."""

    def __init__(
        self, path: str, date: Date | None, navigation: Sequence[Navigation], position_given: bool
    ) -> None:
        self._path, self._date, self._navigation = path, date, navigation
        self._position_given = position_given
        self.recording = self._open(None, lambda _: None)  # a wrong name is refused at once
        self._records: Iterator[Record] | None = None
        self._ahead: deque[Record] = deque()
        self._times_ahead: deque[GpsTime] = deque()
        self._rover_time: GpsTime | None = None
        self._repeated: dict[Hashable, Ephemeris] = {}
        self._placed = self._overlaps = False
        self._latest: GpsTime | None = None
        self._begins: GpsTime | None = None
        self.notices: list[str] = []  # what the user has been told of the file
        self.source: str | None = None  # of its first epoch

    def own_time(self) -> GpsTime | None:
        """About when it begins, if it says so itself. That dates a rover whose RTCM has no ephemerides."""
        if Path(self._path).is_file():
            with suppress(InputError):  # it is raised again when the file's turn comes
                for record in islice(self._open(None, lambda _: None), _HEAD_RECORDS):
                    if isinstance(record, Ephemeris) and record.satellite[0] != "R":
                        return record.toe
                    if isinstance(record, ObservationEpoch) and not record.source.startswith("rtcm"):
                        return record.time
        return None

    def scan(self, rover_time: GpsTime | None) -> Recording:
        """For a pass of its own, in silence."""
        if not Path(self._path).is_file():
            raise InputError("--prescan reads the base twice, which a pipe cannot do: name a file")
        return self._open(rover_time, lambda _: None)

    def until(self, time: GpsTime) -> Iterator[Record]:
        """The records to take before the rover's epoch at this time."""
        previous, self._rover_time = self._rover_time, time
        if previous and time - previous > _WILD_STEP_S:
            return  # one wild time must not use up the file: the next epoch will bear it out, or not
        if self._records is None:
            self.recording = self._open(time, self._warn)
            self._records = self._guarded()
        wanted = time.plus(-_WARM_UP_S)
        self.recording.skip_before(wanted)
        while self._read_ahead(self._records):
            record, times = self._ahead[0], self._times_ahead
            if not isinstance(record, ObservationEpoch):
                yield self._ahead.popleft()
                continue
            is_wild = len(times) > 1 and times[0] - times[1] > _WARM_UP_S
            if record.time - time > _SAME_EPOCH_S and not is_wild:
                return
            self._ahead.popleft()
            if times.popleft() >= wanted and record.time - time <= _SAME_EPOCH_S:
                self._overlaps |= time - record.time < OLDEST_S
                yield record

    def why_unused(self) -> str:
        """At the rover's end, where the monitor has not said why."""
        if self._begins is None or self._latest is None:
            return "it corrects raw measurements, and the rover's log has none"
        if not self._overlaps:
            verb, time = ("begins", self._begins) if self._ahead else ("ends", self._latest)
            return f"it has no epoch at the rover's times, and {verb} at {time.calendar():%Y-%m-%d %H:%M:%S}"
        if not (self._placed or self._position_given):
            return "its position is unknown: give --base-position"
        return "it has too few sound ranges on the rover's signals"

    def _open(self, rover_time: GpsTime | None, warn: Callable[[str], None]) -> Recording:
        near = rover_time.calendar().date() if rover_time else None
        recording = Recording([self._path], self._date, warn, near, self._navigation, of_base=True)
        recording.times_at_hand = [rover_time] if rover_time else []
        return recording

    def _read_ahead(self, records: Iterator[Record]) -> bool:
        """To the second epoch from here, which shows whether the first one's time is wild."""
        while len(self._times_ahead) < 2 and len(self._ahead) < _MOST_AHEAD:
            if (record := next(records, None)) is None:
                break
            if isinstance(record, Ephemeris):
                key = record.satellite, getattr(record, "message", None)
                if self._repeated.get(key) == record:
                    continue
                self._repeated[key] = record
            elif isinstance(record, ObservationEpoch):
                self._times_ahead.append(record.time)
            self._ahead.append(record)
        return bool(self._ahead)

    def _guarded(self) -> Iterator[Record]:
        """A file that gives no epoch is an error. One that breaks later costs only the corrections."""
        try:
            for record in self.recording:
                if isinstance(record, ObservationEpoch):
                    if self._begins is None:
                        self._begins, self.source = record.time, record.source
                        if record.source == "rinex" and self._placed and not self._position_given:
                            self.recording.notify("base_approximate", _APPROXIMATE)
                    self._latest = record.time
                self._placed |= isinstance(record, StationPosition)
                yield record
        except InputError as error:
            if self._begins is None:
                raise InputError(f"--base {error}") from None
            self._warn(f"{error}; the base ends there")
        if self._begins is None:
            raise InputError(f"--base {display_name(self._path)} {_NO_RANGES}")

    def _warn(self, text: str) -> None:
        self.notices.append(text)
        logging.getLogger("raimd").warning("%s", text)
