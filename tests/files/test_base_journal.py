from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from raimd.files.base_journal import BaseRecord, JournalPlayer, Mark, decode_entry, encode_entry
from raimd.files.log_reader import Recording
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Interference, ObservationEpoch, StationPosition
from tests.support import shared


def test_a_real_bases_records_come_back_to_the_last_bit():
    kinds = set()
    for name in ("kamakura_2021_265/base.obs.gz", "shanghai_2022/base.rtcm3"):
        for _, record in zip(
            range(60), Recording([shared(f"data/pairs/{name}")], of_base=True), strict=False
        ):
            if isinstance(record, BaseRecord):
                kinds.add(type(record))
                mark, read = decode_entry(encode_entry(Mark(1.5, 2), record), "here")
                assert (mark, exact(read)) == ((1.5, 2), exact(record))
    assert {ObservationEpoch, StationPosition} <= kinds


def exact(record):
    return [repr(it.tolist()) if hasattr(it, "tolist") and it.ndim else it for it in astuple(record)]


def rover_record(tow_s):
    return Interference() if tow_s is None else ObservationEpoch.empty(GpsTime(2300, tow_s), "ubx-rawx")


@given(st.lists(st.tuples(st.booleans(), st.sampled_from([None, 0.0, 1.0, 2.0, 604799.0])), max_size=30))
def test_each_record_returns_to_its_place_while_time_advances_or_stands(tmp_path_factory, steps):
    times_s = iter(sorted((it for _, it in steps if it is not None), key=lambda it: (it + 9) % 604800))
    rover = [rover_record(None if it is None else next(times_s)) for _, it in steps]
    mark, lines, expected = Mark(), [], []
    for index, ((has_base, _), record) in enumerate(zip(steps, rover, strict=True)):
        expected.append([StationPosition((index, 1.0, 1.0))] * has_base)
        lines += [encode_entry(mark, it) for it in expected[-1]]
        mark = mark.after(record)
    (path := tmp_path_factory.mktemp("journal") / "a").write_bytes(b"".join(lines))
    player = JournalPlayer([path], pytest.fail)
    assert [list(player.before(record)) for record in rover] == expected


def test_a_missed_mark_or_a_damaged_line_holds_nothing_up(tmp_path):
    lines = [
        encode_entry(Mark(tow_s, 9), StationPosition((tow_s, 1.0, 1.0))) for tow_s in (4.0, 5.5, 6.0, 2.0)
    ]
    (path := tmp_path / "a").write_bytes(b"".join([lines[0], lines[0][:20] + b"\n", *lines[1:]]))
    warnings = []
    player = JournalPlayer([path], warnings.append)
    given = [[it.ecef_m[0] for it in player.before(rover_record(tow_s))] for tow_s in (5.0, 6.0, 2.0, 3.0)]
    assert given == [[4.0], [5.5], [6.0], [2.0]]
    assert ["line 2 is damaged" in text for text in warnings] == [True]
