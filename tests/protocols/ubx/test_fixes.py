"""NAV-PVT, NAV-SAT and NAV-SIG: frames written by pyubx2, and real ones read by it."""

from datetime import datetime

import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from raimd_protocols.framing import Framer
from raimd_protocols.records import FixEpoch, FixVelocity
from raimd_protocols.stream import StreamDecoder
from tests.protocols.nmea.writing import RESIDUALS, SKY, decode, gsv, judged, residuals, rmc, sentences
from tests.protocols.ubx.frames import frames_of
from tests.support import shared

MIDNIGHT_MS = 1000 * (5 * 86400 + 18)  # of Friday 2024-03-15 UTC, in the GPS week


def nav(name, seconds, **fields):
    return UBXMessage("NAV", name, GET, iTOW=MIDNIGHT_MS + 1000 * seconds, **fields).serialize()


def pvt(seconds, **changes):
    fields = {"year": 2024, "month": 3, "day": 15, "second": seconds, "validDate": 1, "validTime": 1,
              "fullyResolved": 1, "fixType": 3, "gnssFixOk": 1, "lat": 48, "lon": 11,
              "height": 500_000}  # fmt: skip
    return nav("NAV-PVT", seconds, **fields | changes)


def listed(rows):
    return {f"{key}_{n:02d}": value for n, row in enumerate(rows, 1) for key, value in row.items()}


def sat(seconds):
    rows = [
        {"svId": n, "cno": 45, "elev": el, "azim": az, "prRes": 2.0 + n, "svUsed": 1}
        for n, (el, az) in SKY.items()
    ]
    return nav("NAV-SAT", seconds, numSvs=len(rows), **listed(rows))


def sig(seconds, rows=None):
    rows = rows or [{"svId": n, "cno": 45, "prRes": value, "prUsed": 1} for n, value in RESIDUALS.items()]
    return nav("NAV-SIG", seconds, numSigs=len(rows), **listed(rows))


def test_real_fields_equal_pyubx2s():
    data = shared("data/ubx/navsat_only_car.ubx").read_bytes()[:60_000]
    frames = [frame.data for frame in Framer().feed(data) if frame.data[2:4] in (b"\x01\x07", b"\x01\x35")]
    theirs = {(it.identity, it.iTOW): it for it in map(UBXReader.parse, frames)}
    compared = 0
    for epoch in [record for record in decode(data) if isinstance(record, FixEpoch)][:-1]:
        tow_ms = round(1000 * epoch.time.tow_s)
        fix = theirs["NAV-PVT", tow_ms]
        assert epoch.geodetic == (fix.lat, fix.lon, fix.height / 1000)
        assert epoch.time.utc() == datetime(fix.year, fix.month, fix.day, fix.hour, fix.min, fix.second)
        sky, expected = theirs.get(("NAV-SAT", tow_ms)), {}
        for n in range(1, sky.numSvs + 1 if sky else 0):
            keys = ("gnssId", "svId", "svUsed", "azim", "elev", "prRes")
            gnss, number, used, az, el, residual = (getattr(sky, f"{key}_{n:02d}") for key in keys)
            if used:
                expected[f"{'GSEC JR'[gnss]}{number % 100:02d}"] = az, el, -residual
        assert {
            it.satellite: (it.az_deg, it.el_deg, it.residual_m) for it in epoch.satellites if it.used
        } == expected
        compared += len(expected)
    assert compared > 200


def test_an_epoch_comes_with_its_last_message_in_either_order():
    for parts in ((pvt, sat), (sat, pvt)):
        decoder = StreamDecoder()
        given = [decoder.feed(b"".join(part(t) for part in parts)) for t in range(4)]
        assert [len(epochs) for epochs in given] == [0, 2, 1, 1]
        assert len(residuals(given[-1][0])) == 10


def test_nav_sig_decides_which_residuals_count():
    rows = [
        {"svId": 2, "sigId": 3, "prRes": 9.0, "prUsed": 1},
        {"svId": 2, "sigId": 0, "prRes": 1.0, "prUsed": 1},
        {"svId": 5, "sigId": 0, "prRes": 70.0, "doUsed": 1},
        {"svId": 7, "sigId": 3, "prRes": 3.0, "prUsed": 1},
    ]
    (epoch,) = decode(pvt(0) + sat(0) + sig(0, rows))
    assert [residuals(epoch).get(name) for name in ("G02", "G05", "G07")] == [-1.0, None, None]


def test_nav_sig_takes_directions_from_gsv():
    alone = judged(decode(pvt(0) + sig(0)))
    assert alone[0]["reasons"] == ["no_directions"]
    mixed = judged(decode(b"".join(pvt(t) + sig(t) + sentences(rmc(t), *gsv()) for t in range(5))))
    assert [(body["source"], body["status"]) for body in mixed[2:]] == [("ubx-nav", "ok")] * 3


def test_fixes_that_cannot_be_bounded():
    changes = [
        {"gnssFixOk": 0},
        {"invalidLlh": 1},
        {"fixType": 0},
        {"fixType": 1},
        {"validTime": 0},
        {"month": 13},
    ]
    bodies = judged(decode(b"".join(pvt(t, **change) + sat(t) for t, change in enumerate(changes))))
    assert [body["reasons"] for body in bodies] == [["no_fix"]] * 3 + [["dead_reckoning"]]


def test_a_list_that_belies_its_count_is_dropped():
    decoder = StreamDecoder()
    short = UBXMessage("NAV", "NAV-SAT", GET, payload=sat(0)[6:-2] + bytes(12)).serialize()
    (epoch,) = decoder.feed(pvt(0) + short) + decoder.flush()
    assert epoch.satellites == ()
    assert decoder.context.counts["malformed_messages"] == 1


def test_the_receivers_leap_seconds_apply_to_its_sentences():
    early = {"year": 2024, "month": 3, "day": 15, "second": 2}  # firmware that knows of only 16
    by_ubx, by_nmea = decode(pvt(0, **early) + sentences(rmc(2)))
    assert by_ubx.time == by_nmea.time


@pytest.mark.parametrize(
    ("log", "kind"),
    [("navsat_only_car", "standalone"), ("f9p_oxford_walk", "rtk_float"), ("x20p_walk_rtk", "rtk_fixed")],
)
def test_real_velocities_kinds_and_separations_equal_pyubx2s(log, kind):
    frames = [frame for frame in frames_of(log) if frame[2:4] == b"\x01\x07"][:60]
    epochs = decode(b"".join(frames))
    assert kind in {epoch.kind for epoch in epochs}
    for ours, it in zip(epochs, map(UBXReader.parse, frames), strict=True):
        assert ours.velocity == FixVelocity(it.velE / 1e3, it.velN / 1e3, -it.velD / 1e3, it.sAcc / 1e3)
        assert ours.geoid_separation_m == (it.height - it.hMSL) / 1e3
        assert (
            ours.kind
            == ["differential" if it.diffSoln else "standalone", "rtk_float", "rtk_fixed"][it.carrSoln]
        )
