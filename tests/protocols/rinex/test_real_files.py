"""Real files, against readers and writers that are not ours."""

import gzip
import io
from collections import Counter
from itertools import islice

import hatanaka
import pytest
from pyubx2 import UBX_PROTOCOL, UBXReader

from raimd.files.log_reader import Recording
from raimd_protocols.records import Ephemeris, Klobuchar
from tests.protocols.rinex.build import rows_of
from tests.protocols.rinex.oracles import convbin
from tests.support import shared

# gnssId and sigId, as u-blox numbers them: the satellite's letter, and the signal's band
UBLOX = {(0, 0): "G1", (0, 3): "G2", (2, 0): "E1", (2, 6): "E7", (3, 0): "C2", (6, 0): "R1", (6, 2): "R2"}


def only(pattern):
    [path] = shared("data/rinex").glob(pattern)
    return path


@pytest.mark.parametrize(
    ("pattern", "epochs"),
    [
        ("tlse*/*.crx.gz", 900), ("kms3*/*.crx", 19), ("gsi*/*.05o", 120),
        ("kamakura*/*.21O", 360), ("urbannav*/*.obs", 657), ("smartloc*/*.obs", 1375),
    ],
)  # fmt: skip
def test_every_epoch_that_rtklib_solved_is_read(pattern, epochs):
    path = only(pattern)
    times = [(each.time.week, each.time.tow_s) for each in Recording([path], warn=pytest.fail)]
    assert len(times) == epochs
    assert times == sorted(set(times))
    solved = [line.split() for line in (path.parent / "rtklib_spp.pos").read_text().splitlines()]
    tenths = {(week, round(tow_s, 1)) for week, tow_s in times}
    assert {(int(row[0]), round(float(row[1]), 1)) for row in solved if row and row[0][0] != "%"} <= tenths


def test_hatanaka_epochs_equal_a_reading_field_by_field():
    path = only("kms3*/*.crx")
    head, body = hatanaka.decompress(path).decode().split("END OF HEADER")
    types = {line[0]: line[7:60].split() for line in head.splitlines() if "OBS TYPES" in line}
    for got, block in zip(Recording([path]), body.split(">")[1:], strict=True):
        expected = {}
        for line in block.splitlines()[1:]:
            cells = {name: line[3 + 16 * at :][:14].strip() for at, name in enumerate(types[line[0]])}
            values = {name: float(cell) for name, cell in cells.items() if cell}
            for name in (name[1:] for name in values if name[0] == "C"):
                expected[line[:3], name] = tuple(values.get(kind + name) for kind in "CLDS")
        assert rows_of(got) == expected


@pytest.fixture(scope="module")
def rawx():
    log = shared("data/ubx/f9p_hiroshima_opensky_35s.ubx")
    messages = (message for _, message in UBXReader(io.BytesIO(log.read_bytes()), protfilter=UBX_PROTOCOL))
    return log, list(islice((message for message in messages if message.identity == "RXM-RAWX"), 3))[-1]


@pytest.mark.parametrize(("version", "systems"), [("2.11", "GER"), ("3.02", "GERC"), ("3.04", "GERC")])
def test_what_convbin_writes_equals_what_pyubx2_reads(rawx, version, systems, tmp_path):
    log, message = rawx
    epochs, _ = convbin(log, tmp_path, "-r", "ubx", "-v", version)
    [epoch] = [each for each in epochs if abs(each.time.tow_s - message.rcvTow) < 1e-3]
    assert epoch.time.week == message.week
    got = {(satellite, signal[0]): row for (satellite, signal), row in rows_of(epoch).items()}
    compared = Counter()
    for index in range(1, message.numMeas + 1):
        names = ("gnssId", "sigId", "svId", "prMes", "cpMes", "doMes", "cno")
        gnss, signal, number, *expected = (getattr(message, f"{name}_{index:02d}") for name in names)
        letter, band = UBLOX.get((gnss, signal), "--")
        if letter in systems:
            row = got[f"{letter}{number:02d}", band]
            assert all(a is None or abs(a - b) < 6e-4 for a, b in zip(row, expected, strict=True))
            compared[letter] += None not in row
    assert all(compared[letter] >= 3 for letter in systems)


@pytest.mark.parametrize("pattern", ["esbc*/*MN.rnx.gz", "tlse*/*MN.rnx.gz", "kms3*/*MN.rnx.gz"])
def test_every_ephemeris_in_a_mixed_file_is_read(pattern):
    path = only(pattern)
    body = gzip.decompress(path.read_bytes()).decode().split("END OF HEADER")[1]
    expected = Counter(line[:3] for line in body.splitlines() if line[:1] in set("GRECJ"))
    records = list(Recording([path], warn=pytest.fail))
    assert Counter(each.satellite for each in records if isinstance(each, Ephemeris)) == expected
    assert "G" in {each.system for each in records if isinstance(each, Klobuchar)}
