"""Sentences to epochs: time, position, numbering, and when an epoch is handed on."""

import itertools
import random
from collections import Counter
from datetime import date, datetime

import pytest

from raimd_protocols.context import StreamContext
from raimd_protocols.nmea import NmeaDecoder
from raimd_protocols.nmea.numbering import satellite_name
from raimd_protocols.stream import StreamDecoder
from tests.protocols.nmea.writing import (
    PLACE,
    SKY,
    clock,
    cycle,
    decode,
    fixes,
    gga,
    grs,
    gsa,
    gsv,
    judged,
    residuals,
    rmc,
    sentences,
)


def utc(epochs):
    return [epoch.time.utc() for epoch in epochs]


def steps_s(epochs):
    return [round(later.time - earlier.time, 3) for earlier, later in itertools.pairwise(epochs)]


def prompt(cycles):
    """For each cycle fed in turn, whether its own epoch came out; and all the epochs."""
    decoder, on_time, epochs = StreamDecoder(), [], []
    for seconds, bodies in cycles:
        epochs += decoder.feed(sentences(*bodies))
        on_time.append(bool(epochs) and epochs[-1].time.utc().strftime("%H%M%S") == clock(seconds)[:6])
    return on_time, epochs + decoder.flush()


@pytest.mark.parametrize("seed", range(20))
def test_an_epoch_comes_with_its_last_sentence_in_any_order(seed):
    order = random.Random(seed).sample(range(4), 4)

    def bodies(seconds):
        kinds = [gga(seconds), gsa(), grs(seconds), rmc(seconds)]
        ordered = [kinds[index] for index in order]
        # A GSA that opens a cycle cannot be told from one that closes the previous.
        return [*ordered[1::-1], *ordered[2:], *gsv()] if order[0] == 1 else [*ordered, *gsv()]

    on_time, epochs = prompt((seconds, bodies(seconds)) for seconds in range(100, 106))
    assert on_time == [False] + [True] * 5
    assert [len(residuals(epoch)) for epoch in epochs] == [10] * 6


def test_occasional_residuals_are_awaited_only_when_due_even_after_a_lost_epoch():
    times = [seconds for seconds in range(40) if seconds != 22]
    on_time, epochs = prompt((t, cycle(t) if t % 5 == 0 else cycle(t)[:-1]) for t in times)
    assert all(on_time[6:])
    assert [bool(residuals(epoch)) for epoch in epochs] == [t % 5 == 0 for t in times]


def test_a_sentence_that_is_switched_off_stops_being_awaited():
    on_time, epochs = prompt((t, cycle(t) if t < 5 else cycle(t)[:-1]) for t in range(12))
    assert all(on_time[7:])
    assert len(epochs) == 12


def test_a_late_gst_does_not_split_an_epoch():
    late = [[rmc(t), f"GPGST,{clock(t - 1)},1,1,1,0,1,2,3", *cycle(t)[1:]] for t in range(10, 14)]
    epochs = fixes(*(body for bodies in late for body in bodies))
    assert steps_s(epochs) == [1, 1, 1]
    assert {epoch.sigma_enu_m for epoch in epochs} == {None}


def test_directions_age_and_then_lapse():
    epochs = fixes(*cycle(0), *(body for t in (60, 121) for body in (rmc(t), gga(t), gsa(), grs(t))))
    assert [(it.satellites[0].el_deg, it.satellites[0].direction_age_s) for it in epochs] == [
        (75, 0), (75, 60), (None, 0),
    ]  # fmt: skip
    fresh, aged, lapsed = judged(epochs)
    assert fresh["vpl_m"] + 1 < aged["vpl_m"]
    assert (lapsed["reasons"], lapsed["vpl_m"]) == (["no_directions"], None)


@pytest.mark.parametrize("day_at_midnight", ["010124", "311223", ""])
def test_midnight_with_a_date_that_is_right_late_or_absent(day_at_midnight):
    epochs = fixes(
        rmc(86399, "311223"), gga(86399), gga(0), rmc(0, day_at_midnight), gga(1), rmc(1, "010124")
    )
    assert utc(epochs)[1] == datetime(2024, 1, 1)
    assert steps_s(epochs) == [1, 1]


def test_a_leap_second_is_one_more_second():
    leap = rmc(0, "311216").replace("000000.00", "235960.00")
    assert steps_s(fixes(rmc(86399, "311216"), leap, rmc(0, "010117"))) == [1, 1]


def test_without_a_date_the_users_comes_before_the_hosts():
    bodies, host = [gga(t) for t in range(86398, 86402)], date(2026, 5, 5)
    given = fixes(*bodies, date_given=date(2020, 2, 29), date_of_host=host)
    assert utc(given)[::3] == [datetime(2020, 2, 29, 23, 59, 58), datetime(2020, 3, 1, 0, 0, 1)]
    counts = Counter()
    assert utc(fixes(*bodies, date_of_host=host, counts=counts))[0].date() == host
    assert counts["nmea_date_assumed"] == 1


@pytest.mark.parametrize(("recorded", "undated"), [(True, 30), (False, 1)])
def test_epochs_before_the_first_date_take_that_date(recorded, undated):
    bodies = [*(gga(t) for t in range(undated + 1)), f"GPZDA,{clock(undated)},15,03,2024,,"]
    epochs = fixes(*bodies, date_of_host=date(2026, 5, 5), recorded=recorded)
    assert [moment.date() for moment in utc(epochs)] == [date(2024, 3, 15)] * (undated + 1)


