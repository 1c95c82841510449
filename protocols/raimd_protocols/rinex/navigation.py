"""The body of a navigation file: which lines form a record, and of what kind."""

from collections.abc import Iterator

from raimd_protocols.records import Navigation
from raimd_protocols.rinex import messages
from raimd_protocols.rinex.header import Header
from raimd_protocols.rinex.stamps import SATELLITES
from raimd_protocols.rinex.text import BLANKS, Damage, Lines, quoted
from raimd_protocols.signals import SATELLITE_NAMES

# RINEX 2 has a file type for each system, and numbers without a letter.
RINEX2_SYSTEMS = {"N": b"G", "G": b"R", "H": b"S", "L": b"E", "E": b"E", "J": b"J", "C": b"C"}
_MAX_RECORD_LINES = 16

_BY_SYSTEM: dict[str, messages.Reader] = {**dict.fromkeys("GJEC", messages.kepler), "R": messages.glonass}
_BY_MESSAGE: dict[str, messages.Reader] = {
    **dict.fromkeys(
        ("EPH G LNAV", "EPH J LNAV", "EPH E INAV", "EPH E FNAV", "EPH C D1", "EPH C D2"), messages.kepler
    ),
    **dict.fromkeys(("EPH G CNAV", "EPH J CNAV", "EPH G CNV2", "EPH J CNV2"), messages.signal_delays),
    **dict.fromkeys(("ION G LNAV", "ION J LNAV", "ION C D1D2"), messages.klobuchar),
    "EPH R FDMA": messages.glonass,
}


def read_navigation(header: Header, lines: Lines, damage: Damage) -> Iterator[Navigation]:
    yield from header.klobuchar()
    records = list(messages.with_ura_in_metres(list(_read_records(header, lines, damage))))
    yield from messages.with_sisa_in_metres(records)


def _read_records(header: Header, lines: Lines, damage: Damage) -> Iterator[Navigation]:
    identify = _identify_v4 if header.version >= 4 else _identify
    for number, record in _records(lines, header.version):
        try:
            read, satellite, body = identify(header, record)
            if read:
                yield read(header, satellite, body)
            else:
                damage.counts["rinex_navigation_unused"] += 1
        except ValueError as error:
            damage.skipped(number, "record", error)


def _records(lines: Lines, version: float) -> Iterator[tuple[int, list[bytes]]]:
    """A record begins with ">" in RINEX 4, and before that with any line that is not indented."""
    marked = version >= 4
    first, record = 0, list[bytes]()
    for number, line in lines:
        if record and (line[:1] != b">" if marked else line[:2] == b"  "):
            if len(record) < _MAX_RECORD_LINES and line.strip(BLANKS):
                record.append(line)
        elif line.strip(BLANKS):
            if record:
                yield first, record
            first, record = number, [line]
    if record:
        yield first, record


def _identify(header: Header, record: list[bytes]) -> tuple[messages.Reader | None, str, list[bytes]]:
    # One more column makes a RINEX 2 record a RINEX 3 one, unless it has its letter already (2.12).
    if header.version < 3 and not record[0][:1].isalpha():
        record = [RINEX2_SYSTEMS[header.file_type] + record[0], *(b" " + line for line in record[1:])]
    code = SATELLITES.get(record[0][:3])
    if code is None:
        raise ValueError(f"{quoted(record[0])} does not begin with a satellite")
    satellite = SATELLITE_NAMES[code]
    return _BY_SYSTEM.get(satellite[0]), satellite, record


def _identify_v4(header: Header, record: list[bytes]) -> tuple[messages.Reader | None, str, list[bytes]]:
    words = record[0].decode("latin-1").split()
    if len(words) < 4 or words[0] != ">":
        raise ValueError(f"{quoted(record[0])} does not begin a record")
    _, kind, satellite, message, *subtype = words
    read = _BY_MESSAGE.get(f"{kind} {satellite[0]} {message}")
    if subtype == ["JAPN"]:  # QZSS's terms for Japan alone
        read = None
    if read and kind == "EPH":
        code = SATELLITES.get(record[1][:3]) if record[1:] else None
        if code is None or SATELLITE_NAMES[code] != satellite:
            raise ValueError(f"no data follows {quoted(record[0])}")
    return read, satellite, record[1:]
