import itertools
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyrtcm import calc_crc24q
from pyubx2 import calc_checksum

from raimd_protocols import framing
from raimd_protocols.checksums import crc24q, ubx_checksum
from raimd_protocols.framing import MAX_FRAME_BYTES, MAX_SENTENCE_BYTES, Frame, Framer
from tests.protocols.ubx.frames import HIROSHIMA, log_path, rtcm, sentence, ubx

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=120)
FALSE_HEADERS = (
    b"\xb5\x62\x02\x15\xff\xff",
    b"\xb5\x62\x02\x15\xf0\x1f",
    b"\xd3\x03\xff",
    b"$GPGGA,12",
    b"\xb5",
)
SAMPLES = (
    Frame("ubx", ubx(b"\x01\x07", bytes(range(92)))),
    Frame("nmea", sentence(b"GPGGA,1,2,3")),
    Frame("rtcm", rtcm(bytes(range(62, 100)))),
)

frames = st.one_of(
    st.binary(max_size=60).map(lambda payload: Frame("ubx", ubx(b"\x02\x15", payload))),
    st.binary(max_size=60).map(lambda payload: Frame("rtcm", rtcm(payload))),
    st.text("0123456789,.N", max_size=40).map(
        lambda text: Frame("nmea", sentence(b"GNGSV," + text.encode()))
    ),
)
debris = st.one_of(
    st.binary(max_size=30),
    st.sampled_from((*FALSE_HEADERS, b"\r\n", b"\xd3" * 9000)),
    frames.map(lambda frame: frame.data[: len(frame.data) // 2]),
)


def run(*chunks):
    framer = Framer()
    found = [frame for chunk in chunks for frame in framer.feed(chunk)]
    framer.flush()
    return found, framer.counts


@SEEDED
@given(st.binary(max_size=1026))
def test_checksums_equal_the_libraries(data):
    assert ubx_checksum(data) == calc_checksum(data)
    assert crc24q(int.from_bytes(data)) == calc_crc24q(data)


@SEEDED
@given(st.lists(st.one_of(frames, debris), max_size=12), st.data())
def test_any_split_gives_every_frame_and_the_same_counts(pieces, data):
    stream = b"".join(getattr(piece, "data", piece) for piece in pieces)
    cuts = [0, *sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=20))), len(stream)]
    whole = run(stream)
    assert whole[0] == [piece for piece in pieces if isinstance(piece, Frame)]
    assert run(*(stream[a:b] for a, b in itertools.pairwise(cuts))) == whole


@pytest.mark.parametrize("header", FALSE_HEADERS)
@pytest.mark.parametrize("frame", SAMPLES, ids=lambda frame: frame.protocol)
def test_a_frame_behind_a_false_header_comes_with_its_last_byte(header, frame):
    framer = Framer()
    fed = [framer.feed(bytes([byte])) for byte in header + frame.data]
    assert fed[-1] == [frame]
    assert not any(fed[:-1])


def test_garbage_and_cut_frames_are_counted():
    cut = [frame.data[:-1] for frame in SAMPLES]
    found, counts = run(b"hello", cut[1], SAMPLES[0].data, cut[2], SAMPLES[1].data, b"\r\n", cut[1])
    assert found == list(SAMPLES[:2])
    assert counts == Counter(skipped_bytes=5 + 2 * len(cut[1]) + len(cut[2]), damaged_frames=3)


@pytest.mark.parametrize("frame", SAMPLES, ids=lambda frame: frame.protocol)
def test_no_damaged_byte_passes(frame):
    for place in range(len(frame.data)):
        damaged = bytearray(frame.data)
        damaged[place] ^= 0x04
        assert run(bytes(damaged))[0] == []


@pytest.mark.parametrize("ending", [b"\r\n", b"\n", b"\r", b""])
@pytest.mark.parametrize("stamp", [b"", b"2024-01-01 12:00:00.123 ", b"NMEA,"])
def test_sentences_with_any_ending_or_timestamp(ending, stamp):
    lines = [sentence(b"GPGGA,1"), sentence(b"PUBX,00,5"), sentence(b"GPZDA")]
    found, counts = run(ending.join(stamp + line for line in lines))
    assert [frame.data for frame in found] == lines
    assert counts["skipped_bytes"] == 3 * len(stamp)


def test_the_largest_frames_pass_and_larger_do_not():
    largest = (
        ubx(b"\x02\x15", bytes(MAX_FRAME_BYTES - 8)),
        rtcm(b"\x55" * 1023),
        sentence(b"PUBX," + b"1" * 2000),
    )
    stream = b"".join(largest)
    assert [frame.data for frame in run(*(stream[i : i + 7] for i in range(0, len(stream), 7)))[0]] == [
        *largest
    ]
    assert not run(
        ubx(b"\x02\x15", bytes(MAX_FRAME_BYTES - 7)), sentence(b"PUBX," + b"1" * MAX_SENTENCE_BYTES)
    )[0]


@pytest.mark.parametrize("unit", [*FALSE_HEADERS, b"\xd3\x03", b"$", b"$GPGGA,*00", b"A"])
def test_hostile_input_takes_bounded_memory_and_linear_work(unit, monkeypatch):
    checked = []
    for protocol in ("ubx", "nmea", "rtcm"):
        monkeypatch.setitem(framing._IS_INTACT, protocol, lambda data: checked.append(len(data)))
    framer, chunk = Framer(), unit * (4000 // len(unit))
    for _ in range(10):
        assert not framer.feed(chunk)
        assert framer.held_bytes <= MAX_FRAME_BYTES
    assert len(checked) <= 10 * len(chunk) // len(unit)
    assert framer.counts["skipped_bytes"] == 10 * len(chunk) - MAX_FRAME_BYTES


@pytest.mark.parametrize("burst_bytes", [20, 300, 5000])
@pytest.mark.parametrize("name", [HIROSHIMA, "f9r_mixed_ubx_nmea_rtcm"])
def test_a_recording_with_30_percent_damaged_keeps_every_intact_frame(name, burst_bytes):
    clean, noise = log_path(name).read_bytes(), random.Random(burst_bytes)
    damaged = bytearray(clean)
    starts = range(0, len(clean) - burst_bytes, burst_bytes)
    for start in noise.sample(starts, round(0.3 * len(starts))):
        damaged[start : start + burst_bytes] = (noise.choice(FALSE_HEADERS) + noise.randbytes(burst_bytes))[
            :burst_bytes
        ]
    intact, place = [], 0
    for frame in run(clean)[0]:
        place = clean.index(frame.data, place)
        if damaged.startswith(frame.data, place):
            intact.append(frame)
        place += len(frame.data)
    found, counts = run(bytes(damaged))
    assert len(intact) > 100
    assert found == intact
    assert counts["skipped_bytes"] > 0.29 * len(clean)
