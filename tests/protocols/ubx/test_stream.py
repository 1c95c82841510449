import io
import random
import subprocess
import sys
from collections import Counter

import pytest
from pyubx2 import UBX_MSGIDS, UBXReader

from raimd_protocols.framing import Framer
from raimd_protocols.stream import MAX_MESSAGE_TYPES
from raimd_protocols.ubx.ids import message_name
from tests.protocols.ubx.frames import (
    HIROSHIMA,
    comparable,
    decode,
    log_path,
    rawx,
    rtcm,
    sentence,
    signal,
    ubx,
)
from tests.support import shared


@pytest.mark.parametrize(
    "path",
    [
        f"ubx/{HIROSHIMA}.ubx",
        "ubx/f9r_mixed_ubx_nmea_rtcm.ubx",
        "ubx/lea4t_legacy_raw_grs.ubx",
        "ubx/spoofflag_coldstart_gps_gal.ubx",
        "rtcm/legacy_1004_1012_2009/testglo.rtcm3",
    ],
)
def test_any_split_gives_the_same_records_and_counts(path):
    data, noise = shared(f"data/{path}").read_bytes()[:200_000], random.Random(path)
    chunks, place = [], 0
    while place < len(data):
        size = noise.choice((1, 1, 2, 3, 7, 64, 1500))
        chunks.append(data[place : place + size])
        place += size
    (whole, whole_counts), (split, split_counts) = decode(data), decode(*chunks)
    assert len(whole) >= 20
    assert list(map(comparable, split)) == list(map(comparable, whole))
    assert split_counts == whole_counts


def test_frames_equal_pyubx2s_in_a_mixed_stream():
    data = log_path("f9r_mixed_ubx_nmea_rtcm").read_bytes()
    theirs = [raw for raw, _ in UBXReader(io.BytesIO(data), parsing=False)]
    ours = Framer().feed(data)
    assert [frame.data + b"\r\n" * (frame.protocol == "nmea") for frame in ours] == theirs
    assert len(Counter(frame.protocol for frame in ours)) == 3


def test_message_names_are_pyubx2s():
    names = {kind: message_name(ubx(kind, b"")) for kind in UBX_MSGIDS if len(kind) == 2}
    named = {kind: name for kind, name in names.items() if "0x" not in name}
    assert len(named) > 25
    assert named == {kind: UBX_MSGIDS[kind] for kind in named}


def test_frames_are_counted_by_type():
    _, counts = decode(
        rawx(signal()), ubx(b"\x0a\x31", b"x"), sentence(b"GNTXT,1"), sentence(b"PUBX,1"), rtcm(b"")
    )
    expected = {"ubx.RXM-RAWX", "ubx.MON-0x31", "nmea.TXT", "nmea.PUBX", "rtcm.empty"}
    assert {key: count for key, count in counts.items() if key in expected} == dict.fromkeys(expected, 1)


def test_endless_message_types_are_counted_together():
    records, counts = decode(*(ubx((0x7000 + kind).to_bytes(2), b"") for kind in range(2000)), rawx(signal()))
    assert len(counts) == MAX_MESSAGE_TYPES + 1
    assert counts.total() == 2001
    assert len(records) == 1


def test_raw_ubx_loads_no_protocol_library():
    script = (
        "import sys; from raimd_protocols.stream import StreamDecoder;"
        f"assert StreamDecoder().feed({rawx(signal())!r});"
        "assert not {'pyubx2', 'pyrtcm', 'pynmeagps'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
