"""What is adopted and what is not, shown on real subframes with single fields changed."""

import random
from datetime import date

import pytest

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.navbits.lnav import parity
from raimd_protocols.records import Accuracy, Ephemeris, Health, ObservationEpoch
from raimd_protocols.ubx.subframes import MAX_HELD_SUBFRAMES
from tests.protocols.ubx.broadcasts import (
    beidou_d2_frame,
    beidou_with,
    fnav_with,
    glonass_with,
    inav_with,
    lnav_with,
    with_words,
)
from tests.protocols.ubx.frames import (
    HIROSHIMA,
    LEGACY_LOGS,
    RAWX_LOGS,
    SFRBX,
    decode,
    frames_of,
    of_type,
    rawx,
    records_of,
    sfrbx,
    words_of,
)

# The recording, (gnssId, svId, sigId), a part's number from its words, and the parts in an ephemeris.
MESSAGES = {
    "LNAV": (HIROSHIMA, (0, 26, 0), lambda words: words[1] >> 8 & 7, 3),
    "INAV": (HIROSHIMA, (2, 5, 1), lambda words: words[0] >> 24 & 63, 5),
    "FNAV": ("x20p_walk_rtk", (2, 7, 3), lambda words: words[0] >> 26, 4),
    "D1": (HIROSHIMA, (3, 36, 0), lambda words: words[0] >> 12 & 7, 3),
    "GLONASS": (HIROSHIMA, (6, 16, 0), lambda words: words[0] >> 27 & 15, 4),
}
EVERY_MESSAGE = pytest.mark.parametrize("message", MESSAGES)


def parts(message):
    name, ids, number, count = MESSAGES[message]
    own = [frame for frame in frames_of(name) if frame[2:4] == SFRBX and tuple(frame[6:9]) == ids]
    return [next(frame for frame in own if number(words_of(frame)) == n) for n in range(1, count + 1)]


def clock(message, later_s=0.0):
    time = of_type(ObservationEpoch, records_of(MESSAGES[message][0]))[0].time.plus(later_s)
    return rawx(week=time.week, tow_s=time.tow_s)


def ephemerides(*frames, context=None):
    return of_type(Ephemeris, decode(*frames, context=context)[0])


def healths(*frames):
    return [each.healthy for each in of_type(Health, decode(*frames)[0])]


@EVERY_MESSAGE
def test_an_ephemeris_is_given_once(message):
    assert len(ephemerides(clock(message), *parts(message) * 3)) == 1


@EVERY_MESSAGE
def test_every_part_is_needed(message):
    whole = parts(message)
    for missing in whole:
        assert not ephemerides(clock(message), *(part for part in whole if part != missing))


@EVERY_MESSAGE
def test_a_flipped_bit_is_never_adopted(message):
    *others, last = parts(message)
    for word, bit in [(1, 7), (1, 20), (2, 11), (2, 29)]:
        words = words_of(last)
        words[word] ^= 1 << bit
        records, counts = decode(clock(message), *others, with_words(last, words))
        assert (of_type(Ephemeris, records), counts["bad_subframes"]) == ([], 1)


@EVERY_MESSAGE
def test_old_parts_are_not_mixed_with_new(message):
    *old, new = parts(message)
    assert not ephemerides(clock(message), *old, clock(message, later_s=WEEK_S), new)


@pytest.mark.parametrize(
    ("message", "part", "change", "field"),
    [
        ("LNAV", 0, lnav_with, (168, 8, 1)),  # IODC
        ("LNAV", 1, lnav_with, (48, 8, 1)),  # IODE
        ("LNAV", 2, lnav_with, (216, 8, 1)),
        ("LNAV", 1, lnav_with, (184, 32, 0)),  # no orbit
        ("INAV", 2, inav_with, (6, 10, 1000)),  # IODnav
        ("INAV", 3, inav_with, (16, 6, 30)),  # another satellite's
        ("FNAV", 3, fnav_with, (6, 10, 1000)),
        ("D1", 0, beidou_with, (90, 8, 1)),  # toc
        ("D1", 1, beidou_with, (18, 8, 0)),  # from another frame
        ("GLONASS", 3, glonass_with, (70, 5, 3)),  # another satellite's
    ],
)
def test_parts_that_do_not_belong_together_are_not_adopted(message, part, change, field):
    mixed = parts(message)
    mixed[part] = change(mixed[part], *field)
    assert not ephemerides(clock(message), *mixed)
    assert len(ephemerides(clock(message), *mixed, *parts(message))) == 1


