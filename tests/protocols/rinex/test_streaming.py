from collections import Counter
from contextlib import suppress
from itertools import chain, repeat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raimd_protocols.errors import InputError
from raimd_protocols.rinex import Damage, read_rinex
from tests.protocols.rinex.build import clean, comparable, epoch_v2, header, kepler, observations, read

MIXED = (
    header(kind="N") + kepler() + kepler("E11", sources=517)
    + observations()
    + header(kind="N", version=4.01) + "> EPH C06 D1\n" + kepler("C06")
    + header(("     2    C1    L1", "# / TYPES OF OBSERV"), version=2.11) + epoch_v2(5, {"G01": (2e7, 1e8)})
)  # fmt: skip


@given(st.integers(1, 200), st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]))
def test_any_split_and_any_line_ending(size, ending):
    got, warnings = read(MIXED.replace("\n", ending), size)
    assert (comparable(got), warnings) == (comparable(clean(MIXED)), [])
    assert len(got) == 7


@settings(max_examples=120)
@given(
    st.lists(
        st.tuples(st.integers(0, len(MIXED)), st.integers(0, 90), st.text(" \n>-.019DEGnai\0", max_size=4))
    )
)
def test_damage_raises_nothing_but_input_errors(edits):
    text = MIXED
    for at, removed, added in edits:
        text = text[:at] + added + text[at + removed // 20 :]
    with suppress(InputError):
        assert all(warning.startswith("line ") and warning.isprintable() for warning in read(text)[1])


def test_an_epoch_comes_out_with_its_last_line():
    def chunks():
        yield observations(1).encode()
        raise AssertionError("waited for more")

    assert next(read_rinex(chunks(), Damage(Counter(), pytest.fail), iter)).time.tow_s == 0


@pytest.mark.parametrize("filler", [b"x", b"\0", b"\r"])
def test_an_endless_line_is_refused(filler):
    chunks = chain([observations().encode()], repeat(filler * 1000))
    with pytest.raises(InputError, match="line 17: longer than the limit"):
        list(read_rinex(chunks, Damage(Counter(), pytest.fail), iter))
