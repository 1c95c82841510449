"""The fuzzer's targets on seeded mutations, with no need of atheris."""

import random

import pytest

from benchmarks.fuzz import seeds
from benchmarks.fuzz.mending import mended
from benchmarks.fuzz.targets import TARGETS
from raimd.studies.simulate import Scenario
from raimd_protocols.context import StreamContext
from raimd_protocols.framing import Framer
from raimd_protocols.stream import StreamDecoder
from tests.support import shared

ROUNDS = 30
EXTREMES = (
    b"\0" * 4,
    b"\xff" * 4,
    b"\xf0\x7f",
    b"nan",
    b"1e999",
    b"-1",
    b"99999",
    b",",
    b"\n",
    b"    ",
    b"[",
    b'"',
)


def mutated(data, noise):
    """Mostly changes in place, which keep lengths and columns valid."""
    data = bytearray(data)
    for _ in range(noise.choice((1, 2, 8, 30))):
        place, kind = noise.randrange(len(data) + 1), noise.random()
        patch = noise.choice((noise.choice(EXTREMES), noise.randbytes(1), b"%d" % noise.randrange(10)))
        if kind < 0.8:
            data[place : place + len(patch)] = patch
        elif kind < 0.9:
            data[place : place + noise.choice((0, 5, 100))] = patch
        else:
            data[place:place] = data[noise.randrange(len(data) + 1) :][:200]
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_is_read_or_refused_in_one_line(name, tmp_path):
    target, noise = TARGETS[name], random.Random(name)
    if name in ("rtcm", "rinex", "almanac"):  # all their seeds are cut from recordings
        shared("data")
    valid = list(target.seeds())
    assert all(target.attempt(seed, tmp_path / "input") for seed in valid)
    for _ in range(ROUNDS):
        target.attempt(mutated(noise.choice(valid), noise), tmp_path / "input")


def test_mending_lets_changed_subframes_reach_the_decoders():
    subframes = [frame.data for frame in Framer().feed(seeds.simulated()) if frame.data[2:4] == b"\x02\x13"]
    changed = b"".join(frame[:23] + bytes([frame[23] ^ 0x10]) + frame[24:] for frame in subframes)
    decoder = StreamDecoder(StreamContext(time=Scenario().start))
    assert not decoder.feed(changed)
    assert len(decoder.feed(mended(changed))) > 5
    assert decoder.context.counts["ubx.RXM-SFRBX"] == len(subframes)
