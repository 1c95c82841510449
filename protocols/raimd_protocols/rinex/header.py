"""What a RINEX header says. Event records can change it in mid-file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S, leap_seconds_on
from raimd_protocols.records import Klobuchar, Quad
from raimd_protocols.rinex.text import LABEL_COLUMN, Lines, quoted
from raimd_protocols.signals import SATELLITE_CODES, SYSTEMS

MAX_TYPES = 250
MAX_HEADER_LINES = 20_000
EVERY = "*"  # stands for all systems, or all observation types

_IONOSPHERE_SYSTEMS = {"GPS": "G", "QZS": "J", "BDS": "C"}
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}
_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "GLO", "UTC", "BDT", "BDS")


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
    _listing: str = EVERY  # the system whose types a continuation line adds to
    _scaling: tuple[str, int] = (EVERY, 1)  # the same for a scale factor

    def take(self, number: int, line: bytes) -> None:
        label = line[LABEL_COLUMN : LABEL_COLUMN + 20].strip().upper()
        if read := _READERS.get(label):
            try:
                read(self, line[:LABEL_COLUMN].decode("latin-1"))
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
        if text[:6].strip():
            system, count = (EVERY, text[:6]) if self.version < 3 else (text[0], text[1:6])
            self._listing, self.types[system], self.declared_types[system] = system, [], int(count)
        types = self.types.setdefault(self._listing, [])
        types += text[6:].upper().split()
        if not len(types) <= self.declared_types.get(self._listing, 0) <= MAX_TYPES:
            raise ValueError

    def _scale(self, text: str) -> None:
        if self.version < 3:
            system, factor, names = EVERY, text[:6], text[12:].split()
        else:
            system, factor, names = text[0], text[1:6], text[10:].split()
        if factor.strip():
            self._scaling = system, int(factor)
        system, scale = self._scaling
        if scale < 1:
            raise ValueError
        if system in SYSTEMS + EVERY and len(self.scales) < len(SYSTEMS) * MAX_TYPES:
            self.scales.update({(system, name): scale for name in names or [EVERY]})

    def _slots(self, text: str) -> None:
        for column in range(4, LABEL_COLUMN, 7):
            code = SATELLITE_CODES.get(text[column : column + 3].replace(" ", "0"))
            channel = text[column + 3 : column + 7]
            if code and channel.strip() and -7 <= int(channel) <= 6:
                self.glonass_channels[code] = int(channel)

    def _first_time(self, text: str) -> None:
        self.time_system = text[43:].strip().upper() or self.time_system
        if self.time_system not in _TIME_SYSTEMS:
            raise ValueError

    def _leap(self, text: str) -> None:
        self.leap_s = int(text[:6].strip() or 0) + (BEIDOU_BEHIND_GPS_S if text[24:26] == "BD" else 0)

    def _ionosphere(self, text: str) -> None:
        if system := _IONOSPHERE_SYSTEMS.get(text[:3]):
            self._terms(system, text[3], text[5:])

    def _terms(self, system: str, half: str, text: str) -> None:
        text = text.upper().replace("D", "E")
        a, b, c, d = (float(text[column : column + 12].strip() or 0) for column in range(0, 48, 12))
        if not math.isfinite(a + b + c + d):
            raise ValueError
        # Merged files list BeiDou's once for each satellite: the first alpha and beta belong together.
        self.ionosphere.setdefault((system, half), (a, b, c, d))


_READERS: dict[bytes, Callable[[Header, str], None]] = {
    b"SYS / # / OBS TYPES": Header._types,
    b"# / TYPES OF OBSERV": Header._types,
    b"SYS / SCALE FACTOR": Header._scale,
    b"OBS SCALE FACTOR": Header._scale,
    b"GLONASS SLOT / FRQ #": Header._slots,
    b"TIME OF FIRST OBS": Header._first_time,
    b"LEAP SECONDS": Header._leap,
    b"IONOSPHERIC CORR": Header._ionosphere,
    b"ION ALPHA": lambda header, text: header._terms("G", "A", text[2:]),
    b"ION BETA": lambda header, text: header._terms("G", "B", text[2:]),
}


def read_header(lines: Lines) -> Header:
    """Takes the lines from the version's to END OF HEADER."""
    first, line = next(lines, (1, b""))
    header = _from_version_line(first, line)
    number = first
    for number, line in lines:
        if line[LABEL_COLUMN:].upper().startswith(b"END OF HEADER") or line.strip() == b"END OF HEADER":
            return header
        if number - first > MAX_HEADER_LINES:
            break
        header.take(number, line)
    raise InputError(
        f"line {number}: no END OF HEADER by here; the file is cut or damaged, so fetch it again"
    )


def _from_version_line(number: int, line: bytes) -> Header:
    try:
        version = float(line[:20])
    except ValueError:
        raise InputError(
            f"line {number}: {quoted(line[:20])} is not a RINEX version; mend that line"
        ) from None
    if not 2 <= version < 5:
        raise InputError(
            f"line {number}: RINEX {version:g} is not supported; convert it to version 2, 3 or 4"
        )
    text = line.decode("latin-1").upper()
    return Header(version, text[20:21], _OWN_TIME_SYSTEM.get(text[40:41], "GPS"))
