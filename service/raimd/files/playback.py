"""Recordings through the monitor, in the order in which a live receiver would have sent them."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date as Date
from functools import partial
from pathlib import Path

from raimd.files.log_reader import Recording
from raimd.files.record_directory import Stretch, stretches
from raimd.monitor.left_out import LeftOut
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.messages import EpochBody
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Navigation, ObservationEpoch, Record
from raimd_protocols.relayed import RELAYED_ADVICE

Paths = Sequence[str | Path]


def read_navigation(paths: Paths, date: Date | None = None) -> Iterator[Navigation]:
    """The navigation records of files given for that purpose."""
    for path in paths:
        records = [record for record in Recording([path], date) if isinstance(record, Navigation)]
        if not records:
            raise InputError(f"{path} holds no ephemerides: give --nav a RINEX navigation file")
        yield from records


def _noting(records: Iterable[Record], navigation: list[Navigation]) -> Iterator[Record]:
    for record in records:
        if isinstance(record, Navigation):
            navigation.append(record)
        yield record


class _Run:
    """Files that one monitor reads in a row."""

    def __init__(
        self, stretch: Stretch, settings: Settings, nav: Paths, prescan: bool, date: Date | None
    ) -> None:
        paths, date_of_host = stretch.paths, stretch.date_of_host
        self._name = str(paths[0])
        self.monitor = Monitor(settings, time.monotonic)
        navigation = list(read_navigation(nav, date))
        for record in navigation:
            self.monitor.accept(record)
        if prescan:
            if any(str(path) == "-" for path in paths):
                raise InputError("--prescan reads the log twice, which standard input cannot do: name a file")
            silent = Recording(paths, date, lambda _: None, date_of_host, navigation)  # the second pass warns
            self.monitor.navigation.look_ahead(_noting(silent, navigation))
        self.recording = Recording(
            paths,
            date,
            date_of_host=date_of_host,
            navigation=[*navigation, *stretch.navigation],
            needs_epochs=True,
        )
        self.recording.before_file = partial(stretch.brief, self.monitor)

    def __iter__(self) -> Iterator[EpochBody]:
        epochs = placed = waiting = 0
        left_out = LeftOut(self.recording.notify)
        for record in self.recording:
            if not epochs:
                self._refuse_bare_rinex(record)
            if (body := self.monitor.accept(record)) is not None:
                epochs += 1
                placed += body["position"] is not None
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
        bare = isinstance(record, ObservationEpoch) and record.source == "rinex"
        if bare and next(self.monitor.navigation.records(), None) is None:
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
    ) -> None:
        self._stretches = stretches([Path(path) for path in paths])
        self._options = settings, nav, prescan, date
        self._done = 0
        self.counts: Counter[str] = Counter()  # of the stretches that have ended
        self._run = self._open(self._stretches[0])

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
                self._run = self._open(stretch)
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

    def _open(self, stretch: Stretch) -> _Run:
        return _Run(stretch, *self._options)
