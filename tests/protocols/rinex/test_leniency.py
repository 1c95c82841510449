"""Headers that are a column or two off, and files whose last blank lines were trimmed."""

import pytest

from tests.protocols.rinex.build import clean, comparable, epoch, epoch_v2, header, kepler, read, rows_of

ROW = (2.1e7, 1.1e8, -12.5, 45)
V2_TYPES = ("     7    C1    L1    D1    S1    P2    L2    S2", "# / TYPES OF OBSERV")
FIRST = ("  2021     3     7     0     0    0.0000000     GLO", "TIME OF FIRST OBS")
TERMS = "  0.1118D-07 -0.7451D-08 -0.5960D-07  0.1192D-06"
FILES = {
    "observations": header(
        ("R    4 C1C L1C D1C S1C", "SYS / # / OBS TYPES"),
        ("R   10   1 L1C", "SYS / SCALE FACTOR"),
        ("  2 R01  1 R02 -4", "GLONASS SLOT / FRQ #"),
        ("    19", "LEAP SECONDS"),
        FIRST,
    )
    + epoch(0, {"R01": ROW, "R02": ROW}),
    "rinex 2": header(V2_TYPES, FIRST, version=2.11) + epoch_v2(0, {"G01": (*ROW, 2.2e7, 1e8, 40)}),
    "navigation": header(
        (f"GPSA {TERMS}", "IONOSPHERIC CORR"), (f"GPSB {TERMS}", "IONOSPHERIC CORR"), kind="N"
    )
    + kepler(),
    "rinex 2 navigation": header(
        (f"  {TERMS}", "ION ALPHA"), (f"  {TERMS}", "ION BETA"), version=2.11, kind="N"
    ),
}


def shifts(line):
    text, label = line[:60], line[60:]
    yield " " + line
    yield " " + text[:-1] + label
    yield text + "  " + label
    yield text[:-1] + label
    gap = text.index("  ")
    yield text[:gap] + text[gap + 1 :] + " " + label
    yield text[:gap] + " " + text[gap:-1] + label


@pytest.mark.parametrize("name", FILES)
def test_any_header_line_may_be_off(name):
    lines, expected = FILES[name].splitlines(True), comparable(clean(FILES[name]))
    assert expected
    for row in range(next(row for row, line in enumerate(lines) if "END OF HEADER" in line) + 1):
        for shifted in shifts(lines[row]):
            assert comparable(clean("".join([*lines[:row], shifted, *lines[row + 1 :]]))) == expected, shifted


def test_a_comment_is_not_taken_for_a_label():
    text = FILES["observations"].replace(
        "END OF HEADER", f"COMMENT\n{'LEAP SECONDS':>60}COMMENT\nEND OF HEADER"
    )
    assert comparable(clean(text)) == comparable(clean(FILES["observations"]))


@pytest.mark.parametrize("ending", ["\n", ""])
def test_only_the_last_record_may_lack_its_blank_line(ending):
    whole = epoch_v2(0, dict.fromkeys(["G01", "G02"], (*ROW, None, None, None)))
    start, trimmed = header(V2_TYPES, version=2.11), whole.rstrip("\n")
    assert [rows_of(each) for each in clean(start + trimmed + ending)] == [rows_of(clean(start + whole)[0])]
    epochs, [warning] = read(start + trimmed + "\n" + whole)
    assert (len(epochs), "cut short" in warning) == (1, True)


def test_no_break_spaces_do_not_hide_a_label():
    text = FILES["observations"].replace("TIME OF FIRST", "TIME\xa0OF\xa0FIRST").encode()
    assert comparable(clean(text)) == comparable(clean(FILES["observations"]))
