"""The compiled reader of regular epochs against the numpy one, which is its reference."""

from collections import Counter
from dataclasses import astuple

import numpy as np
import pytest

from raimd_protocols.rinex import Damage, observations, read_rinex
from tests.protocols.rinex.build import TYPES, epoch, epoch_v2, header
from tests.support import kernel

GALILEO = ("E    6 C1C L1C S1C C5Q L5Q D5Q", "SYS / # / OBS TYPES")
GLONASS = ("R    2 L1C S1C", "SYS / # / OBS TYPES")
HEADERS = {
    "3": header(TYPES, GALILEO, GLONASS),
    "scaled": header(TYPES, GALILEO, ("G   10   1 L1C", "SYS / SCALE FACTOR")),
    "2": header(("     6    C1    L1    D1    S1    P2    L2", "# / TYPES OF OBSERV"), version=2.11),
}


def body(rng, write):
    def value():
        size = rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 9)
        return None if rng.random() < 0.15 else (size, rng.choice(list(" 0123567")))

    names = ["G01", "G 7", " 09", "E11", "E36"] * 4 + ["R03", "G00", "X01"]
    return "".join(
        write(second, {name: [value() for _ in range(6)] for name in rng.choice(names, 3)})
        for second in range(60)
    ).encode()


def read(data, compiled, monkeypatch):
    monkeypatch.setattr(observations, "COMPILED", compiled)
    counts, warnings = Counter(), []
    epochs = read_rinex([data], Damage(counts, warnings.append), lambda blocks: blocks)
    return [[np.asarray(each).tobytes() for each in astuple(it)] for it in epochs], counts, warnings


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("version", HEADERS)
def test_both_give_the_same_epochs_and_complaints(version, seed, monkeypatch):
    kernel("raimd_protocols.rinex")
    rng = np.random.default_rng(seed)
    text = bytearray(body(rng, epoch_v2 if version == "2" else epoch))
    for place in rng.integers(len(text), size=15 * seed):
        text[place : place + 1] = rng.choice([b"", b" ", b"-", b".", b"7", b"\0", b"D", b"\n", b"  "])
    data = HEADERS[version].encode() + bytes(text)
    reference, taken, regular = read(data, False, monkeypatch), [], observations._regular_signals
    monkeypatch.setattr(observations, "_regular_signals", lambda *it: taken.append(regular(*it)) or taken[-1])
    assert read(data, True, monkeypatch) == reference
    assert sum(it is not None for it in taken) > 10
