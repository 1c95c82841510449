"""One epoch stays one, whatever its times' digits and its repeats; and a date that has rolled over."""

import random
from datetime import date

import pytest

from raimd_protocols.context import StreamContext
from raimd_protocols.stream import StreamDecoder
from tests.protocols.nmea.writing import (
    PLACE,
    RESIDUALS,
    clock,
    cycle,
    fixes,
    fixes_in,
    gga,
    grs,
    gsa,
    gsv,
    judged,
    residuals,
    rmc,
    sentences,
)  # fmt: skip
from tests.support import shared

ROLLED_OVER = rmc(0, "160705")  # 1024 weeks before 2025-03-01


def moved(body, step):
    return body.replace(PLACE, f"4800.{10 * step:05d},N,01100.00000,E")


def stamped(body, time_s, digits, rounded=False):
    scale = 10**digits
    written_s = int(time_s * scale + (0.5 if rounded else 1e-6)) / scale
    return body.replace(clock(0), f"0000{written_s:0{3 + digits if digits else 2}.{digits}f}")


@pytest.mark.parametrize("name", ["time_digits", "repeat_GGA"])
def test_real_epochs_stay_whole(name):
    bodies = judged(fixes_in(shared(f"faults/{name}.nmea").read_bytes()))
    assert [body["status"] for body in bodies] == ["ok"] * 30


@pytest.mark.parametrize("seed", range(40))
def test_each_sentence_may_have_digits_of_its_own(seed):
    chance = random.Random(seed)
    interval_s, first_s = chance.choice([0.2, 1.0]), 10 + chance.randrange(1000) / 1000
    digits = [chance.randrange(1 if interval_s < 1 else 0, 4) for _ in range(3)]
    rounds = min(digits) > 0 and chance.random() < 0.5  # whole seconds are always cut off
    rounded = [rounds and count < max(digits) for count in digits]
    order, bodies = chance.sample(range(3), 3), []
    for n in range(8):
        timed = zip((rmc(0), gga(0), grs(0)), digits, rounded, strict=True)
        timed = [stamped(moved(body, n), first_s + n * interval_s, *form) for body, *form in timed]
        bodies += [timed[order[0]], gsa(), *gsv(), timed[order[1]], timed[order[2]]]
    epochs = fixes(*bodies)
    assert [len(residuals(it)) for it in epochs] == [10] * 8
    assert [round((it.geodetic[0] - 48) * 6e5) for it in epochs] == list(range(8))
    assert [it.time - epochs[0].time for it in epochs] == pytest.approx([n * interval_s for n in range(8)])


def test_whole_seconds_in_gga_beside_a_faster_rmc():
    timed = [(gga(0), 0), (gsa(), 0), (rmc(0), 1), (grs(0), 1)]
    epochs = fixes(*(stamped(moved(body, n), n / 5, digits) for n in range(12) for body, digits in timed))
    assert [round((it.geodetic[0] - 48) * 6e5) for it in epochs] == list(range(12))
    assert [round(5 * (it.time - epochs[0].time)) for it in epochs] == list(range(12))


@pytest.mark.parametrize("seed", range(30))
def test_repeats_change_nothing(seed):
    chance, plain, repeated = random.Random(seed), [], []
    times, blocks = chance.choice([1, 2, 9]), chance.choice([1, 2])
    for t in range(8):
        bodies = [moved(body, t) for body in cycle(t)]
        plain += bodies
        if blocks == 1:
            again = chance.randrange(len(bodies))
            for _ in range(5):
                bodies.insert(chance.randint(again + 1, len(bodies)), bodies[again])
        repeated += [body for body in bodies * blocks for _ in range(times)]
    assert fixes(*repeated) == fixes(*plain)


def test_a_repeat_that_comes_in_the_next_epoch_is_ignored():
    late = [body for t in range(1, 5) for body in (rmc(t), gga(t - 1), *cycle(t)[1:])]
    assert fixes(*cycle(0), *late) == fixes(*(body for t in range(5) for body in cycle(t)))


def test_residuals_never_go_with_another_fix_of_the_same_time():
    (epoch,) = fixes(*cycle(0)[:-1], *(moved(body, 50) for body in cycle(0)))
    assert (epoch.geodetic[0], residuals(epoch)) == (48, {})


def dated(data, **hints):
    context = StreamContext(**hints)
    decoder = StreamDecoder(context)
    days = {it.time.utc().date() for it in decoder.feed(data) + decoder.flush()}
    return days, [code for code, _ in context.take_notices()]


def test_a_real_log_takes_the_week_of_the_date_given():
    data = shared("faults/rollover.nmea").read_bytes()
    assert dated(data, date_given=date(2025, 3, 1)) == ({date(2025, 3, 1)}, ["week_rollover"])


@pytest.mark.parametrize(
    ("hints", "day", "warned"),
    [
        ({"date_given": date(2025, 2, 20)}, date(2025, 3, 1), True),
        ({"date_given": date(2044, 10, 15)}, date(2044, 10, 15), True),
        ({"date_given": date(2005, 7, 17)}, date(2005, 7, 16), False),
        ({"date_given": date(2020, 1, 1)}, date(2005, 7, 16), False),
        ({"date_of_host": date(2025, 3, 1)}, date(2005, 7, 16), True),
        ({"date_of_host": date(2026, 3, 1)}, date(2005, 7, 16), False),
    ],
)
def test_only_the_user_overrules_a_date_and_only_by_whole_rollovers(hints, day, warned):
    assert dated(sentences(ROLLED_OVER), **hints) == ({day}, ["week_rollover"] * warned)


def kept(values, epochs=1, numbers=RESIDUALS):
    """How many residuals count in each epoch."""
    bodies = (body for t in range(epochs) for body in (rmc(t), gga(t), gsa(numbers), grs(t, values)))
    return [len(residuals(epoch)) for epoch in fixes(*bodies)]


def test_zeros_count_only_where_rounding_explains_them():
    real = [1.4, -2.3, 0.8, -1.1, 3.2, 1.3, -0.6, 2.5, -0.9]
    assert kept([*real, 0.0], epochs=4) == [10, 10, 9, 9]
    assert kept([*real[:8], 0.0, 0.0]) == [10]
    assert kept([*real[:6], *[0.0] * 4]) == [6]
    assert kept([0.1, -0.1, 0.2, 0.1, -0.1, 0.1, *[0.0] * 4]) == [10]


def test_zeros_in_the_empty_slots_are_padding():
    assert kept([1.4, -2.3, 0.8, -1.1, 3.2, *[0.0] * 7], numbers=[2, 5, 7, 11, 13]) == [5]
    assert kept([1.4, -2.3, 0.8, -1.1, *[0.0] * 8], numbers=[2, 5, 7, 11, 13]) == [4]


def test_filler_cannot_vouch_for_a_fix():
    (message,) = judged(fixes(*cycle(0, [0.4, -0.3, 0.8, *[0.0] * 7])))
    assert (message["reasons"], message["hpl_m"]) == (["too_few_satellites"], None)
    assert sum(it["reason"] == "no_residual" for it in message["satellites"]) == 7


@pytest.mark.parametrize("log", ["nmea/lea4t_grs_gps.nmea", "ubx/navsat_only_car.ubx"])
def test_the_zeros_of_real_logs_are_kept(log):
    used = [it for fix in fixes_in(shared(f"data/{log}").read_bytes()) for it in fix.satellites if it.used]
    assert sum(it.residual_m == 0 for it in used) > 30
    assert [it for it in used if it.residual_m is None] == []
