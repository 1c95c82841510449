import pytest
from hypothesis import given
from hypothesis import strategies as st

from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.signals import UNKNOWN_CHANNEL
from tests.protocols.rinex.build import (
    TYPES,
    clean,
    comparable,
    epoch,
    epoch_v2,
    header,
    labelled,
    observations,
    read,
    rows_of,
)

ROW = (2.1e7, 1.1e8, -12.5, 45.0)
V2_TYPES = ("     7    C1    P1    L1    P2    L2    C5    S1", "# / TYPES OF OBSERV")
V2_ROW = (2e7, 2e7 + 1, 1e8, 2e7 + 2, 8e7, None, None)


@given(st.lists(st.integers(-(10**12) + 1, 10**13 - 1).filter(bool), min_size=4, max_size=4))
def test_every_value_is_the_number_that_was_written(thousandths):
    values = tuple(value / 1000 for value in thousandths)
    [got] = clean(header(TYPES) + epoch(1.5, {"G01": values}))
    assert rows_of(got) == {("G01", "1C"): values}
    assert got.time == GpsTime(2148, 1.5)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-.500", -0.5), ("+12.5", 12.5), ("1.25D+02", 125.0), (".000", None), ("0", None), ("*" * 14, None)],
)
def test_other_spellings_of_a_number(text, value):
    [got] = clean((header(TYPES) + epoch(0, {"G01": ROW})).replace(f"{-12.5:14.3f}", f"{text:>14}"))
    assert rows_of(got)["G01", "1C"][2] == value


def test_a_signal_without_a_pseudorange_is_left_out():
    rows = {"G01": (0, 1e8, 1, 40), "G02": (None, 1e8, 1, 40), "G03": (2e7, 0, None, 0)}
    [got] = clean(header(TYPES) + epoch(0, rows))
    assert rows_of(got) == {("G03", "1C"): (2e7, None, None, None)}


def test_unknown_and_repeated_satellites_are_left_out():
    text = header(TYPES) + epoch(0, {"G 1": ROW, "G00": ROW, "X01": ROW, "E01": ROW, "G01": (3e7,)})
    epochs, [warning] = read(text + epoch(1, {"E01": ROW}))
    assert [rows_of(got) for got in epochs] == [{("G01", "1C"): ROW}, {}]
    assert "Galileo is left out, as the header lists no pseudorange" in warning


def test_loss_of_lock_half_cycles_and_power_failure():
    rows = {f"G0{flag + 1}": (2e7, (1e8, flag)) for flag in range(5)}
    flagged, failed = clean(header(TYPES) + epoch(0, rows) + epoch(1, rows, flag=1))
    assert flagged.slipped.tolist() == [False, True, False, True, False]
    assert [row[1] for row in rows_of(flagged).values()] == [1e8, 1e8, None, None, 1e8]
    assert failed.slipped.all()


@pytest.mark.parametrize(
    ("system", "stated", "tow_s"),
    [("M", "GPS", 0), ("M", "GAL", 0), ("M", "GLO", 18), ("M", "BDT", 14), ("R", "", 18), ("C", "", 14)],
)
def test_time_systems(system, stated, tow_s):
    first = (f"  2021     3     7     0     0    0.0000000     {stated}", "TIME OF FIRST OBS")
    [got] = clean(header(TYPES, first, system=system) + epoch(0, {"G01": ROW}))
    assert got.time == GpsTime(2148, tow_s)


def test_a_receiver_clock_offset_changes_nothing():
    text = observations()
    assert comparable(clean(text.replace("  0  3\n", "  0  3       0.000123456789\n"))) == comparable(
        clean(text)
    )


@pytest.mark.parametrize(
    ("version", "types", "signals"),
    [
        (3.02, "C1I C7I", ["2I", "7I"]),
        (3.02, "C1X C7X", ["2X", "7X"]),
        (3.03, "C1X C2I", ["1X", "2I"]),
        (3.04, "C1X C5P", ["1X", "5P"]),
    ],
)
def test_beidou_band_one(version, types, signals):
    head = header((f"C    2 {types}", "SYS / # / OBS TYPES"), version=version)
    [got] = clean(head + epoch(0, {"C06": (3e7, 3e7)}))
    assert [signal for _, signal in rows_of(got)] == signals


@pytest.mark.parametrize(
    ("scale", "expected"),
    [("G   10   2 L1C S1C", (2.1e7, 1.1e7, -12.5, 4.5)), ("G  100", (2.1e5, 1.1e6, -0.125, 0.45))],
)
def test_scale_factors(scale, expected):
    [got] = clean(header(TYPES, (scale, "SYS / SCALE FACTOR")) + epoch(0, {"G01": ROW}))
    assert rows_of(got)["G01", "1C"] == expected


