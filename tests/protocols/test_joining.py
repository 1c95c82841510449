"""A stream that is joined at any message gives the same measurements from the next whole epoch on."""

from datetime import date

import pytest

from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.context import StreamContext
from raimd_protocols.framing import Framer
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.stream import StreamDecoder
from tests.protocols.rinex.build import rows_of
from tests.support import shared


def epochs(frames, day):
    decoder = StreamDecoder(StreamContext(day, recorded=True))
    records = decoder.feed(b"".join(frames)) + decoder.flush()
    return [(each.time, rows_of(each)) for each in records if isinstance(each, ObservationEpoch)]


def pseudoranges(found):
    return [(time, {key: row[0] for key, row in rows.items()}) for time, rows in found]


def check_every_join(data, day=None, kept=lambda frame: True):
    frames = [frame.data for frame in Framer().feed(data) if kept(frame.data)]
    whole = pseudoranges(epochs(frames, day))
    assert len(whole) >= 4
    counts = set()
    for joined in range(1, len(frames)):
        got = pseudoranges(epochs(frames[joined:], day))
        assert got[1:] == whole[len(whole) - len(got) + 1 :]
        if got:  # the one in which it was joined
            time, rows = whole[-len(got)]
            assert got[0][0] == time
            assert got[0][1].items() <= rows.items()
        counts.add(len(got))
    assert counts >= set(range(1, len(whole)))


@pytest.mark.parametrize(
    ("name", "size", "day"),
    [
        ("data/rtcm/str1_msm7_weekroll_2018/week-rollover-STR17.rtcm3", 8000, date(2018, 7, 14)),
        ("data/rtcm/str2_msm4_2018/dropped-packets-STR24.rtcm3", 5000, date(2018, 7, 12)),
        ("faults/last_msm_filtered.rtcm3", 4000, date(2018, 7, 12)),
        ("faults/glo_first.rtcm3", 1600, date(2009, 12, 19)),
        ("faults/piksi-2Hz.rtcm3", 2800, date(2018, 7, 9)),
    ],
)
def test_rtcm(name, size, day):
    check_every_join(shared(name).read_bytes()[:size], day)


def test_simulated_ubx():
    data = b"".join(epoch.data for epoch in simulate(Scenario(duration_s=5, in_view=6)))
    check_every_join(data)


def test_recorded_ubx():
    check_every_join(shared("data/ubx/f9p_hiroshima_opensky_35s.ubx").read_bytes()[:20_000])
