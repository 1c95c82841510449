"""The receiver's own fix: its levels, its place in the message, and the wait for it."""

import math
from dataclasses import replace
from itertools import islice

import pytest
from pynmeagps import ecef2llh
from pyubx2 import UBXReader

from raimd.files.playback import Playback
from raimd.monitor.monitor import Monitor
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.rover import Rover
from raimd.monitor.settings import Settings
from raimd_protocols.records import FixEpoch, Interference
from tests.scenes import scene
from tests.support import shared

RECEIVER = Settings(replace(OPERATIONS["general"], hal_m=100.0), position="receiver")


class Bench:
    def __init__(self, settings=None, live=False):
        settings, self.now_s = settings or Settings(), 0.0
        self.rover = Rover(Monitor(settings, self.clock, live), settings, True, self.clock)
        navigation, self.epochs, self._truths = scene(duration_s=12)
        self.take(*navigation)

    def clock(self):
        return self.now_s

    def fix(self, index, north_m=0.0, source="ubx-nav"):
        lat_deg, lon_deg, height_m = ecef2llh(*self._truths[index])
        place = lat_deg + north_m / 111_200, lon_deg, height_m
        time = self.epochs[index].time.plus(0.008)
        return FixEpoch(time, source, place, kind="rtk_fixed", accuracy_m=(0.014, 0.02))

    def take(self, *records, at_s=None):
        self.now_s = at_s or self.now_s
        return [answer.body for record in records for answer in self.rover.accept(record, at_s)]

    def play(self, records):
        return self.take(*records) + [answer.body for answer in self.rover.release()]

    def pairs(self, north_m=0.0):
        return [it for index in range(4) for it in (self.epochs[index], self.fix(index, north_m))]


@pytest.mark.parametrize("order", [1, -1])
def test_the_fix_of_the_same_epoch_is_bounded_whichever_comes_first(order):
    bench = Bench()
    records = [it for n in range(6) for it in (bench.epochs[n], bench.fix(n, 10.0 * n))[::order]]
    bodies = bench.play(records)
    assert len(bodies) == 6
    for index, body in list(enumerate(bodies))[1:]:
        fix = body["receiver_fix"]
        across_m, up_m = fix["hpl_m"] - body["hpl_m"], fix["vpl_m"] - body["vpl_m"]
        assert (fix["kind"], across_m) == ("rtk_fixed", pytest.approx(10.0 * index, abs=3))
        assert math.hypot(across_m, up_m) == pytest.approx(
            math.dist(fix["ecef_m"], body["position"]["ecef_m"]), abs=0.003
        )


def test_a_right_fix_is_published_with_its_own_accuracy():
    bench = Bench(RECEIVER)
    for body in bench.play(bench.pairs()):
        assert body["status"] == "ok"
        assert (body["position"] | {key: body[key] for key in ("hpl_m", "vpl_m")}).items() <= body[
            "receiver_fix"
        ].items()
        assert body["accuracy"] == {"horizontal_m": 0.014, "vertical_m": 0.02}


def test_a_wrong_fix_is_not_ok_and_not_accurate():
    bench = Bench(RECEIVER)
    body = bench.play(bench.pairs(120.0))[-1]
    assert (body["status"], body["reasons"]) == ("unavailable", ["hpl_exceeds_limit"])
    assert body["hpl_m"] > body["accuracy"]["horizontal_m"] > 115


def test_withheld_levels_are_withheld_from_the_fix():
    bench = Bench(RECEIVER)
    body = bench.play([Interference(spoofing="indicated"), *bench.pairs()])[-1]
    assert body["status"] == "alert"
    assert (body["hpl_m"], body["receiver_fix"]["hpl_m"], body["accuracy"]) == (None, None, None)


def test_an_epoch_without_a_fix_borrows_none():
    bench = Bench(RECEIVER)
    records = bench.pairs()
    del records[5]
    bodies = bench.play(records)
    assert [body["reasons"] for body in bodies] == [[], [], ["no_fix"], []]
    assert (bodies[2]["position"], bodies[2]["hpl_m"], bodies[2]["receiver_fix"]) == (None, None, None)


def test_nothing_waits_for_a_fix_that_is_not_due():
    bench, at_once = Bench(), []
    for index, epoch in enumerate(bench.epochs):
        at_once.append(bool(bench.take(epoch)))
        if index in (0, 2, 4):
            bench.take(bench.fix(index))
    assert at_once[3:] == [True, False, True, False, True, False, True, False, True]


def test_the_finer_protocol_is_waited_for():
    bench = Bench()
    records = [it for n in range(3) for it in (bench.epochs[n], bench.fix(n, 50.0, "nmea"), bench.fix(n))]
    body = bench.play(records)[-1]
    assert body["receiver_fix"]["hpl_m"] - body["hpl_m"] < 3


def test_the_live_wait_is_inside_the_budget_and_counted():
    bench = Bench(Settings(budget_ms=50.0), live=True)
    bench.take(*bench.pairs()[:2], at_s=1.0)
    assert bench.take(bench.epochs[1], at_s=2.0) == []
    assert 2.0 < bench.rover.due_s < 2.05
    (body,) = bench.take(bench.fix(1), at_s=2.03)
    assert (body["timing"]["total_ms"], bench.rover.due_s) == (pytest.approx(30), None)


def test_a_fix_that_is_always_late_is_not_waited_for_until_it_is_not():
    bench, waited = Bench(live=True), []
    for index, epoch in enumerate(bench.epochs):
        waited.append(not bench.take(epoch, at_s=index + 1.0))
        list(bench.rover.release())
        bench.take(bench.fix(index), at_s=index + (1.6 if index < 9 else 1.02))
    assert waited == [False, *[True] * 5, *[False] * 4, True, True]


def test_the_x20ps_rtk_fix_is_the_one_that_pyubx2_reads(tmp_path):
    (log := tmp_path / "log").write_bytes(shared("data/ubx/x20p_walk_rtk.ubx").read_bytes()[:150_000])
    with log.open("rb") as file:
        messages = (parsed for _, parsed in UBXReader(file, protfilter=2, quitonerror=0))
        stated = {it.iTOW: it for it in islice((it for it in messages if it and it.identity == "NAV-PVT"), 8)}
    for body in islice(Playback([log], RECEIVER), 1, 6):  # the first epoch shows how a fix ends
        pvt, fix = stated[round(body["tow_s"] * 100) * 10], body["receiver_fix"]
        assert (fix["lat_deg"], fix["lon_deg"]) == pytest.approx((pvt.lat, pvt.lon), abs=1e-7)
        assert (fix["kind"], body["position"]["lat_deg"]) == ("rtk_fixed", fix["lat_deg"])
