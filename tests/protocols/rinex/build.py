"""Small RINEX files written from the format's tables, and ways to compare what is read."""

from collections import Counter
from dataclasses import fields

import numpy as np

from raimd_protocols.records import ObservationEpoch
from raimd_protocols.rinex import Damage, read_rinex
from raimd_protocols.signals import SATELLITE_NAMES, SIGNAL_NAMES

TYPES = ("G    4 C1C L1C D1C S1C", "SYS / # / OBS TYPES")


def labelled(text, label):
    return f"{text:60}{label}\n"


def header(*lines, version=3.04, kind="O", system="M"):
    first = (f"{version:9.2f}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE")
    return "".join(labelled(*line) for line in (first, *lines, ("", "END OF HEADER")))


def cells(*values):
    """A value, None for a blank, or a value and its loss-of-lock flag."""
    pairs = [value if isinstance(value, tuple) else (value, " ") for value in values]
    return "".join(" " * 16 if value is None else f"{value:14.3f}{flag} " for value, flag in pairs)


def epoch(second, rows, flag=0):
    start = f"> 2021 03 07 00 00{second:11.7f}  {flag}{len(rows):3d}\n"
    return start + "".join(f"{name}{cells(*values)}\n" for name, values in rows.items())


def epoch_v2(second, rows, flag=0):
    names = ["".join(list(rows)[at : at + 12]) for at in range(0, len(rows), 12)]
    start = f" 21  3  7  0  0{second:11.7f}  {flag}{len(rows):3d}" + f"\n{'':32}".join(names) + "\n"
    lines = [cells(*values[at : at + 5]) for values in rows.values() for at in range(0, len(values), 5)]
    return start + "".join(line.rstrip() + "\n" for line in lines)


def observations(count=3, first=0):
    rows = [
        {
            f"G{prn:02d}": (2e7 + 1e5 * prn + step, 1e8 + 5.25 * step, -0.5 * prn, 40 + prn)
            for prn in (1, 7, 9)
        }
        for step in range(first, first + count)
    ]
    return header(TYPES, ("Zurich", "COMMENT")) + "".join(map(epoch, range(first, 60), rows))


def record(name, values, stamp="2021 03 07 02 00 00"):
    numbers = [" " * 19 if value is None else f"{value:19.12E}" for value in values]
    lines = ["    " + "".join(numbers[at : at + 4]) for at in range(3, len(numbers), 4)]
    return "\n".join([f"{name:3} {stamp}" + "".join(numbers[:3]), *lines]) + "\n"


def kepler(name="G05", stamp="2021 03 07 02 00 00", toe=7200, sources=1, accuracy=2.0, sent=18):
    orbit = [7, 1.5, 4e-9, 0.5, 1e-6, 0.01, 2e-6, 5153.5, toe, 3e-8, 1.25, 4e-8, 0.96, 200.5, -1.5, -8e-9]
    rest = [2e-10, sources, 2148, 0, accuracy, 0, -5e-9, 6e-9, sent, 4]
    return record(name, [1e-4, 2e-12, 0, *orbit, *rest], stamp)


def read(text, size=1 << 20):
    """The records and the warnings."""
    data, warnings = text.encode("latin-1") if isinstance(text, str) else text, []
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    return list(read_rinex(chunks, Damage(Counter(), warnings.append), iter)), warnings


def clean(text):
    records, warnings = read(text)
    assert warnings == []
    return records


def rows_of(epoch):
    """Code, carrier, Doppler and C/N0 by satellite and signal; None where absent."""
    table = np.column_stack([epoch.pseudorange_m, epoch.carrier_cycles, epoch.doppler_hz, epoch.cn0_dbhz])
    return {
        (SATELLITE_NAMES[satellite], SIGNAL_NAMES[signal]): tuple(None if np.isnan(x) else x for x in row)
        for satellite, signal, row in zip(epoch.satellite, epoch.signal, table.tolist(), strict=True)
    }


def comparable(records):
    def plain(value):
        return value.tobytes() if isinstance(value, np.ndarray) else value

    return [
        [plain(getattr(each, field.name)) for field in fields(each)]
        if isinstance(each, ObservationEpoch)
        else each
        for each in records
    ]
