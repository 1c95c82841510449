"""A base's position, and its simulated messages, against pyrtcm, pynmeagps and RTKLIB."""

import io
import subprocess
from collections import Counter

import numpy as np
import pytest
from pynmeagps import ecef2llh
from pyrtcm import RTCMReader

from raimd.files.log_reader import Recording
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.context import StreamContext
from raimd_protocols.records import ObservationEpoch, StationPosition
from raimd_protocols.rinex import Damage, read_rinex
from raimd_protocols.stream import StreamDecoder
from tests.protocols.rinex import build as rinex
from tests.protocols.rtcm.build import message, msm4
from tests.support import shared, tool

TOKYO = (-3959400.631, 3385704.533, 3667523.111)


def positions(records):
    return [it.ecef_m for it in records if isinstance(it, StationPosition)]


def from_rtcm(*frames):
    decoder = StreamDecoder()
    return positions(decoder.feed(b"".join(frames)) + decoder.flush())


def stated(ecef_m, number=1005, **fields):
    x, y, z = (round(1e4 * it) for it in ecef_m)
    return message(number, DF025=x, DF026=y, DF027=z, **fields)


def from_rinex(marker, offsets="", of_base=True):
    lines = (marker, "APPROX POSITION XYZ"), (offsets, "ANTENNA: DELTA H/E/N")
    text = rinex.header(rinex.TYPES, *lines).encode()
    return positions(read_rinex([text], Damage(Counter(), pytest.fail), iter, StreamContext(of_base=of_base)))


def columns(values):
    return "".join(f"{it:14.4f}" for it in values)


@pytest.mark.parametrize("name", ["shanghai_2022/base", "shanghai_2022/rover", "laos_2025_wrong_base/base"])
def test_real_positions_equal_pyrtcm_and_convbin(name, tmp_path):
    data = shared(f"data/pairs/{name}.rtcm3").read_bytes()[:30_000]
    ours = from_rtcm(data)[-1]
    (tmp_path / "log").write_bytes(data)
    options = "-r", "rtcm3", "-tr", "2022/12/07", "00:00:00", "-o", tmp_path / "o.rnx"
    subprocess.run([tool("convbin"), *options, tmp_path / "log"], check=True, capture_output=True)
    line = next(it for it in (tmp_path / "o.rnx").read_text().splitlines() if "APPROX" in it)
    assert ours == pytest.approx([float(it) for it in line.split()[:3]], abs=1e-4)
    frames = (raw for raw, _ in RTCMReader(io.BytesIO(data), parsed=False, quitonerror=0))
    last = RTCMReader.parse([it for it in frames if int.from_bytes(it[3:5]) >> 4 in (1005, 1006)][-1])
    assert ours == pytest.approx((last.DF025, last.DF026, last.DF027), abs=1e-6)


def test_the_height_in_1006_is_not_added():
    assert from_rtcm(stated(TOKYO, 1006, DF028=20_000)) == [pytest.approx(TOKYO, abs=1e-6)]


@pytest.mark.parametrize("ecef_m", [(0, 0, 0), (6378137, 0, 0), (35.3, 139.5, 40), (7e6, 1e6, 1e6)])
def test_an_absurd_position_is_none(ecef_m):
    assert from_rtcm(stated(ecef_m)) == from_rinex(columns(ecef_m)) == []


def test_a_second_stations_position_is_left_out():
    epoch = msm4(1074, 10, more=True, station=1), msm4(1094, 10, station=2)
    other = stated(np.add(TOKYO, 900), DF003=2)
    assert from_rtcm(*epoch, other, stated(TOKYO, DF003=1)) == [pytest.approx(TOKYO)]


def test_rinex_antenna_offsets_are_up_east_north():
    (antenna,) = from_rinex(columns(TOKYO), columns((1.5, 3.0, -4.0)))
    lat_deg, lon_deg, height_m = np.subtract(ecef2llh(*antenna), ecef2llh(*TOKYO))
    assert (height_m, lon_deg * 90_930, lat_deg * 110_950) == pytest.approx((1.5, 3.0, -4.0), abs=0.005)


def test_an_unreadable_header_position_stops_nothing():
    assert from_rinex(columns(TOKYO)) == [pytest.approx(TOKYO)]
    assert from_rinex("unknown") == from_rinex(columns(TOKYO), "1,5 m") == []
    assert from_rinex(columns(TOKYO), of_base=False) == []


def test_rtklib_reads_the_simulated_base_as_we_do(tmp_path):
    (log := tmp_path / "log").write_bytes(b"".join(it.base_data for it in simulate(Scenario(12, base_m=500))))
    options = "-r", "rtcm3", "-tr", "2025/01/15", "12:00:00", "-v", "3.04", "-od", "-os", "-f", "5"
    subprocess.run(
        [tool("convbin"), *options, "-o", tmp_path / "o.rnx", log], check=True, capture_output=True
    )
    ours, theirs = (
        list(Recording([it], Scenario().start.calendar().date(), of_base=True))
        for it in (log, tmp_path / "o.rnx")
    )
    assert positions(theirs) == [pytest.approx(positions(ours)[0], abs=1e-4)]
    ours, theirs = ([it for it in each if isinstance(it, ObservationEpoch)][-1] for each in (ours, theirs))
    assert ours.time == theirs.time
    assert len(ours.signal) > 50
    assert rinex.rows_of(theirs) == {
        key: pytest.approx(row, abs=2e-3) for key, row in rinex.rows_of(ours).items()
    }


@pytest.mark.parametrize(
    ("written", "read_m"),
    [
        ((107, 110, 255), [3.12, 3.6, 255]),
        ((107, 3.12), [107, 3.12]),
        ((6, 8), [6, 8]),
        ((107, -1), [3.12, -1]),
    ],
)
def test_sisa_is_an_index_only_where_the_whole_file_shows_it(written, read_m):
    text = rinex.header(kind="N") + "".join(rinex.kepler("E05", accuracy=it) for it in written)
    assert [it.accuracy_m for it in rinex.clean(text)] == [-1 if it == 255 else it for it in read_m]
