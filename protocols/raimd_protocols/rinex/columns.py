"""Which fields of an observation record make up each signal."""

from typing import NamedTuple

import numpy as np

from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.rinex.header import EVERY, Header
from raimd_protocols.rinex.stamps import SATELLITES
from raimd_protocols.signals import PER_SYSTEM, SATELLITE_NAMES, SBAS, SIGNAL_CODES, SYSTEMS, UNKNOWN_CHANNEL

NAME_BYTES = 3

# RINEX 2 names a code by band alone (2.12 adds letters for the civil ones); these are the usual signals.
_RINEX2_SIGNALS = {
    "G": {"CA": "1C", "C1": "1C", "P1": "1W", "CB": "1X", "CC": "2X", "C2": "2X", "P2": "2W", "C5": "5X"},
    "R": {"CA": "1C", "C1": "1C", "P1": "1P", "CD": "2C", "C2": "2C", "P2": "2P"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "C": {"C1": "2I", "C2": "2I", "C6": "6I", "C7": "7I"},
    "J": {"CA": "1C", "C1": "1C", "CB": "1X", "CC": "2X", "C2": "2X", "C5": "5X", "C6": "6X"},
    "S": {"CA": "1C", "C1": "1C", "C5": "5X"},
    "I": {"C5": "5A"},
}


class Columns(NamedTuple):
    width: int  # fields in a row
    signal: Ints  # (system, slot)
    field: Ints  # (code, carrier, Doppler or strength; system; slot); `width` for a type that the file lacks
    scale: Matrix | None  # (system, field)
    glonass_channel: Ints  # by satellite code
    unreadable: frozenset[int]  # systems that could be used, but have no signal here


def columns_of(header: Header) -> Columns:
    for system, types in header.types.items():
        if len(types) != header.declared_types.get(system):
            raise ValueError(
                f"{header.declared_types[system]} observation types declared, {len(types)} listed"
            )
    by_system = [header.types.get(system, header.types.get(EVERY, [])) for system in SYSTEMS]
    if not any(by_system):
        raise ValueError("no observation types are listed")
    blank = max(map(len, by_system))
    signals = [_signals(header.version, *each) for each in zip(SYSTEMS, by_system, strict=True)]
    signal = np.zeros((len(SYSTEMS), max(map(len, signals))), np.intp)
    field = np.full((4, *signal.shape), blank, np.intp)
    for row, types in enumerate(by_system):
        for slot, (name, code_type) in enumerate(signals[row].items()):
            wanted = [code_type, *(kind + code_type[1:] for kind in "LDS")]
            signal[row, slot] = SIGNAL_CODES[name]
            field[:, row, slot] = [types.index(each) if each in types else blank for each in wanted]
    channel = np.full(len(SATELLITE_NAMES), UNKNOWN_CHANNEL, np.intp)
    channel[list(header.glonass_channels)] = list(header.glonass_channels.values())
    unreadable = frozenset(system for system in range(SBAS) if not signals[system])
    return Columns(blank, signal, field, _scales(header, by_system, blank), channel, unreadable)


class Slots(NamedTuple):
    """Every signal that an epoch of certain satellites can hold."""

    names: bytes
    satellite: Ints
    signal: Ints
    channel: Ints
    field: Ints  # (code, carrier, Doppler or strength; slot), among the epoch's; -1 where the type is lacking
    scale: Vector | None  # of each field
    skipped: int  # satellites that are unknown, or listed again
    unreadable: frozenset[int]


def slots_of(names: bytes, columns: Columns) -> Slots:
    codes = [SATELLITES.get(names[at : at + NAME_BYTES], 0) for at in range(0, len(names), NAME_BYTES)]
    if len({0, *codes}) <= len(codes):
        codes = [0 if code in codes[:row] else code for row, code in enumerate(codes)]
    listed = np.array(codes, np.intp)
    system = listed // PER_SYSTEM
    row, slot = ((columns.field[0] < columns.width)[system] & (listed > 0)[:, None]).nonzero()
    satellite, place = listed[row], system[row] * columns.signal.shape[1] + slot
    field = columns.field.reshape(4, -1).take(place, axis=1)
    return Slots(
        names,
        satellite,
        columns.signal.take(place),
        columns.glonass_channel[satellite],
        np.where(field < columns.width, field + row * columns.width, -1),
        None if columns.scale is None else columns.scale[system].ravel(),
        codes.count(0),
        columns.unreadable.intersection(code // PER_SYSTEM for code in codes if code),
    )


def _signals(version: float, system: str, types: list[str]) -> dict[str, str]:
    """Each signal that has a pseudorange, and that pseudorange's type."""
    signals: dict[str, str] = {}
    for code_type in types:
        if version < 3:
            name = _RINEX2_SIGNALS[system].get(code_type, "")
        else:
            name = code_type[1:] if code_type[0] == "C" else ""
            if system == "C" and _is_b1i_as_band_1(version, name, types):
                name = "2" + name[1]
        if name in SIGNAL_CODES:
            signals.setdefault(name, code_type)
    return signals


def _is_b1i_as_band_1(version: float, name: str, types: list[str]) -> bool:
    """RINEX 3.02 put B1I in band 1. Later versions give that band to B1C, which has an X but no I or Q."""
    if name == "1X":
        return version < 3.04 and not any(each.startswith("C2") for each in types)
    return name in ("1I", "1Q")


def _scales(header: Header, by_system: list[list[str]], width: int) -> Matrix | None:
    if not header.scales:
        return None
    scale = np.ones((len(SYSTEMS), width))
    for row, (system, types) in enumerate(zip(SYSTEMS, by_system, strict=True)):
        key = EVERY if header.version < 3 else system
        usual = header.scales.get((key, EVERY), 1)
        scale[row, : len(types)] = [header.scales.get((key, name), usual) for name in types]
    return scale
