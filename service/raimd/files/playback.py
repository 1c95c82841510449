"""Recordings through the monitor, in the order in which a live receiver would have sent them."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from functools import partial
from pathlib import Path

from raimd.files.base_journal import JournalPlayer
from raimd.files.base_log import BaseLog, check_base
from raimd.files.log_reader import Recording
from raimd.files.record_directory import Stretch, stretches
from raimd.monitor.left_out import LeftOut
from raimd.monitor.monitor import Monitor
from raimd.monitor.rover import NO_BASE, Answer, Rover
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.messages import EpochBody
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Epoch, Navigation, ObservationEpoch, Record
from raimd_protocols.relayed import RELAYED, RELAYED_ADVICE

Paths = Sequence[str | Path]

_HOUR_S = 3600


def read_navigation(paths: Paths, date: Date | None = None) -> Iterator[Navigation]:
    """The navigation records of files given for that purpose."""
    for path in paths:
        records = [record for record in Recording([path], date) if isinstance(record, Navigation)]
        if not records:
            raise InputError(f"{path} holds no ephemerides: give --nav a RINEX navigation file")
        yield from records


@dataclass(frozen=True, slots=True)
class Inputs:
    """What a replay is given besides the rover's files."""

    settings: Settings
    nav: Paths = ()
    prescan: bool = False
    date: Date | None = None
    base: str | None = None  # a file, or NO_BASE; None takes one that was recorded or is relayed
    notices: list[str] = field(default_factory=list)  # gains what the user is told of the base


