"""The records in one or more recordings, whose format is found from their content."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

from raimd.files.chunks import CHUNK_BYTES, Chunks, peek
from raimd.files.text import STDIN, check_file, display_name
from raimd.files.unpacking import Part, Unpacker
from raimd_protocols import rinex
from raimd_protocols.context import StreamContext
from raimd_protocols.errors import InputError
from raimd_protocols.foreign import identify
from raimd_protocols.framing import MAX_FRAME_BYTES
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, Epoch, Record
from raimd_protocols.stream import StreamDecoder

MAX_WARNINGS = 10  # for each file; later damage is only counted
MAX_BYTES_BEFORE_FRAME = 4 << 20

_FRAME_START = re.compile(rb"\xb5\x62|\xd3[\x00-\x03]|\$[A-Z]{4}")
_EMPTY = "is empty; check that the recording or download finished"
_FRAGMENT = "no RINEX header, and no frame ends in it"
_NO_EPOCHS = (
    "holds no measurements or fixes: give an observation file or a receiver's log, "
    "and navigation files with --nav"
)
_UNRECOGNISED = (
    "no RINEX header and no UBX, NMEA or RTCM 3 frame found; "
    "give a recording in one of these (a log made at the wrong baud rate holds none)"
)


def _log_warning(text: str) -> None:
    logging.getLogger("raimd").warning("%s", text)


class Recording:
    """Reads its files in turn, as a stream, but RINEX navigation files first; "-" is standard input.

    Receiver logs continue one another, so a frame may lie across two. `warn` gets a line for each damaged
    piece that is left out, and for each notice. What cannot be read at all raises InputError, and with
    `needs_epochs` so do files that give no epoch.
    """

    def __init__(
        self,
        paths: Iterable[str | Path],
        date: date | None = None,
        warn: Callable[[str], None] = _log_warning,
        date_of_host: date | None = None,
        navigation: Iterable[Record] = (),
        needs_epochs: bool = False,
        of_base: bool = False,
    ) -> None:
        """`navigation` is what is at hand besides, by which a stream that carries no week is dated."""
        self._paths = list(paths)
        for path in self._paths:
            check_file(path)
        if len(self._paths) > 1:  # `--nav *.nav` leaves all but the first among the recordings
            self._paths.sort(key=lambda path: not _begins_as_navigation(path))
        self._sizes = [0 if str(path) == STDIN else Path(path).stat().st_size for path in self._paths]
        self._dates = date, date_of_host or datetime.now(UTC).date()
        self._report = warn
        self._navigation = list(navigation)
        self._needs_epochs = needs_epochs
        self._of_base = of_base
        self._skip_before: GpsTime | None = None
        self.times_at_hand: list[GpsTime] = []  # they date a stream as `navigation` does
        self.before_file: Callable[[str | Path], None] = lambda _: None
        self._restart()

    def _restart(self) -> None:
        self.counts: Counter[str] = Counter()
        self._context = StreamContext(*self._dates, recorded=True, counts=self.counts)
        self._context.of_base, self._context.skip_before = self._of_base, self._skip_before
        self._context.expect(self._navigation)
        self._context.expect_times(self.times_at_hand)
        self.notices: list[str] = []
        self._decoder = StreamDecoder(self._context)
        # Until an epoch comes, a notice may turn out to be the cause of an error. A pipe may never end.
        self._holds_notices = self._needs_epochs and STDIN not in map(str, self._paths)
        self._unpacker: Unpacker | None = None
        self._files_done = 0
        self._name, self._warnings = "", 0

    @property
    def progress(self) -> float:
        """The share of the files' bytes that has been read, from 0 to 1."""
        done = self._files_done
        if done == len(self._paths):
            return 1.0
        within = self._sizes[done] * self._unpacker.progress if self._unpacker else 0
        return (sum(self._sizes[:done]) + within) / max(sum(self._sizes), 1)

    def __iter__(self) -> Iterator[Record]:
        self._restart()
        has_epochs = False
        for record in self._records():
            if not has_epochs and isinstance(record, Epoch):
                has_epochs, self._holds_notices = True, False
            yield record
        if self._needs_epochs and not has_epochs:
            if causes := [text for _, text in self._context.take_notices()] or self.notices:
                raise InputError(f"{self._name}: {'; '.join(causes)}")
            raise InputError(f"{display_name(self._paths[0])} {_NO_EPOCHS}")
        self._pass_on_notices()

    def _records(self) -> Iterator[Record]:
        for path in self._paths:
            self.before_file(path)
            self._name, self._warnings = display_name(path), 0
            try:
                yield from self._file(path)
            except InputError as error:
                raise InputError(f"{self._name}: {error}") from None
            except OSError as error:
                raise InputError(f"{self._name}: {error.strerror}; check that it can be read") from None
            self._unpacker = None
            self._files_done += 1
        yield from self._decoder.flush()

    def skip_before(self, time: GpsTime) -> None:
        """Earlier epochs may come without their measurements, which saves most of the work."""
        self._skip_before = self._context.skip_before = time

    def notify(self, code: str, text: str) -> None:
        """For what only the reader of the records can see."""
        self._context.notify(code, text)
        self._pass_on_notices()

    def _pass_on_notices(self) -> None:
        for _, text in () if self._holds_notices else self._context.take_notices():
            self.notices.append(text)
            self._report(f"{self._name}: {text}")

    def _file(self, path: str | Path) -> Iterator[Record]:
        self._unpacker = Unpacker(path, self._warn, _is_navigation)
        faults = []
        for part in self._unpacker.parts():
            self._name = display_name(path) + (f", member {part.member!a}" if part.member else "")
            faults.append((yield from self._part(part)))
            self._name = display_name(path)
        if faults == [_FRAGMENT]:  # of a log that was cut into files, perhaps
            self._warn(_FRAGMENT)
        elif all(faults):
            named = [
                fault
                for fault in faults
                if len(faults) == 1 or fault not in (_EMPTY, _FRAGMENT, _UNRECOGNISED)
            ]
            raise InputError(named[0] if named else _UNRECOGNISED)
        elif others := sum(map(bool, faults)):
            self.counts["archive_members_skipped"] += others

    def _part(self, part: Part) -> Generator[Record, None, str | None]:
        """Returns why, if the part is no recording."""
        head, chunks = peek(part.chunks, _shows_format)
        if not head:
            return _EMPTY
        if rinex.file_type(head):
            yield from self._decoder.flush()
            damage = rinex.Damage(self.counts, self._warn)
            toes = []
            for record in rinex.read_rinex(chunks, damage, self._expand, self._context):
                if isinstance(record, Ephemeris):
                    toes.append(record.toe)
                yield record
            self._context.expect_times(toes)
            return None
        return (yield from self._frames(chunks))

    def _frames(self, chunks: Chunks) -> Generator[Record, None, str | None]:
        before, size, sample = self._frame_count(), 0, b""
        for chunk in chunks:
            yield from self._decoder.feed(chunk)
            if self._frame_count() > before:
                self._pass_on_notices()
            sample += chunk[: CHUNK_BYTES - len(sample)]
            size += len(chunk)
            if size > MAX_BYTES_BEFORE_FRAME and self._frame_count() == before:
                break
        if self._frame_count() > before:
            return None
        if foreign := identify(sample):
            return f"holds {foreign.text}"
        return _FRAGMENT if size < MAX_FRAME_BYTES and len(self._paths) > 1 else _UNRECOGNISED

    def _frame_count(self) -> int:
        return sum(count for key, count in self.counts.items() if "." in key)

    def _expand(self, blocks: Chunks) -> Chunks:
        from raimd.files.unpacking.hatanaka import expand

        return expand(blocks, self._warn)

    def _warn(self, text: str) -> None:
        self._warnings += 1
        if self._warnings <= MAX_WARNINGS:
            last = self._warnings == MAX_WARNINGS
            self._report(f"{self._name}: {text}" + "; further damage in this file is only counted" * last)


def _is_navigation(head: bytes) -> bool:
    return rinex.file_type(head) == "navigation"


def _begins_as_navigation(path: str | Path) -> bool:
    """A pipe cannot be looked into, and whatever is wrong with a file is reported when its turn comes."""
    if str(path) != STDIN and Path(path).is_file():
        with suppress(InputError, OSError):
            for part in Unpacker(path, lambda _: None, lambda _: False).parts():
                return _is_navigation(peek(part.chunks, _shows_format)[0])
    return False


def _shows_format(head: bytes) -> bool:
    """A live source is not kept waiting once it has shown a frame."""
    return len(head) >= CHUNK_BYTES or bool(_FRAME_START.search(head) or rinex.file_type(head))
