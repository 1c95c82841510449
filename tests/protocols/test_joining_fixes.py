"""A stream of fixes that is joined at any message gives the same epochs from the next whole one on."""

import random

import pytest

from raimd_protocols.framing import Framer
from raimd_protocols.stream import message_type
from tests.protocols.nmea.writing import clock, fixes_in, gga, grs, gsa, gsv, rmc, sentences
from tests.support import shared


def assert_any_join_agrees(frames, opener, joins):
    """`opener` is the type of an epoch's first message."""
    starts = [n for n, frame in enumerate(frames) if message_type(frame) == opener]
    starts = [n for n in starts if n - 1 not in starts]

    def epochs(first):
        return fixes_in(b"".join(frame.data for frame in frames[first:]), recorded=True)

    whole = epochs(starts[0])
    for join in range(starts[0], starts[joins]):
        expected = whole[sum(start < join for start in starts) :]
        joined = epochs(join)
        assert len(expected) > 2
        assert joined[-len(expected) :] == expected, join
        assert len(joined) <= len(expected) + 1, join


@pytest.mark.parametrize("seed", range(12))
def test_sentences_of_two_systems_in_any_order(seed):
    order = random.Random(seed).sample(range(4), 4)

    def bodies(t):
        values = [[t + 0.5, 2.0], [3.0, -t - 0.5]]
        timed = [
            [rmc(t)],
            [gga(t)],
            [f"GNGST,{clock(t)},9,1,1,0,1.5,2.5,{t}"],
            [grs(t, values[n], "GN", ids=f"{n + 1},1") for n in range(2)],
        ]
        first, *rest = (timed[index] for index in order)
        view = [*gsv({2: (50, t), 5: (30, 100)}), *gsv({65: (40, 200), 66: (20, 300)}, "GL")]
        return [
            *first,
            gsa([2, 5], "GN", 1),
            gsa([65, 66], "GN", 2),
            *view,
            *(it for its in rest for it in its),
        ]

    frames = Framer().feed(sentences(*(body for t in range(6) for body in bodies(t))))
    assert_any_join_agrees(frames, message_type(frames[0]), joins=2)


@pytest.mark.parametrize(
    ("log", "count", "opener", "joins"),
    [
        ("data/nmea/lea4t_grs_gps.nmea", 70, "nmea.RMC", 2),
        ("data/nmea/ublox_f9p_gst_gbs.nmea", 200, "nmea.RMC", 1),
        ("faults/time_digits.nmea", 56, "nmea.GLL", 2),
        ("data/ubx/navsat_only_car.ubx", 130, "ubx.NAV-SOL", 5),
        ("faults/no_navpvt.ubx", 120, "ubx.NAV-SOL", 5),
        ("faults/rtk_float_residuals.ubx", 42, "ubx.NAV-PVT", 2),
    ],
)
def test_real_streams(log, count, opener, joins):
    frames = Framer().feed(shared(log).read_bytes()[:30_000])[:count]
    assert_any_join_agrees(frames, opener, joins)