def test_glonass_channels_come_from_the_header():
    head = header(("R    1 C1C", "SYS / # / OBS TYPES"), ("  2 R01  1 R 2 -4", "GLONASS SLOT / FRQ #"))
    [got] = clean(head + epoch(0, dict.fromkeys(("R01", "R02", "R03"), (2e7,))))
    assert got.glonass_channel.tolist() == [1, -4, UNKNOWN_CHANNEL]


def test_rinex_2_types_become_signals():
    rows = {f"G{prn:2}": V2_ROW for prn in range(1, 12)} | {" 12": V2_ROW, "R03": V2_ROW}
    [got] = map(rows_of, clean(header(V2_TYPES, version=2.11) + epoch_v2(0, rows)))
    assert len(got) == 39
    assert [got["G12", name][:2] for name in ("1C", "1W", "2W")] == [
        (2e7, 1e8),
        (2e7 + 1, 1e8),
        (2e7 + 2, 8e7),
    ]
    assert [name for satellite, name in got if satellite == "R03"] == ["1C", "1P", "2P"]


def test_rinex_2_blank_lines_that_are_data_and_that_are_not():
    head, body = header(V2_TYPES, version=2.11), epoch_v2(0, {"G01": V2_ROW, "G02": V2_ROW})
    assert body.endswith("\n\n")
    assert comparable(clean(head + "\n" + body + "\n\n" + body)) == comparable(clean(head + body + body))
    shifted, warnings = read(head + body.replace("G02\n", "G02\n\n\n") + body)
    assert len(shifted) == 1
    assert warnings == ["line 4: epoch skipped: it is too long (6 lines for 4)"]


def test_events_change_the_header_and_give_no_epoch():
    change = labelled("> a comment", "COMMENT") + labelled("G    2 S2W C2W", "SYS / # / OBS TYPES")
    events = f">{'':30}4  2\n{change}" + epoch(0.5, {}, flag=5) + epoch(0, {"G01": ROW}, flag=6)
    got = clean(header(TYPES) + epoch(0, {"G01": ROW}) + events + epoch(1, {"G01": (33, 2e7)}))
    assert list(map(rows_of, got)) == [{("G01", "1C"): ROW}, {("G01", "2W"): (2e7, None, None, 33)}]


def test_a_whole_header_within_a_rinex_2_event():
    again = header(("     1    P2", "# / TYPES OF OBSERV"), version=2.11).splitlines(keepends=True)[:2]
    event = f"{'':28}4  2\n" + "".join(again)
    [got] = clean(header(V2_TYPES, version=2.11) + event + epoch_v2(0, {"G01": (2e7,)}))
    assert list(rows_of(got)) == [("G01", "2W")]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("20700001.000", "2070#001.000", "line 11: epoch skipped: '2070#001.000' is not a number"),
        ("G07  20700001.000", "G07 20700001.000", "line 11: epoch skipped: '20700001.000' is not a number"),
        ("03 07 00 00  1.0", "13 07 00 00  1.0", "line 9: epoch skipped: '2021 13 07"),
        (" 1.0000000  0  3", " 1.0000000  0  4", "line 9: epoch skipped: it is cut short"),
        (
            " 1.0000000  0  3",
            " 1.0000000  0999",
            "line 9: epoch skipped: 999 satellites, over the limit of 200",
        ),
        ("> 2021 03 07 00 00  1.0", "2021", "line 9: text skipped"),
    ],
)
def test_a_damaged_epoch_is_named_and_costs_only_itself(old, new, warning):
    (first, last), [said] = read(observations().replace(old, new))
    assert said.startswith(warning)
    assert (first.time.tow_s, last.time.tow_s) == (0, 2)
    assert last.slipped.all()


@pytest.mark.parametrize(
    "text", [observations(2), header(V2_TYPES, version=2.11) + 2 * epoch_v2(0, {"G01": (*V2_ROW[:6], 45)})]
)
def test_no_cut_gives_a_wrong_value(text):
    whole = rows_of(clean(text)[0]), rows_of(clean(text)[1])
    for end in range(text.index("END OF HEADER") + 14, len(text)):
        for got, expected in zip(read(text[:end])[0], whole, strict=False):
            for key, row in rows_of(got).items():
                assert all(value in (None, right) for value, right in zip(row, expected[key], strict=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (header(TYPES, version=5.0), "line 1: RINEX 5 is not supported"),
        (header(TYPES)[:-20], "line 3: no END OF HEADER"),
        (header(kind="M"), "line 1: RINEX of type 'M'"),
        (header() + epoch(0, {}), "line 3: .* no observation types"),
        (
            header(("G    5 C1C", TYPES[1])) + epoch(0, {}),
            "line 4: .* 5 observation types declared, 1 listed",
        ),
        (header(("G    x C1C", TYPES[1])), "line 2: cannot read SYS / # / OBS TYPES"),
        (header(TYPES) + "x" * 5000 + "\n", "line 4: longer than the limit"),
    ],
)
def test_what_cannot_be_read_names_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
