import pytest

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Klobuchar, SignalDelays
from tests.protocols.rinex.build import clean, header, kepler, read, record

HEAD, HEAD_4 = header(kind="N"), header(kind="N", version=4.0)
GLONASS = [-1e-4, 1e-12, 6300, 1e4, 1.5, 1e-9, 0, -2e4, 2.5, 0, -4, 1.2e4, -0.5, 0, 0]
ALPHA, BETA = (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -5e5)


@pytest.mark.parametrize(
    ("name", "sources", "message", "tgd2_s"),
    [
        ("G05", None, "LNAV", 0),
        ("E05", 517, "INAV", 6e-9),
        ("E05", 1, "INAV", 6e-9),
        ("E05", 258, "FNAV", 0),
        ("E05", 2, "FNAV", 0),
        ("C05", None, "D2", 6e-9),
        ("C06", 0, "D1", 6e-9),
        ("C59", 0, "D2", 6e-9),
    ],
)
def test_messages_are_told_apart(name, sources, message, tgd2_s):
    [got] = clean(HEAD + kepler(name, sources=sources))
    assert (got.message, got.tgd_s, got.tgd2_s) == (message, -5e-9, tgd2_s)
    behind_s = 14 * (name[0] == "C")
    assert got.toe == got.toc == GpsTime(2148, 7200 + behind_s)
    assert got.transmitted == GpsTime(2148, 18 + behind_s)


@pytest.mark.parametrize(
    ("sent", "expected"), [(-7182, 597618), (597618, 597618), (0.9999e9, None), (3e5, None), (None, None)]
)
def test_toe_and_transmission_across_the_end_of_a_week(sent, expected):
    [got] = clean(HEAD + kepler(stamp="2021 03 06 23 59 44", toe=0, sent=sent))
    assert (got.toc, got.toe) == (GpsTime(2147, 604784), GpsTime(2148, 0))
    assert got.transmitted == (expected and GpsTime(2147, expected))


@pytest.mark.parametrize(("written", "accuracy_m"), [(0, 2.0), (1, 2.8), (5.7, 5.7), (8192, -1.0)])
def test_accuracy(written, accuracy_m):
    assert clean(HEAD + kepler(accuracy=written))[0].accuracy_m == accuracy_m


@pytest.mark.parametrize(
    ("written", "accuracies_m"),
    [((2, 0, 7), [4.0, 2.0, 32.0]), ((2, 4), [2.0, 4.0]), ((2, 0, 2.8), [2.0, 2.0, 2.8])],
)
def test_the_whole_file_tells_ura_indices_from_metres(written, accuracies_m):
    got = clean(HEAD + "".join(kepler(accuracy=each) for each in written))
    assert [each.accuracy_m for each in got] == accuracies_m


@pytest.mark.parametrize(
    ("f_t", "flags", "accuracy_m", "health"),
    [
        (3, 0, 4.0, 0),
        (14, 3, 512.0, 0),
        (15, 0.9999e9, None, 0),
        (15, None, None, 0),
        (0, 4, 1.0, 1),
        (0, 2, 1.0, 1),
    ],
)
def test_glonass_accuracy_and_health_flags(f_t, flags, accuracy_m, health):
    [got] = clean(HEAD + record("R02", [*GLONASS, 183, 0, f_t, flags]))
    assert (got.accuracy_m, got.health) == (accuracy_m, health)


@pytest.mark.parametrize(
    ("extra", "delta_tau_s"),
    [([], None), ([None, 0.999999999999e9, 15, None], None), ([0, -3e-9, 2, 0], -3e-9)],
)
def test_glonass_is_in_utc_and_kilometres(extra, delta_tau_s):
    [got] = clean(HEAD + record("R02", GLONASS + extra))
    assert (got.toe, got.transmitted) == (GpsTime(2148, 7218), GpsTime(2148, 6318))
    assert (got.position_m, got.velocity_m_s) == ((1e7, -2e7, 1.2e7), (1500, 2500, -500))
    assert (got.channel, got.clock_bias_s, got.delta_tau_s) == (-4, -1e-4, delta_tau_s)


@pytest.mark.parametrize(("stated", "leap_s"), [("    17", 18), ("    19", 19), (f"{4:6}{'':18}BDS", 18)])
def test_a_header_adds_leap_seconds_but_takes_none_away(stated, leap_s):
    [got] = clean(header((stated, "LEAP SECONDS"), kind="N") + record("R02", GLONASS))
    assert got.toe.tow_s == 7200 + leap_s


def test_klobuchar_terms_in_headers():
    alpha, beta = ("".join(f"{term:12.4E}" for term in terms).replace("E", "D") for terms in (ALPHA, BETA))
    old = header((f"  {alpha}", "ION ALPHA"), (f"  {beta}", "ION BETA"), kind="N", version=2.11)
    lines = [f"QZSA {alpha}", f"QZSB {beta}", f"GPSA {alpha}", f"GAL  {beta}"]
    new = header(*((line, "IONOSPHERIC CORR") for line in lines), kind="N")
    assert clean(old + new) == [Klobuchar("G", ALPHA, BETA), Klobuchar("J", ALPHA, BETA)]


def test_rinex_4_records():
    cnav = [*[1.0] * 25, -8e-9, 5, -5e-10, -(2.0**-23), None, -1e-8, 18, 2148]
    text = (
        f"> STO G01 LNAV\n    anything\n> EPH G05 LNAV\n{kepler()}> EPH C20 CNV1\n{kepler('C20')}"
        f"> EPH G05 CNAV\n{record('G05', cnav)}> ION G01 LNAV\n{record('', [*ALPHA, *BETA, 0])}"
        f"> ION J01 LNAV JAPN\n{record('', [*ALPHA, *BETA])}"
    )
    assert clean(HEAD_4 + text) == [
        *clean(HEAD + kepler()),
        SignalDelays("G05", -8e-9, -5e-10, None, None, -1e-8),
        Klobuchar("G", ALPHA, BETA, GpsTime(2148, 7200)),
    ]


def test_systems_that_are_not_used_are_passed_over():
    assert clean(HEAD + record("S23", GLONASS) + kepler("I02") + kepler()) == clean(HEAD + kepler())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("5.153500000000E+03", "5.1535000000#0E+03", "'5.1535000000#0E+03' is not a number"),
        ("5.153500000000E+03", " " * 18, "a field that it needs is blank"),
        ("5.153500000000E+03", "0.000000000000E+00", "it describes no orbit"),
        ("03 07", "02 30", "'2021 02 30 02 00 00' is not a date and time"),
        ("\n     2.000000000000E-10", "  2.000000000000E-10", "it is cut short (7 lines for 8)"),
    ],
)
def test_a_damaged_record_is_named_and_costs_only_itself(old, new, cause):
    got, warnings = read(HEAD + kepler().replace(old, new) + kepler("G06"))
    assert [each.satellite for each in got] == ["G06"]
    assert warnings == [f"line 3: record skipped: {cause}"]


def test_no_cut_gives_a_wrong_value():
    text = record("R02", GLONASS) + kepler()
    whole = clean(HEAD + text)
    for end in range(len(text)):
        got = read(HEAD + text[:end])[0]
        assert got == whole[: len(got)]
