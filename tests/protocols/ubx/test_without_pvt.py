"""Fixes from the older and the high-precision NAV messages, against the NAV-PVT of the same epochs."""

from dataclasses import astuple
from datetime import date

import numpy as np
import pytest
from pyubx2 import UBXReader

from raimd.gnss.from_fix import fix_ecef_m
from raimd_protocols.context import StreamContext
from raimd_protocols.stream import StreamDecoder
from raimd_protocols.ubx.ids import SATELLITES, message_name, svinfo_ids
from tests.protocols.nmea.writing import fixes_in, judged, residuals, rmc, sentences
from tests.protocols.ubx.frames import frames_of, ubx
from tests.protocols.ubx.test_fixes import MIDNIGHT_MS, listed, nav, pvt, sat, sig
from tests.support import shared

CAR, STATIC = "navsat_only_car", "spoofflag_coldstart_gps_gal"


def only(log, names):
    wanted = {f"NAV-{name}" for name in names.split()}
    return [frame for frame in frames_of(log) if message_name(frame) in wanted]


def by_time(log, names):
    epochs = fixes_in(b"".join(only(log, names)[:400]), recorded=True)
    return {epoch.time: epoch for epoch in epochs[:-1] if epoch.geodetic}


def llh(seconds, **changes):
    return nav("NAV-POSLLH", seconds, **{"lat": 48, "lon": 11, "height": 500_000, "hAcc": 3000} | changes)


def week(seconds, valid=1):
    return nav("NAV-TIMEGPS", seconds, week=2305, towValid=1, weekValid=valid)


@pytest.mark.parametrize(
    ("log", "names"),
    [
        (CAR, "SOL"),
        (CAR, "STATUS POSLLH VELNED TIMEUTC"),
        (CAR, "STATUS POSECEF VELECEF TIMEUTC"),
        (STATIC, "HPPOSLLH VELNED TIMEGPS"),
        (STATIC, "HPPOSECEF VELECEF TIMEGPS"),
    ],
)
def test_each_set_gives_what_nav_pvt_gives(log, names):
    ours, theirs = by_time(log, names), by_time(log, "PVT")
    assert len(ours.keys() & theirs.keys()) > 80
    for time in ours.keys() & theirs.keys():
        one, other = ours[time], theirs[time]
        assert np.linalg.norm(fix_ecef_m(one.geodetic) - fix_ecef_m(other.geodetic)) < 0.02
        assert astuple(one.velocity) == pytest.approx(astuple(other.velocity), abs=0.015)
        assert one.kind == other.kind
        separation_m = pytest.approx(other.geoid_separation_m, abs=0.002)
        assert one.geoid_separation_m == (separation_m if "LLH" in names else None)


def test_the_last_digits_of_high_precision_equal_pyubx2s():
    for name in ("HPPOSLLH", "HPPOSECEF"):
        frame = only(STATIC, name)[200]
        (ours,), it = fixes_in(frame), UBXReader.parse(frame)
        if name == "HPPOSLLH":
            theirs_m = fix_ecef_m((it.lat, it.lon, it.height / 1e3))
        else:
            theirs_m = np.array([it.ecefX, it.ecefY, it.ecefZ]) / 100
        assert fix_ecef_m(ours.geodetic) == pytest.approx(theirs_m, abs=1e-5, rel=0)


def test_svinfo_gives_what_nav_sat_gives():
    ours, theirs = by_time(CAR, "SOL SVINFO"), by_time(CAR, "SOL SAT")
    assert sum(len(residuals(epoch)) for epoch in ours.values()) > 900
    for time, epoch in ours.items():
        assert [astuple(it)[:5] for it in epoch.satellites] == [
            astuple(it)[:5] for it in theirs[time].satellites
        ]
        assert residuals(epoch) == pytest.approx(residuals(theirs[time]), abs=0.06)