class Run:
    """Files that one monitor reads in a row."""

    def __init__(self, stretch: Stretch, inputs: Inputs, needs_epochs: bool = True) -> None:
        paths, settings, date = stretch.paths, inputs.settings, inputs.date
        self._name, self._notices = str(paths[0]), inputs.notices
        as_recorded = inputs.base is None
        if as_recorded:
            settings = stretch.with_base_settings(settings)
        self.monitor = Monitor(settings, time.monotonic)
        relayed = as_recorded and (stretch.base is None or stretch.base.relayed)
        self._rover = Rover(self.monitor, settings, relayed, time.monotonic)
        self._journal = (
            JournalPlayer(stretch.journals, self._tell) if as_recorded and stretch.journals else None
        )
        navigation = list(read_navigation(inputs.nav, date))
        for record in navigation:
            self.monitor.accept(record)
        self._base: BaseLog | None = None
        self._base_explained = self._has_navigation = False
        times: list[GpsTime] = []
        if inputs.base is not None and inputs.base != NO_BASE:
            check_base(inputs.base, paths)
            self._base = BaseLog(inputs.base, date, navigation, settings.base_ecef_m is not None)
            if not (date or navigation) and (begins := self._base.own_time()):
                times = [begins.plus(after_s) for after_s in range(0, DAY_S, _HOUR_S)]
        if inputs.prescan:
            if any(str(path) == "-" for path in paths):
                raise InputError("--prescan reads the log twice, which standard input cannot do: name a file")
            silent = Recording(
                paths, date, lambda _: None, stretch.date_of_host, navigation
            )  # it warns later
            silent.times_at_hand = times
            first = self._prescan(silent, navigation)
            if self._base:
                self._prescan(self._base.scan(first), navigation)
        self.recording = Recording(
            paths,
            date,
            date_of_host=stretch.date_of_host,
            navigation=[*navigation, *stretch.navigation],
            needs_epochs=needs_epochs,
        )
        self.recording.times_at_hand = times
        self.recording.before_file = partial(stretch.brief, self.monitor)

    def _prescan(self, records: Iterable[Record], navigation: list[Navigation]) -> GpsTime | None:
        """Adds to `navigation`, and returns the first epoch's time."""
        first: GpsTime | None = None

        def noting() -> Iterator[Record]:
            nonlocal first
            for record in records:
                if isinstance(record, Navigation):
                    navigation.append(record)
                elif first is None and isinstance(record, Epoch):
                    first = record.time
                yield record

        self.monitor.navigation.look_ahead(noting())
        return first

    def bodies(self, watch: Callable[[Record], None]) -> Iterator[EpochBody]:
        """`watch` sees each of the rover's records, once the base has caught up with it."""
        for record in self.recording:
            for ahead in self._of_base_before(record):
                self.monitor.accept_base(ahead)
            watch(record)
            yield from map(self._noted, self._rover.accept(record))
        yield from map(self._noted, self._rover.release())
        if self._base:
            self._notices += self._base.notices
            if not self._base_explained:
                self._tell(f"the base is not used, so positions are standalone: {self._base.why_unused()}")

    def _of_base_before(self, record: Record) -> Iterable[Record]:
        if self._journal:
            return self._journal.before(record)
        if self._base and isinstance(record, ObservationEpoch) and record.source != RELAYED:
            return self._base.until(record.time)
        return ()

    def _noted(self, answer: Answer) -> EpochBody:
        self._base_explained |= answer.body.get("corrections") is not None
        for code, text in self.monitor.take_notices():
            self._base_explained |= code != "base_in_use"
            self._tell(text)
        return answer.body

    def _tell(self, text: str) -> None:
        if text not in self._notices:
            self._notices.append(text)
            logging.getLogger("raimd").warning("%s", text)

    def __iter__(self) -> Iterator[EpochBody]:
        epochs = placed = waiting = 0
        left_out = LeftOut(self.recording.notify)
        for body in self.bodies(self._refuse_bare_rinex):
            epochs += 1
            placed += self.monitor.solution.position_ecef_m is not None
            waiting += Reason.NO_EPHEMERIS in body["reasons"]
            left_out.add(body)
            yield body
        if not epochs:  # all were a base station's
            raise InputError(f"{self._name}: {RELAYED_ADVICE}")
        left_out.flush()
        if waiting and not placed:
            raise self._no_ephemerides()

    def _refuse_bare_rinex(self, record: Record) -> None:
        """An observation file never brings ephemerides, so there is no need to read it to the end."""
        if self._has_navigation or not (isinstance(record, ObservationEpoch) and record.source == "rinex"):
            return
        self._has_navigation = next(self.monitor.navigation.records(), None) is not None
        if not self._has_navigation and (self._base is None or self._base.source == "rinex"):
            raise self._no_ephemerides()

    def _no_ephemerides(self) -> InputError:
        return InputError(
            f"{self._name} has observations but no ephemerides for their time: "
            "add that day's RINEX navigation file with --nav FILE"
        )


class Playback:
    """Iterate for the body of each epoch's message.

    Each stretch of what `raimd run --record` leaves gets a new monitor and its warm start, as when live.
    """

    def __init__(
        self,
        paths: Paths,
        settings: Settings,
        nav: Paths = (),
        prescan: bool = False,
        date: Date | None = None,
        base: str | None = None,
    ) -> None:
        self._stretches = stretches([Path(path) for path in paths])
        self._inputs = Inputs(settings, nav, prescan, date, base)
        self.notices = self._inputs.notices
        self._done = 0
        self.counts: Counter[str] = Counter()  # of the stretches that have ended
        self._run = Run(self._stretches[0], self._inputs)

    @property
    def monitor(self) -> Monitor:
        """The one behind the latest message."""
        return self._run.monitor

    @property
    def progress(self) -> float:
        return min((self._done + self._run.recording.progress) / len(self._stretches), 1.0)

    def __iter__(self) -> Iterator[EpochBody]:
        played = False
        for stretch in self._stretches:
            if self._done:
                self._run = Run(stretch, self._inputs)
            try:
                for body in self._run:
                    played = True
                    yield body
            except InputError as error:
                # One run that was too short to give anything does not spoil the others.
                if stretch is self._stretches[-1] and not (played and self._done):
                    raise
                logging.getLogger("raimd").warning("%s", error)
            self.counts += self._run.recording.counts
            self._done += 1
