import http.client
import io
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fuzz.seeds import chunked, simulated
from raimd_protocols.chunking import ChunkFilter, Dechunker
from raimd_protocols.framing import Framer

HEADER = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
CONTENT = st.lists(st.sampled_from([b"\r", b"\n", b"\r\n5\r\n", b"0", b"\xd3\0"]), min_size=1).map(b"".join)
SIZE_LINES = st.sampled_from([b"%x", b"%X", b"%08x", b"%x;name=value", b"%x "])


def in_pieces(reader, data, size):
    return b"".join(reader.feed(data[start : start + size]) for start in range(0, len(data), size))


def frames(data):
    return [frame.data for frame in Framer().feed(data)]


@settings(max_examples=100, derandomize=True)
@given(st.lists(st.tuples(SIZE_LINES, CONTENT), max_size=5), st.integers(1, 60))
def test_a_body_reads_as_in_pythons_http_client(chunks, size):
    body = b"".join(line % len(data) + b"\r\n" + data + b"\r\n" for line, data in chunks) + b"0\r\n\r\n"
    response = http.client.HTTPResponse(SimpleNamespace(makefile=lambda _: io.BytesIO(HEADER + body)))
    response.begin()
    dechunker = Dechunker()
    assert in_pieces(dechunker, body, size) == response.read()
    assert (dechunker.ended, dechunker.broken) == (True, False)


def test_content_is_not_held_until_its_chunk_ends():
    assert Dechunker().feed(b"10\r\nabc\r") == b"abc\r"


@pytest.mark.parametrize("rest", [b"d\r\n", b"\r\nxyz", b"\r\n" + b"0" * 300, b"\r\nFFFFFFFF\r\n"])
def test_what_is_no_chunk_is_handed_back(rest):
    dechunker = Dechunker()
    assert dechunker.feed(b"3\r\nabc" + rest) == b"abc"
    assert (dechunker.broken, dechunker.rest) == (True, rest)


@pytest.mark.parametrize("size", [1, 7, 1 << 16])
@pytest.mark.parametrize("header", [HEADER, b""])
def test_a_saved_stream_loses_no_frame_across_reconnections(header, size):
    data = b"".join(frames(simulated())[:12])
    saved = (
        header
        + chunked(data, 50)
        + b"0\r\n\r\n"
        + HEADER
        + chunked(data, 99)
        + HEADER
        + chunked(data, 512)
        + data
    )
    assert frames(in_pieces(ChunkFilter(), saved, size)) == frames(data) * 4


def test_joined_within_a_chunk_it_loses_only_the_frames_up_to_the_first_marker():
    whole = frames(simulated())
    for start in range(1, 120):
        got = frames(ChunkFilter().feed(chunked(simulated(), 100)[start:]))
        intact = frames(simulated()[200:])
        assert got[-len(intact) :] == intact == whole[-len(intact) :]


def test_a_number_on_a_line_of_a_plain_log_costs_nothing():
    data = b"".join(b"\r\n%d\r\n%b" % (number, frame) for number, frame in enumerate(frames(simulated())))
    assert frames(ChunkFilter().feed(data)) == frames(simulated())


def test_a_size_line_straight_after_a_last_chunk_is_found_in_any_pieces():
    data = b"x\r\n00\r\n3\r\nabc\r\n2\r\nde\r\n"
    assert {in_pieces(ChunkFilter(), data, size) for size in range(1, len(data) + 1)} == {
        b"x\r\n00\r\n3\r\nabcde"
    }
