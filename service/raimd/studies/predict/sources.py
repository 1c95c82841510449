"""Reading almanacs and navigation files into a catalogue."""

import re
from collections.abc import Sequence
from pathlib import Path

from raimd.files.log_reader import Recording
from raimd.files.text import STDIN, check_file, display_name, read_text
from raimd.studies.predict.catalogue import Catalogue
from raimd.studies.predict.elements import almanac_orbit
from raimd_protocols.almanac import (
    ROLLOVER_WEEKS,
    AlmanacEntry,
    is_almanac,
    parse_almanac,
    reference_time,
    satellite_names,
)
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, Navigation, Status

_WITH_SYSTEM = re.compile(r"([GRECJ])=(.+)")
_LARGEST_ALMANAC_BYTES = 1 << 20
_AHEAD_WEEKS = 4  # an almanac's time lies days after it is published


def load_catalogue(arguments: Sequence[str], near: GpsTime | None, today: GpsTime) -> Catalogue:
    """An argument is a path, or `E=PATH` to state an almanac's system.

    A truncated week becomes the one nearest to `near`, or else to the navigation files, or else the latest
    that is not in the future.
    """
    entries: list[tuple[str, AlmanacEntry]] = []
    navigation: list[Navigation] = []
    for argument in arguments:
        named = None if Path(argument).exists() else _WITH_SYSTEM.fullmatch(argument)
        system, path = named.groups() if named else (None, argument)
        if found := _read_almanac(path, system):
            entries += found
        else:
            navigation += _read_navigation(path, near)
    if near is None:
        past = GpsTime(today.week + _AHEAD_WEEKS - ROLLOVER_WEEKS // 2, 0.0)
        near = next((it.toe for it in reversed(navigation) if isinstance(it, Ephemeris)), past)
    almanacs = [(name, almanac_orbit(entry, reference_time(entry, name, near))) for name, entry in entries]
    catalogue = Catalogue(navigation, almanacs)
    if not catalogue.times_s:
        raise InputError("the files hold no orbit of a GPS, GLONASS, Galileo, BeiDou or QZSS satellite")
    return catalogue


def _read_almanac(path: str, system: str | None) -> list[tuple[str, AlmanacEntry]]:
    """Nothing, if the file may be of another kind."""
    check_file(path)
    certain = system is not None or not Path(path).is_file() or path == STDIN  # a pipe is read only once
    if not certain and Path(path).stat().st_size > _LARGEST_ALMANAC_BYTES:
        return []
    try:
        text = read_text(path)
    except InputError:
        if certain:
            raise
        return []
    if not certain and not is_almanac(text):
        return []
    try:
        entries = parse_almanac(text)
        return list(zip(satellite_names(entries, system), entries, strict=True))
    except InputError as error:
        raise InputError(f"{display_name(path)}: {error}") from None


def _read_navigation(path: str, near: GpsTime | None) -> list[Navigation]:
    remedy = "predict needs a YUMA or SEM almanac (unpacked), a RINEX navigation file or a receiver's log"
    try:
        recording = Recording([path], near.calendar().date() if near else None)
        records: list[Navigation] = [record for record in recording if isinstance(record, Ephemeris | Status)]
    except InputError as error:
        raise InputError(f"{str(error).partition(';')[0]}; {remedy}") from None
    if not any(isinstance(record, Ephemeris) for record in records):
        raise InputError(f"{path} holds no orbits; {remedy}")
    return records
