"""What a RINEX header says. Event records can change it in mid-file."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S, leap_seconds_on
from raimd_protocols.records import Klobuchar, Quad, Triple
from raimd_protocols.rinex.text import LABEL_COLUMN, SLACK_COLUMNS, Lines, quoted, type_and_system
from raimd_protocols.signals import SATELLITE_CODES, SYSTEMS

MAX_TYPES = 250
MAX_HEADER_LINES = 20_000
EVERY = "*"  # stands for all systems, or all observation types

_IONOSPHERE_SYSTEMS = {"GPS": "G", "QZS": "J", "BDS": "C"}
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}
_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "GLO", "UTC", "BDT", "BDS")
_V2_COUNT = re.compile(r"() {0,7}(\d+)")
_V3_COUNT = re.compile(r" {0,2}([A-Z]) +(\d+)")
_SLOT = re.compile(r"R([ \d]?\d)(?: +|(?=[-+]))([-+]?\d+)")
_TERM = re.compile(r"[-+]?\d?\.\d+E[-+]?\d{1,3}")


@dataclass(slots=True)
class Header:
    version: float
    file_type: str  # "O" for observations, "N" for navigation; RINEX 2 has a letter for each system's
    time_system: str
    leap_s: int = 0
    types: dict[str, list[str]] = field(default_factory=dict)  # by system
    declared_types: dict[str, int] = field(default_factory=dict)
    scales: dict[tuple[str, str], int] = field(default_factory=dict)  # by system and type
    glonass_channels: dict[int, int] = field(default_factory=dict)  # by satellite code
    ionosphere: dict[tuple[str, str], Quad] = field(default_factory=dict)  # by system, and "A" or "B"
    marker_ecef_m: Triple = (0.0, 0.0, 0.0)
    antenna_hen_m: Triple = (0.0, 0.0, 0.0)  # from the marker: up, east and north
    _listing: str = EVERY  # the system whose types a continuation line adds to
    _scaling: tuple[str, int] = (EVERY, 1)  # the same for a scale factor

    def take(self, number: int, line: bytes) -> None:
        """Fields are told apart by blanks, not columns: some writers are a column or two off."""
        line = line.replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ")  # no-break spaces, from a web page
        if found := _LABEL.match(line, LABEL_COLUMN - SLACK_COLUMNS):
            label = found[1].upper()
            try:
                _READERS[label](self, line[: found.start(1)].decode("latin-1").upper())
            except ValueError as error:
                raise InputError(
                    f"line {number}: cannot read {label.decode()} from {quoted(line)}; mend that header line"
                ) from error

    def leap_s_on(self, day: date) -> int:
        """Headers are often stale, so theirs counts only for a leap second that our table lacks."""
        known = leap_seconds_on(day)
        return max(known, self.leap_s) if known == leap_seconds_on(date.max) else known

    def behind_gps_s(self, day: date) -> int:
        """What turns an observation's time tag into GPS time. RINEX's GLONASS time is UTC."""
        if self.time_system in ("GLO", "UTC"):
            return self.leap_s_on(day)
        return BEIDOU_BEHIND_GPS_S if self.time_system in ("BDT", "BDS") else 0

    def klobuchar(self) -> list[Klobuchar]:
        terms = self.ionosphere
        return [
            Klobuchar(system, terms[system, "A"], terms[system, "B"])
            for system in _IONOSPHERE_SYSTEMS.values()
            if any(terms.get((system, "A"), ())) and any(terms.get((system, "B"), ()))
        ]

    def _types(self, text: str) -> None:
        if start := (_V2_COUNT if self.version < 3 else _V3_COUNT).match(text):
            system, text = start[1] or EVERY, text[start.end() :]
            self._listing, self.types[system], self.declared_types[system] = system, [], int(start[2])
        types = self.types.setdefault(self._listing, [])
        types += text.split()
        if not len(types) <= self.declared_types.get(self._listing, 0) <= MAX_TYPES:
            raise ValueError

    def _scale(self, text: str) -> None:
        if start := (_V2_COUNT if self.version < 3 else _V3_COUNT).match(text):
            self._scaling, text = (start[1] or EVERY, int(start[2])), text[start.end() :]
        elif text[:4].strip():
            raise ValueError
        names = [word for word in text.split() if not word.isdigit()]
        system, scale = self._scaling
        if scale < 1:
            raise ValueError
        if system in SYSTEMS + EVERY and len(self.scales) < len(SYSTEMS) * MAX_TYPES:
            self.scales.update({(system, name): scale for name in names or [EVERY]})

    def _slots(self, text: str) -> None:
        for number, channel in _SLOT.findall(text):
            if (code := SATELLITE_CODES.get(f"R{int(number):02d}")) and -7 <= int(channel) <= 6:
                self.glonass_channels[code] = int(channel)

    def _first_time(self, text: str) -> None:
        self.time_system = "".join(filter(str.isalpha, text[30:])) or self.time_system
        if self.time_system not in _TIME_SYSTEMS:
            raise ValueError

    def _marker(self, text: str) -> None:
        self.marker_ecef_m = _three_lengths_m(text)

    def _antenna(self, text: str) -> None:
        self.antenna_hen_m = _three_lengths_m(text)

    def _leap(self, text: str) -> None:
        count, *_ = *text[: 6 + SLACK_COLUMNS].split(), "0"
        self.leap_s = int(count) + (BEIDOU_BEHIND_GPS_S if "BD" in text else 0)

    def _ionosphere(self, text: str) -> None:
        text = text.lstrip()
        if system := _IONOSPHERE_SYSTEMS.get(text[:3]):
            self._terms(system, text[3:4], text[4:])

    def _terms(self, system: str, half: str, text: str) -> None:
        text = text.replace("D", "E")
        if len(numbers := _TERM.findall(text)) != 4:  # some are blank, or lack an exponent
            numbers = [text[column : column + 12].strip() or 0 for column in range(1, 49, 12)]
        a, b, c, d = map(float, numbers)
        if not math.isfinite(a + b + c + d):
            raise ValueError
        # Merged files list BeiDou's once for each satellite: the first alpha and beta belong together.
        self.ionosphere.setdefault((system, half), (a, b, c, d))


def _three_lengths_m(text: str) -> Triple:
    """NaN where they cannot be read, which must not stop a file whose position nobody needs."""
    by_columns = [text[column : column + 14].strip() or "0" for column in (0, 14, 28)]
    for words in (text.split(), by_columns):
        with suppress(ValueError):
            first, second, third = (float(word.replace("D", "E")) for word in words)
            return first, second, third
    return math.nan, math.nan, math.nan


_READERS: dict[bytes, Callable[[Header, str], None]] = {
    b"SYS / # / OBS TYPES": Header._types,
    b"# / TYPES OF OBSERV": Header._types,
    b"SYS / SCALE FACTOR": Header._scale,
    b"OBS SCALE FACTOR": Header._scale,
    b"GLONASS SLOT / FRQ #": Header._slots,
    b"TIME OF FIRST OBS": Header._first_time,
    b"APPROX POSITION XYZ": Header._marker,
    b"ANTENNA: DELTA H/E/N": Header._antenna,
    b"LEAP SECONDS": Header._leap,
    b"IONOSPHERIC CORR": Header._ionosphere,
    b"ION ALPHA": lambda header, text: header._terms("G", "A", text[1:]),
    b"ION BETA": lambda header, text: header._terms("G", "B", text[1:]),
}
_LABEL = re.compile(
    rb".{0,%d}?(%b)(?!.*COMMENT)" % (2 * SLACK_COLUMNS, b"|".join(map(re.escape, _READERS))), re.IGNORECASE
)


def read_header(lines: Lines) -> Header:
    """Takes the lines from the version's to END OF HEADER."""
    first, line = next(lines, (1, b""))
    header = _from_version_line(first, line)
    number = first
    for number, line in lines:
        if (
            line[LABEL_COLUMN - SLACK_COLUMNS :].lstrip().upper().startswith(b"END OF HEADER")
            or line.strip() == b"END OF HEADER"
        ):
            return header
        if number - first > MAX_HEADER_LINES:
            break
        header.take(number, line)
    raise InputError(
        f"line {number}: no END OF HEADER by here; the file is cut or damaged, so fetch it again"
    )


def _from_version_line(number: int, line: bytes) -> Header:
    try:
        version = float(line[: 20 - SLACK_COLUMNS])
    except ValueError:
        raise InputError(
            f"line {number}: {quoted(line[:20])} is not a RINEX version; mend that line"
        ) from None
    if not 2 <= version < 5:
        raise InputError(
            f"line {number}: RINEX {version:g} is not supported; convert it to version 2, 3 or 4"
        )
    file_type, system = type_and_system(line)
    return Header(version, file_type, _OWN_TIME_SYSTEM.get(system, "GPS"))
