"""What the bridge's loop sends and says, for a script of positions."""

import random
from itertools import accumulate, groupby
from threading import Event
from types import SimpleNamespace

import pytest

from raimd.bridges import encoded
from raimd.bridges.encoded import EncodedSink, Pace
from raimd.bridges.forward import Bridge
from raimd.bridges.nmea import NmeaEncoder
from raimd.bridges.sea_level import SeaLevel
from raimd.client import State
from tests.bridges.support import position_at, sentences


def forward(*positions):
    """The RMC status of each cycle that is written, and the lines that are said."""
    waiting, stop, written, said = list(positions), Event(), [], []

    def position():
        if len(waiting) == 1:
            stop.set()
        return waiting.pop(0)

    client = SimpleNamespace(
        position=position, receive=lambda _: None, state=lambda: State("rover", "ok", ()), problem=None
    )
    output = SimpleNamespace(tend=lambda: True, write=written.append)
    sink = EncodedSink(NmeaEncoder(), SeaLevel("0", said.append, required=True), output, said.append)
    Bridge(client, sink, None, said.append).run(stop)
    return "".join(sentences(data)[0].status for data in written), said


def test_each_position_goes_once_and_the_last_word_is_no_fix():
    first = position_at()
    assert forward(first, first, position_at()) == ("AAV", ["fix"])


def test_an_epoch_without_a_velocity_withdraws_the_fix_at_once_and_says_why():
    released = position_at()
    del released.message["velocity"]
    statuses, said = forward(position_at(), position_at(velocity=None), position_at(), released, released)
    assert [status for status, _ in groupby(statuses)] == list("AVAV")
    assert ["no velocity" in text for text in said] == [False, True, False, True]


def test_one_fix_a_second_gets_one_warning(monkeypatch):
    monkeypatch.setattr(encoded, "time", SimpleNamespace(monotonic=iter(range(9)).__next__))
    _, (_, warning) = forward(*(position_at() for _ in range(9)))
    assert "1000 ms" in warning and "215 ms" in warning and "--rate" in warning


@pytest.mark.parametrize(
    ("gaps_s", "slow"),
    [([0.2], False), ([0.2] * 99 + [3.0], False), ([0.1], False), ([0.22], True), ([0.2, 0.2, 0.4], True)],
)
def test_the_pace_is_judged_by_the_mean_gap(gaps_s, slow):
    pace, jitter = Pace(), random.Random(1)
    times_s = [at_s + jitter.uniform(0, 0.09) for at_s in accumulate(gaps_s * (600 // len(gaps_s)))]
    assert any(map(pace.slow_gap_s, times_s)) == slow