def test_d2_pages_from_the_frame_before_are_not_adopted():
    old, new = (
        beidou_d2_frame(random.Random(sow), 60, 2300, sow, toe_s=sow // 8 * 8) for sow in (3570, 3600)
    )
    assert not ephemerides(rawx(), *old[7:], *new[:7])
    assert ephemerides(rawx(), *old[7:], *new) == ephemerides(rawx(), *new) != []


def test_glonass_strings_must_be_of_one_frame():
    one, two, three, four = parts("GLONASS")
    assert not ephemerides(clock("GLONASS"), three, four, one, two)
    next_frame = [with_words(part, [*words_of(part)[:3], words_of(part)[3] + 1]) for part in (three, four)]
    assert not ephemerides(clock("GLONASS"), one, two, *next_frame)
    unnumbered = [with_words(part, [*words_of(part)[:3], 0]) for part in (one, two, three, four)]
    assert ephemerides(clock("GLONASS"), *unnumbered)
    assert not ephemerides(clock("GLONASS"), *unnumbered[:2], clock("GLONASS", 30), *unnumbered[2:])


@pytest.mark.parametrize(
    ("message", "part", "change", "field", "health"),
    [
        ("LNAV", 0, lnav_with, (64, 6, 63), 63),
        ("LNAV", 2, lnav_with, (41, 1, 1), 32),  # the alert flag
        ("INAV", 4, inav_with, (67, 6, 0b110000), 0b110000000),  # E5b health
        ("INAV", 4, inav_with, (67, 6, 0b000100), 0b10),  # E1-B health
        ("INAV", 4, inav_with, (67, 6, 0b000011), 0b1000001),  # validity
        ("INAV", 0, inav_with, (0, 6, 63), 1),  # a dummy word
        ("FNAV", 0, fnav_with, (153, 2, 3), 0b110000),
        ("FNAV", 0, fnav_with, (187, 1, 1), 0b1000),
        ("D1", 0, beidou_with, (42, 1, 1), 1),
        ("GLONASS", 1, glonass_with, (5, 1, 1), 1),  # Bn
        ("GLONASS", 2, glonass_with, (20, 1, 1), 1),  # ln
    ],
)
def test_ill_health_applies_at_once_and_recovery_needs_a_whole_new_set(message, part, change, field, health):
    whole = parts(message)
    flagged = change(whole[part], *field)
    falls_ill = [clock(message), *whole, flagged]
    assert healths(*falls_ill) == [True, False]
    assert healths(clock(message), flagged) == [False]  # the ephemeris may have come from elsewhere
    others = [frame for frame in whole if frame != whole[part]]
    if message != "GLONASS":  # its strings must come in order in any case
        assert healths(*falls_ill, *others[:-1], whole[part]) == [True, False]
    assert healths(*falls_ill, *whole, *whole) == [True, False, True]
    if field != (0, 6, 63):  # a dummy is no part of an ephemeris
        assert ephemerides(clock(message), *whole[:part], flagged, *whole[part + 1 :])[0].health == health


@EVERY_MESSAGE
def test_a_new_decoder_gives_no_all_clear_before_a_whole_set(message):
    assert healths(clock(message), *parts(message)[:-1]) == []


def test_a_lasting_alarm_is_told_again():
    dummy = inav_with(parts("INAV")[0], 0, 6, 63)
    assert healths(clock("INAV"), dummy, clock("INAV", 60), dummy, clock("INAV", 3600), dummy) == [False] * 2


def filled(frame, word):
    return lnav_with(frame, 48, 192, int.from_bytes(word.to_bytes(3) * 8))


def damaged(frame, places):
    return with_words(frame, [word ^ (place in places) << 12 for place, word in enumerate(words_of(frame))])


def one_frame():
    """The real subframes 1 to 3, stamped as of one frame."""
    return [lnav_with(part, 24, 17, 1001 + index) for index, part in enumerate(parts("LNAV"))]


@pytest.mark.parametrize(
    ("send", "alarms"),
    [
        (lambda one, two, three: [filled(two, 0)], True),
        (lambda one, two, three: [filled(one, 0xFFFFFF)], True),
        (lambda one, two, three: [filled(three, 0xAAAAAA)], True),
        (lambda one, two, three: [filled(lnav_with(three, 43, 3, 4), 0xAAAAAA)], False),  # an empty almanac
        (lambda one, two, three: [lnav_with(one, 0, 8, 0x84)], True),
        (lambda one, two, three: [damaged(two, range(3, 8))], True),
        (lambda one, two, three: [damaged(one, (7, 8, 9)), damaged(two, (0, 1))], True),
        (lambda one, two, three: [damaged(one, (7, 8, 9)), two, damaged(three, (0, 1))], False),
        (lambda one, two, three: [damaged(two, (1, 2, 3, 4, 6, 7, 8, 9))], False),
        (lambda one, two, three: [one, lnav_with(three, 216, 8, 1)], True),
        (
            lambda one, two, three: [one, lnav_with(lnav_with(two, 48, 8, 1), 24, 17, 1007)],
            False,
        ),  # a cutover
        (lambda one, two, three: [sfrbx(0, 26, 4, [0x12345678] * 10)], False),  # noise on L2C
    ],
)
def test_gps_alarms_and_what_only_resembles_them(send, alarms):
    whole = one_frame()
    sent = [clock("LNAV"), *whole, *send(*whole)]
    assert healths(*sent) == [True, False][: 1 + alarms]
    later = [lnav_with(part, 24, 17, 1011 + index) for index, part in enumerate(whole)]
    assert healths(*sent, *later[:2])[-1] != alarms
    assert healths(*sent, *later)[-1]


@pytest.mark.parametrize(
    ("message", "part", "change", "field", "accuracy_m"),
    [
        ("LNAV", 0, lnav_with, (60, 4, 7), 32.0),
        ("INAV", 2, inav_with, (120, 8, 255), -1.0),
        ("FNAV", 0, fnav_with, (94, 8, 255), -1.0),
        ("FNAV", 0, fnav_with, (94, 8, 0), 0.0),
        ("D1", 0, beidou_with, (48, 4, 15), -1.0),
        ("GLONASS", 3, glonass_with, (52, 4, 14), 512.0),
    ],
)
def test_a_worse_accuracy_is_told_at_once_and_a_better_with_its_set(message, part, change, field, accuracy_m):
    whole = parts(message)
    sent = [clock(message), *whole, change(whole[part], *field)]
    usual_m = ephemerides(clock(message), *whole)[0].accuracy_m

    def told(*frames):
        return [each.accuracy_m for each in of_type(Accuracy, decode(*frames)[0])]

    assert told(*sent) == told(*sent, whole[part]) == [usual_m, accuracy_m]
    assert told(*sent, *whole, *whole) == [usual_m, accuracy_m, usual_m]


@pytest.mark.parametrize("name", RAWX_LOGS + LEGACY_LOGS)
def test_real_signals_raise_no_gps_alarm(name):
    records = records_of(name)
    flagged = {each.satellite for each in of_type(Ephemeris, records) if each.health}
    gps = [each for each in of_type(Health, records) if each.satellite[0] == "G"]
    assert gps
    assert {each.satellite for each in gps if not each.healthy} <= flagged


@EVERY_MESSAGE
def test_subframes_before_any_time_come_out_ahead_of_the_first_epoch(message):
    records, _ = decode(rawx(week=0), *parts(message), clock(message))
    assert of_type(Ephemeris, records) == ephemerides(clock(message), *parts(message))
    assert isinstance(records[-1], ObservationEpoch)


def test_subframes_alone_are_placed_by_the_date_or_counted():
    dated = ephemerides(*parts("LNAV"), context=StreamContext(date_given=date(2023, 9, 19)))
    assert dated == ephemerides(clock("LNAV"), *parts("LNAV"))
    by_host = StreamContext(date_of_host=date(2027, 1, 1))
    assert ephemerides(*parts("LNAV"), *parts("GLONASS"), context=by_host) == dated
    assert by_host.counts["subframes_without_time"] == 4
    _, counts = decode(parts("LNAV")[0] * (MAX_HELD_SUBFRAMES + 5))
    assert counts["subframes_without_time"] == MAX_HELD_SUBFRAMES + 5


def test_the_week_is_the_streams_and_not_the_hosts():
    context = StreamContext(date_of_host=date(2050, 1, 1))
    assert ephemerides(clock("LNAV"), *parts("LNAV"), context=context)[0].toe.week == 2280
    assert ephemerides(clock("LNAV", 1024 * WEEK_S), *parts("LNAV"))[0].toe.week == 2280 + 1024


def test_an_ephemeris_sent_late_on_saturday_is_for_next_week():
    one, two, three = parts("LNAV")
    one, two = lnav_with(lnav_with(one, 24, 17, 100_001), 176, 16, 0), lnav_with(two, 216, 16, 0)
    (ephemeris,) = ephemerides(rawx(week=2280, tow_s=600_000.0), one, two, three)
    assert ephemeris.toe == ephemeris.toc == GpsTime(2281, 0.0)


def test_galileo_in_eight_words_or_nine():
    nine = [with_words(frame, [*words_of(frame), 1]) for frame in parts("INAV")]
    assert ephemerides(clock("INAV"), *nine) == ephemerides(clock("INAV"), *parts("INAV"))


def test_lnav_with_padding_on_top_or_parity_as_broadcast():
    def as_broadcast(frame):
        words = [0]
        for word in words_of(frame):
            data = word >> 6 & 0xFFFFFF
            words.append(data << 6 | parity(words[-1] & 3, data))
        return with_words(frame, words[1:])

    expected = ephemerides(clock("LNAV"), *parts("LNAV"))
    padded = [with_words(frame, [word & 0x3FFFFFFF for word in words_of(frame)]) for frame in parts("LNAV")]
    assert ephemerides(clock("LNAV"), *padded) == expected
    assert ephemerides(clock("LNAV"), *map(as_broadcast, parts("LNAV"))) == expected


@pytest.mark.parametrize(("later_s", "leap_s"), [(0, 18), (2 * 86400, 19)])
def test_an_announced_leap_second_counts_once_its_day_is_over(later_s, leap_s):
    page = parts("LNAV")[0]
    for field in [(43, 3, 4), (50, 6, 56), (192, 8, 18), (200, 8, 2280 % 256), (208, 8, 3), (216, 8, 19)]:
        page = lnav_with(page, *field)
    context = StreamContext()
    decode(clock("LNAV", later_s), page, context=context)
    assert context.leap_s == leap_s


@pytest.mark.parametrize(("name", "gnss"), [(HIROSHIMA, 2), ("neo_f9p_l1l5_simulator", 0)])
def test_broadcast_leap_seconds(name, gnss):
    context = StreamContext()
    decode(rawx(), *(f for f in frames_of(name) if f[2:4] == SFRBX and f[6] == gnss), context=context)
    assert context.leap_s == 18


def test_what_is_not_known_is_counted():
    unknown = (
        sfrbx(6, 255, 0, [0] * 4),
        sfrbx(2, 5, 8, [0] * 16),
        sfrbx(1, 120, 0, [0] * 8),
        sfrbx(0, 1, 0, []),
    )
    _, counts = decode(rawx(), *unknown)
    assert (counts["subframes_of_unknown_satellites"], counts["unused_subframes"]) == (1, 3)
