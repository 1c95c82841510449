"""The body of an observation file."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from raimd_protocols.arrays import Ints, Mask, Matrix
from raimd_protocols.context import StreamContext
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.kernels import kernel_built, kernel_in_use
from raimd_protocols.records import MAX_SATELLITES, ObservationEpoch, StationPosition
from raimd_protocols.rinex.columns import NAME_BYTES, Columns, Slots, columns_of, slots_of
from raimd_protocols.rinex.fields import FIELD_BYTES, NUMBER_BYTES, FieldError, read_fields
from raimd_protocols.rinex.header import EVERY, Header
from raimd_protocols.rinex.stamps import read_stamp
from raimd_protocols.rinex.text import BLANKS, UNENDED, Damage, Lines, quoted
from raimd_protocols.signals import SYSTEM_NAMES
from raimd_protocols.stations import station_at

if kernel_built("raimd_protocols.rinex"):
    from raimd_protocols.rinex import _kernel

COMPILED = kernel_in_use("raimd_protocols.rinex")

_POWER_FAILURE, _SLIP_RECORDS = 1, 6
_EVENTS = range(2, 6)
_LOST_LOCK, _HALF_CYCLE = 1, 2
_BLANK_FIELD = bytes(FIELD_BYTES)  # after an epoch's own, for the types that the file lacks
_MAX_RECORD_LINES = 12_000  # RINEX 2 at the limits on satellites and types

_V3_START = re.compile(rb">(.{28})  ([0-6])([ \d]{2}\d)")
_V2_START = re.compile(rb"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26}(?=  [2-5]))  ([0-6])([ \d]{2}\d)")
_V2_NAMES = slice(32, 68)
_V2_NAMES_PER_LINE, _V2_FIELDS_PER_LINE = 12, 5


class _Record(NamedTuple):
    """An epoch or an event, as its lines come in."""

    number: int
    line: bytes
    stamp: bytes
    flag: int
    listed: int  # satellites, or an event's lines
    body: list[tuple[int, bytes]]
    is_last: bool = False


class _Rows(NamedTuple):
    """For each satellite of an epoch: the number of its first line, and its name and fields on one line."""

    numbers: Sequence[int]
    lines: tuple[bytes, ...]


_Signals: TypeAlias = tuple[Ints, Matrix, Mask]
"""A column for each: its satellite, signal and channel; its code, carrier, Doppler and strength; its slip."""


class _Damaged(ValueError):
    def __init__(self, number: int, cause: str) -> None:
        super().__init__(cause)
        self.number = number


class ObservationReader:
    def __init__(self, header: Header, damage: Damage, context: StreamContext) -> None:
        self._header = header
        self._context = context
        self._damage = damage
        self._columns: Columns | None = None
        self._slots: Slots | None = None
        self._told: set[int] = set()
        self._broken = False  # something was skipped, and may have flagged a slip

    def read(self, lines: Lines) -> Iterator[ObservationEpoch | StationPosition]:
        yield from self._station()
        for record in self._records(lines):
            if record.flag in _EVENTS:
                self._event(record)
                yield from self._station()
            elif record.flag != _SLIP_RECORDS:
                columns = self._columns = self._columns or self._columns_at(record.number)
                try:
                    yield self._epoch(record, columns)
                except _Damaged as error:
                    self._skip(error.number, "epoch", error)

    def _station(self) -> Iterator[StationPosition]:
        header = self._header
        up_m, east_m, north_m = header.antenna_hen_m
        if self._context.of_base and (station := station_at(header.marker_ecef_m, (east_m, north_m, up_m))):
            yield station

    def _records(self, lines: Lines) -> Iterator[_Record]:
        """A RINEX 3 record is whole at its count of lines. In RINEX 2 a blank line may be data or not."""
        counted = self._header.version >= 3
        starts = (_V3_START if counted else _V2_START).match
        record, stray, awaited = None, False, 0
        body: list[tuple[int, bytes]] = []
        for each in lines:
            if awaited > 1 and each[1] >= b"A":  # nearly every line: neither a start, a blank nor the last
                body.append(each)
                awaited -= 1
                continue
            number, line = each
            if (not counted or line[:1] == b">") and (start := starts(line)):
                if record:
                    yield record
                record, stray = _Record(number, line, start[1], int(start[2]), _count(start[3]), []), False
            elif not line.strip(BLANKS) and (counted or record is None):
                continue
            elif record:
                record.body.append(each)
            elif not stray:
                stray = True
                self._skip(number, "text", f"{quoted(line)} does not begin an epoch")
            if record and len(record.body) >= (record.listed if counted else _MAX_RECORD_LINES):
                yield record
                record = None
            body, awaited = (record.body, record.listed - len(record.body)) if record and counted else ([], 0)
        if record:
            yield record._replace(is_last=True)

    def _skip(self, number: int, what: str, cause: object) -> None:
        self._broken = True
        self._damage.skipped(number, what, cause)

    def _event(self, record: _Record) -> None:
        self._damage.counts["rinex_events"] += 1
        self._columns = self._slots = None
        for number, line in record.body:
            self._header.take(number, line)

    def _columns_at(self, number: int) -> Columns:
        try:
            return columns_of(self._header)
        except ValueError as error:
            raise InputError(f"line {number}: in the header before it, {error}; mend the header") from None

    def _epoch(self, record: _Record, columns: Columns) -> ObservationEpoch:
        if record.listed > MAX_SATELLITES:
            raise _Damaged(record.number, f"{record.listed} satellites, over the limit of {MAX_SATELLITES}")
        try:
            day, seconds = read_stamp(record.stamp)
        except ValueError:
            raise _Damaged(record.number, f"{quoted(record.stamp)} is not a date and time") from None
        # A receiver clock offset needs no care: it is in the tag, code and carrier alike, or in none.
        time = GpsTime.from_calendar(day, seconds + self._header.behind_gps_s(day))
        if self._context.skip_before and time < self._context.skip_before:
            self._broken = True
            return ObservationEpoch.empty(time, "rinex")
        if self._header.version >= 3:
            rows = _rows_v3(record)
        else:
            rows = _rows_v2(record, len(self._header.types[EVERY]))
        signals = (_regular_signals(rows, columns) if COMPILED else None) or self._signals(rows, columns)
        (satellite, signal, channel), (code_m, carrier, doppler_hz, cn0_dbhz), slipped = signals
        if self._broken or record.flag == _POWER_FAILURE:
            slipped[:], self._broken = True, False
        return ObservationEpoch(
            time, "rinex", satellite, signal, code_m, carrier, doppler_hz, cn0_dbhz, slipped, channel
        )

    def _signals(self, rows: _Rows, columns: Columns) -> _Signals:
        # Fixed-size strings cut the rows to their fields, and pad them with NUL.
        size = NAME_BYTES + columns.width * FIELD_BYTES
        text = np.array(rows.lines, f"S{size}").view(np.uint8).reshape(-1, size)
        slots = self._slots_for(text[:, :NAME_BYTES].tobytes(), columns, rows.numbers)
        try:
            values, flags = read_fields(text[:, NAME_BYTES:].tobytes() + _BLANK_FIELD)
        except FieldError as error:
            raise _Damaged(rows.numbers[error.index // columns.width], str(error)) from None
        if slots.scale is not None:
            values[:-1] /= slots.scale
        present = values[slots.field[0]].nonzero()[0]
        fields = slots.field.take(present, axis=1)
        measured, lock = values[fields], flags[fields[1]]
        measured[measured == 0] = np.nan
        measured[1, lock & _HALF_CYCLE > 0] = np.nan
        codes = np.array((slots.satellite[present], slots.signal[present], slots.channel[present]))
        return codes, measured, lock & _LOST_LOCK > 0

    def _slots_for(self, names: bytes, columns: Columns, numbers: Sequence[int]) -> Slots:
        """They serve for as long as the same satellites are listed."""
        if self._slots is None or self._slots.names != names:
            self._slots = slots_of(names, columns)
            self._tell_of_unreadable(self._slots.unreadable, numbers)
        if self._slots.skipped:
            self._damage.counts["rinex_satellites_skipped"] += self._slots.skipped
        return self._slots

    def _tell_of_unreadable(self, systems: frozenset[int], numbers: Sequence[int]) -> None:
        for system in sorted(systems - self._told):
            self._told.add(system)
            self._damage.warn(
                f"line {numbers[0]}: {SYSTEM_NAMES[system]} is left out, as the header lists no pseudorange "
                "for it that raimd knows: convert the log again, to RINEX 3 with code observations"
            )


def _regular_signals(rows: _Rows, columns: Columns) -> _Signals | None:
    if (found := _kernel.read_signals(rows.lines, columns)) is None:
        return None
    codes, values, slipped = found
    count = len(slipped)
    return (
        np.ndarray((3, count), np.intp, codes),
        np.ndarray((4, count), np.float64, values),
        np.ndarray(count, np.bool_, slipped),
    )


def _count(text: bytes) -> int:
    return int(text.replace(b" ", b"0"))


def _check_whole(record: _Record, body: list[tuple[int, bytes]], expected: int, indent: int) -> None:
    if (found := len(body)) != expected:
        cause = "it is cut short" if found < expected else "it is too long"
        raise _Damaged(record.number, f"{cause} ({found} lines for {expected})")
    number, last = body[-1] if body else (0, b"")
    # A cut in the blanks before a number shows only in the length of the line.
    if last.endswith(UNENDED) and 0 < (len(last.rstrip(UNENDED)) - indent) % FIELD_BYTES < NUMBER_BYTES:
        raise _Damaged(number, "it is cut short")


def _rows_v3(record: _Record) -> _Rows:
    body = record.body
    _check_whole(record, body, record.listed, 3)
    return _Rows(*zip(*body, strict=True)) if body else _Rows((), ())


def _rows_v2(record: _Record, types: int) -> _Rows:
    name_lines = max(record.listed - 1, 0) // _V2_NAMES_PER_LINE
    per_satellite = -(-types // _V2_FIELDS_PER_LINE)
    body = _without_padding(record.body, name_lines + record.listed * per_satellite)
    expected = name_lines + record.listed * per_satellite
    # Blank lines at the end of a file get trimmed, so its last satellite needs only its first.
    trimmed = record.is_last and expected - per_satellite < len(body) < expected
    _check_whole(record, body, len(body) if trimmed else expected, 0)
    lines = [line for _, line in body]
    names = b"".join(line[_V2_NAMES].ljust(36) for line in (record.line, *lines[:name_lines]))
    width = _V2_FIELDS_PER_LINE * FIELD_BYTES
    starts = range(name_lines, len(lines), per_satellite)
    return _Rows(
        [body[at][0] for at in starts],
        tuple(
            names[3 * row : 3 * row + 3]
            + b"".join(line[:width].ljust(width) for line in lines[at : at + per_satellite])
            for row, at in enumerate(starts)
        ),
    )


def _without_padding(body: list[tuple[int, bytes]], expected: int) -> list[tuple[int, bytes]]:
    """Drops surplus blank lines, where it is clear which they are."""
    if len(body) <= expected:
        return body
    written = [each for each in body if each[1].strip(BLANKS)]
    if len(written) == expected:
        return written
    return body if written and written[-1][0] >= body[expected][0] else body[:expected]
