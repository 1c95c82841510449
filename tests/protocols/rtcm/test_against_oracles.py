import random
from collections import Counter

import pytest
from pyrtcm import RTCMReader

from raimd_protocols.rtcm.batch import Bits, read_start
from raimd_protocols.rtcm.msm import read_signals
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_NAMES, SIGNAL_NAMES
from tests.protocols.rinex.build import rows_of
from tests.protocols.rinex.oracles import assert_same_ephemeris, convbin
from tests.protocols.rtcm.build import decode, frame, frames_of, number_of

NAN = float("nan")
NEWER_THAN_RTKLIB = ("C1P", "C5P", "C7D")  # held to pyrtcm above
STARTS = {
    "str1": "2018/07/14 23:50:00",
    "str2": "2018/07/12 23:37:00",
    "legacy": "2009/12/18 23:07:00",
    "f9r": "2025/04/11 23:14:00",
}


def pyrtcm_rows(data):
    message = RTCMReader.parse(data)
    fine = int(message.identity[3]) >= 6

    def value(name, index, absent=None):
        found = getattr(message, f"{name}_{index:02d}", NAN)
        return NAN if absent is not None and found == pytest.approx(absent, rel=1e-9, abs=0) else found

    rows = {value("PRN", row): row for row in range(1, message.NSat + 1)}
    for cell in range(1, message.NCell + 1):
        row = rows[value("CELLPRN", cell)]
        rough_ms = value("DF397", row, 255) + value("DF398", row)
        phase_ms = NAN if value("DF420", cell) else value("DF406" if fine else "DF401", cell, -(2**-8))
        yield (
            value("CELLPRN", cell),
            value("CELLSIG", cell),
            (rough_ms + value("DF405" if fine else "DF400", cell, -(2**-10))) * LIGHT_M_S / 1000,
            (rough_ms + phase_ms) * LIGHT_M_S / 1000,
            value("DF399", row, -8192) + value("DF404", cell, -1.6384),
            value("DF408" if fine else "DF403", cell, 0),
        )


def assert_equals_pyrtcm(data):
    bits = Bits(data[3:-3])
    ours = read_signals(read_start(bits)[0], bits, {})
    for row, expected in zip(ours, pyrtcm_rows(data), strict=True):
        name = SATELLITE_NAMES[row.satellite]
        prn = (
            "N/A" if name == "R26" else f"{int(name[1:]) + 192 * (name[0] == 'J'):03d}"
        )  # pyrtcm stops at R24
        assert (prn, SIGNAL_NAMES[row.signal]) == expected[:2]
        assert row[2:6] == pytest.approx(expected[2:], abs=1e-6, rel=0, nan_ok=True)
    return len(ours)


@pytest.mark.parametrize("name", ["str1", "str2", "f9r"])
def test_real_msm_equal_pyrtcm(name):
    messages = [each for each in frames_of(name, 200_000) if 1070 < number_of(each) < 1140][::7]
    assert sum(map(assert_equals_pyrtcm, messages[:20])) > 200


@pytest.mark.parametrize("number", [1074, 1075, 1076, 1077, 1086, 1096, 1114, 1126])
def test_random_msm_equal_pyrtcm(number):
    rng = random.Random(number)
    for _ in range(10):
        masks = (64, (rng.getrandbits(9) | 1) << 55), (32, 1 << 30 | 1 << 23)
        data = frame((12, number), (61, 0), *masks, (2000, rng.getrandbits(2000) | 1 << 1999))
        assert assert_equals_pyrtcm(data) > 0


@pytest.fixture(scope="module", params=list(STARTS))
def both(request, tmp_path_factory):
    """Ours and RTKLIB's, from the first minutes of a recording."""
    frames, directory = frames_of(request.param, 230_000), tmp_path_factory.mktemp("convbin")
    (directory / "log").write_bytes(b"".join(frames))
    options = "-r", "rtcm3", "-v", "3.04", "-tr", *STARTS[request.param].split()
    return decode(frames), convbin(directory / "log", directory, *options)


def test_observations_equal_convbin(both):
    (ours, _, _), (theirs, _) = both
    expected = {epoch.time: rows_of(epoch) for epoch in theirs}
    assert len(ours) - len(theirs) in (0, 1)  # RTKLIB loses a last epoch that has no closing message
    compared = Counter()
    for epoch in ours[: len(theirs)]:
        rows = {
            key: row for key, row in rows_of(epoch).items() if key[0][0] + key[1] not in NEWER_THAN_RTKLIB
        }
        assert rows.keys() == expected[epoch.time].keys()
        for key, row in rows.items():
            for column, (got, right) in enumerate(zip(row, expected[epoch.time][key], strict=True)):
                if got is not None and right is not None:
                    assert abs(got - right) < 2e-3, (key, column)
                    compared[column] += 1
    assert compared[0] > 1000
    assert min(compared[1], compared[3]) > 0.85 * compared[0]


def test_ephemerides_equal_convbin(both):
    (_, ours, _), (_, theirs) = both
    latest = {(each.satellite, each.toe, getattr(each, "message", "")): each for each in ours}
    assert len(theirs) > 20
    for expected in theirs:
        got = latest[expected.satellite, expected.toe, getattr(expected, "message", "")]
        assert_same_ephemeris(got, expected, ignoring=("delta_tau_s",))