def test_loss_of_fix_is_reported_with_or_without_a_time():
    timeless = ["GPRMC,,V,,,,,,,,,,N", "GPGGA,,,,,,0,,,,,,,,"]
    denied = [rmc(2, status="V"), gga(2), gsa(), grs(2)]
    bodies = judged(
        fixes(*cycle(0), *cycle(1), *denied, *cycle(3), *cycle(4), *timeless * 3, *cycle(8), *cycle(9))
    )
    assert [n for n, body in enumerate(bodies) if body["reasons"] == ["no_fix"]] == [2, 5]
    assert bodies[3]["status"] == bodies[-1]["status"] == "ok"
    assert [body["tow_s"] - bodies[0]["tow_s"] for body in bodies] == [0, 1, 2, 3, 4, 5, 8, 9]
    assert bodies[2]["position"] is bodies[5]["position"] is None


def test_a_frozen_time_is_stale():
    assert [body["reasons"] for body in judged(fixes(*cycle(5) * 3))] == [[], ["stale"], ["stale"]]


@pytest.mark.parametrize(
    ("body", "geodetic"),
    [
        (gga(0, "3330.0000,S,07015.0000,W", heights="10.5,M,-30.0,M"), (-33.5, -70.25, -19.5)),
        (gga(0, "030,N,130,E"), (0.5, 1.5, 500.0)),
        (f"GNGNS,{clock(0)},{PLACE},NAAN,10,0.9,450.0,50.0,,,V", (48.0, 11.0, 500.0)),
        (f"GNGNS,{clock(0)},{PLACE},NNNN,10,0.9,450.0,50.0,,,V", None),
        (gga(0, quality=0), None),
    ],
)
def test_positions_with_ellipsoidal_heights(body, geodetic):
    (epoch,) = fixes(body, date_given=date(2024, 1, 1), time=fixes(rmc(0))[0].time)
    assert epoch.geodetic == geodetic


@pytest.mark.parametrize("body", [rmc(0), gga(0, heights=",M,,M"), gga(0, heights="1476,F,164,F")])
def test_no_height_is_made_up(body):
    (message,) = judged(fixes(body, gsa(), *gsv(), grs(0)))
    assert (message["reasons"], message["position"], message["hpl_m"]) == (["no_height"], None, None)
    assert message["position_2d"] == {"lat_deg": 48.0, "lon_deg": 11.0}


@pytest.mark.parametrize(
    "body",
    [gga(0, "4861.0,N,01100.0,E"), gga(0, "9100.0,N,01100.0,E"), gga(0, "4800.0,,01100.0,E"),
     gga(0, heights="nan,M,1e999,M"), grs(0, ["inf"]), grs(0, mode=2), "GPGGA,256000.00",
     "GPGSA,A,3,x,1,1,1"],
)  # fmt: skip
def test_a_bad_field_is_counted_and_its_sentence_dropped(body):
    counts = Counter()
    assert fixes(body, counts=counts) == []
    assert counts["malformed_messages"] == 1


@pytest.mark.parametrize(
    ("number", "system", "name"),
    [(5, "G", "G05"), (33, "G", "S20"), (133, None, "S33"), (65, None, "R01"), (7, "R", "R07"),
     (88, "R", "R24"), (120, "G", "S20"), (105, "C", "C05"), (402, "I", "I02"),
     (193, "G", "J01"), (2, "J", "J02"), (195, "J", "J03"), (33, "E", "E33"), (111, "E", "E11"),
     (311, None, "E11"), (45, "C", "C45"), (214, "C", "C14"), (414, None, "C14"), (3, "I", "I03"),
     (70, "E", None), (0, "G", None), (999, None, None), (5, "?", None)],
)  # fmt: skip
def test_vendor_numbering(number, system, name):
    assert satellite_name(number, system) == name


@pytest.mark.parametrize("seed", range(5))
def test_any_split_gives_the_same_epochs(seed):
    chance, data = random.Random(seed), sentences(*(body for t in range(8) for body in cycle(t)))
    cuts = [0, *sorted(chance.sample(range(len(data)), 200)), len(data)]
    decoder = StreamDecoder()
    pieces = [epoch for a, b in itertools.pairwise(cuts) for epoch in decoder.feed(data[a:b])]
    assert pieces + decoder.flush() == decode(data)


@pytest.mark.parametrize("seed", range(10))
def test_scrambled_fields_never_raise_and_never_give_an_internal_error(seed):
    chance = random.Random(seed)
    odd = ["", "0", "-1", "999999999", "1e9", ".", "A", "60", "235960", "F", "1" * 400, "010180", ","]
    bodies = []
    for t in range(40):
        for body in [*cycle(t), f"GPGBS,{clock(t)},1,1,1,5,,,,1,0", f"GPZDA,{clock(t)},15,03,2024,,"]:
            fields = body.split(",")
            if chance.random() < 0.2:
                fields[chance.randrange(1, len(fields))] = chance.choice(odd)
            bodies.append(",".join(fields[: chance.randrange(1, 40)] if chance.random() < 0.1 else fields))
    messages = judged(fixes(*bodies))
    assert len(messages) > 30
    assert not any("internal_error" in message["reasons"] for message in messages)


def test_an_epoch_without_end_holds_bounded_memory():
    decoder = NmeaDecoder(StreamContext())
    for frame in sentences(*cycle(0), *[gsa(), gsv()[0], grs(0)] * 1000).split():
        decoder.decode(frame)
    held = decoder._cycle
    assert max(map(len, (held.active, held.views, held.residuals))) < 200
    assert len(decoder.flush()[0].satellites) == len(SKY)
