"""Playback that also understands what `raimd run --record` leaves: its warm starts and its restarts."""

import logging
from collections import Counter
from collections.abc import Iterator
from datetime import date as Date
from pathlib import Path

from raimd.files.captures import Stretch, stretches
from raimd.files.playback import Paths, Playback
from raimd.monitor.settings import Settings
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Message


class Playlist:
    """Iterate for the body of each epoch's message. Each stretch gets a new monitor, as it had when live."""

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
        self.playback = self._open(self._stretches[0])

    @property
    def progress(self) -> float:
        return min((self._done + self.playback.recording.progress) / len(self._stretches), 1.0)

    def __iter__(self) -> Iterator[Message]:
        played = False
        for stretch in self._stretches:
            if self._done:
                self.playback = self._open(stretch)
            try:
                for body in self.playback:
                    played = True
                    yield body
            except InputError as error:
                # One run that was too short to give anything does not spoil the others.
                if stretch is self._stretches[-1] and not (played and self._done):
                    raise
                logging.getLogger("raimd").warning("%s", error)
            self.counts += self.playback.recording.counts
            self._done += 1

    def _open(self, stretch: Stretch) -> Playback:
        playback = Playback(stretch.paths, *self._options, stretch.date_of_host)
        for record in stretch.navigation:
            playback.monitor.accept(record)
        return playback
