import http.client
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from raimd_protocols import ntrip
from raimd_protocols.gpstime import GpsTime

BODY = b"\xd3\x00\r\n\r\n5\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nTRANSFER-ENCODING:Chunked\r\n\r\n2\r\n%b\r\n7;a\r\n%b\r\n" % (
    BODY[:2],
    BODY[2:],
)


@pytest.mark.parametrize("answer", [b"ICY 200 OK\r\n" + BODY, b"HTTP/1.0 200 OK\n\n" + BODY, CHUNKED])
@pytest.mark.parametrize("size", [1, 5, 1000])
def test_the_stream_comes_whole_however_it_is_split(answer, size):
    response = ntrip.Response()
    assert b"".join(response.feed(answer[at : at + size]) for at in range(0, len(answer), size)) == BODY
    assert not response.ended


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"HTTP/1.0 401 Unauthorized\r\n", "password"),
        (b"ERROR - Bad Password\r\n", "password"),
        (b"SOURCETABLE 200 OK\r\n", "source table"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "source table"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html; charset=utf-8\r\n\r\n", "web page"),
        (b"HTTP/1.1 503 Busy\r\n", "status 503"),
        (b"SSH-2.0\r\n", "not NTRIP"),
        (b"HTTP/1.1 200 OK\r\n" + b"a: b\r\n" * 5000, "not NTRIP"),
    ],
    ids=range(8),
)
def test_a_refusal_says_why(answer, words):
    with pytest.raises(ntrip.Refusal, match=words):
        ntrip.Response().feed(answer)


def test_a_request_has_the_login_of_rfc_7617_and_nothing_can_break_its_lines():
    request = io.BytesIO(ntrip.request(2, "localhost:2101", "A B\r\n", "Aladdin", "open sesame"))
    assert request.readline() == b"GET /A%20B%0D%0A HTTP/1.1\r\n"
    assert http.client.parse_headers(request)["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


@given(st.floats(-89.99, 89.99), st.floats(-179.99, 179.99), st.floats(-400, 9000))
def test_pynmeagps_reads_the_position(lat_deg, lon_deg, height_m):
    position = {"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": height_m}
    read = NMEAReader.parse(ntrip.gga(GpsTime(2300, 3617.999), position, 120))
    assert (read.lat, read.lon) == pytest.approx((lat_deg, lon_deg), abs=1e-6)
    assert read.alt + read.sep == pytest.approx(height_m, abs=0.06)
    assert str(read.time) == "01:00:00"