@pytest.mark.parametrize(("number", "ids"), [(33, (3, 6)), (160, (3, 2)), (211, (2, 1)), (193, (5, 1))])
def test_svinfo_numbers_every_system(number, ids):
    assert SATELLITES[svinfo_ids(number)] == SATELLITES[ids] >= 0


def test_a_real_log_is_bounded_where_it_has_residuals():
    epochs = fixes_in(shared("faults/no_navpvt.ubx").read_bytes(), recorded=True)
    bodies = judged(epochs)
    assert sum(body["position"] is not None for body in bodies) == 96  # one for each NAV-SOL
    assert [body["hpl_m"] is not None for body in bodies] == [bool(residuals(it)) for it in epochs]
    assert sum(body["hpl_m"] is not None for body in bodies) == 24


@pytest.mark.parametrize(
    ("telling", "hints", "guessed"),
    [
        (week(2), {}, False),
        (sentences(rmc(1), rmc(2)), {}, False),
        (b"", {"date_given": date(2024, 3, 14)}, False),
        (b"", {"date_of_host": date(2024, 3, 17)}, True),
    ],
)
def test_the_week_comes_from_the_stream_then_the_user_then_the_host(telling, hints, guessed):
    decoder = StreamDecoder(StreamContext(recorded=True, **{"date_of_host": date(2026, 5, 5)} | hints))
    records = decoder.feed(llh(0) + llh(1) + llh(2) + telling + llh(3)) + decoder.flush()
    assert [it.time for it in records if it.source == "ubx-nav"] == [
        fixes_in(pvt(t))[0].time for t in range(4)
    ]
    assert [code for code, _ in decoder.context.take_notices()] == ["ubx_week_assumed"] * guessed


def test_what_the_receiver_disowns_is_no_fix():
    data = [
        llh(0, hAcc=4_000_000),
        llh(1) + nav("NAV-STATUS", 1, gpsFix=3, gpsFixOk=0),
        nav("NAV-POSECEF", 2),
        nav("NAV-HPPOSLLH", 3, invalidLlh=1),
        llh(4),
    ]
    epochs = [epoch for t, part in enumerate(data) for epoch in fixes_in(week(t) + part)]
    assert fixes_in(week(5, valid=0) + llh(5)) == []
    assert [epoch.geodetic for epoch in epochs] == [None] * 4 + [(48, 11, 500)]


def test_the_kind_without_nav_pvt():
    status = nav("NAV-STATUS", 0, gpsFix=3, gpsFixOk=1, diffSoln=1, carrSolnValid=1, carrSoln=2)
    corrected = nav("NAV-SAT", 0, numSvs=1, **listed([{"svId": 2, "svUsed": 1, "diffCorr": 1}]))
    kinds = [fixes_in(llh(0) + more)[0].kind for more in (status, corrected, sat(0))]
    assert kinds == ["rtk_fixed", "differential", "standalone"]


def test_a_stamp_a_millisecond_off_or_a_late_message_splits_no_epoch():
    def early(frame):
        return ubx(
            frame[2:4], (int.from_bytes(frame[6:10], "little") - 1).to_bytes(4, "little") + frame[10:-2]
        )

    epochs = fixes_in(b"".join(week(t) + llh(t) + week(t - 1) + early(sat(t)) for t in range(4)))
    assert [(it.time.tow_s - MIDNIGHT_MS / 1000, len(residuals(it))) for it in epochs] == [
        (t, 10) for t in range(4)
    ]


def test_a_system_whose_residuals_are_all_zero_has_none():
    rows = [{"svId": n, "prRes": 0.1, "prUsed": 1} for n in range(1, 9)]
    rows += [{"gnssId": 6, "svId": n, "prUsed": 1} for n in (1, 2)]
    (epoch,) = fixes_in(pvt(0) + sig(0, rows))
    assert sorted(residuals(epoch)) == [f"G0{n}" for n in range(1, 9)]
