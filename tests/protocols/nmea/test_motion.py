"""The velocity, kind and geoid separation of a fix."""

import math

import pytest
from pynmeagps import NMEAReader

from raimd_protocols.records import FixVelocity
from tests.protocols.nmea.writing import PLACE, clock, decode, fixes, gga, rmc
from tests.support import shared

KINDS = {1: "standalone", 2: "differential", 4: "rtk_fixed", 5: "rtk_float"}


@pytest.mark.parametrize("without", [b"VTG", b"RMC"])
@pytest.mark.parametrize("log", ["gps_glonass_airborne", "lea4t_grs_gps", "ublox_rtk_8hz_moving"])
def test_real_fields_equal_pynmeagpss(log, without):
    lines = shared(f"data/nmea/{log}.nmea").read_bytes().splitlines(keepends=True)[:1500]
    theirs = {}
    for it in (NMEAReader.parse(line) for line in lines if line[3:6] in (b"RMC", b"GGA")):
        theirs[it.msgID, it.time] = it
    epochs = decode(b"".join(line for line in lines if line[3:6] != without))[1:-1]
    epochs = [it for it in epochs if all((kind, it.time.utc().time()) in theirs for kind in ("GGA", "RMC"))]
    assert len(epochs) > 20
    for epoch in epochs:
        place, motion = (theirs[kind, epoch.time.utc().time()] for kind in ("GGA", "RMC"))
        assert (epoch.kind, epoch.geoid_separation_m) == (KINDS[place.quality], place.sep)
        speed_m_s, ours = motion.spd * 0.514444, epoch.velocity
        assert math.hypot(ours.east_m_s, ours.north_m_s) + ours.undirected_m_s == pytest.approx(
            speed_m_s, 1e-5
        )
        if motion.cog != "" and speed_m_s:
            assert math.degrees(math.atan2(ours.east_m_s, ours.north_m_s)) % 360 == pytest.approx(motion.cog)


@pytest.mark.parametrize(
    ("speed", "course", "velocity"),
    [
        ("", "90.0", None),
        ("", "", None),
        ("nan", "90.0", None),
        ("20.0", "", None),
        ("0.0", "", FixVelocity(0.0, 0.0)),
        ("0.36", "", FixVelocity(0.0, 0.0, undirected_m_s=pytest.approx(0.1852))),
        ("36", "0", FixVelocity(0.0, pytest.approx(18.52))),
    ],
)
def test_no_speed_or_course_is_made_up(speed, course, velocity):
    (by_rmc,) = fixes(f"GPRMC,{clock(0)},A,{PLACE},{speed},{course},150324,,,A")
    (by_vtg,) = fixes(gga(0), f"GPVTG,{course},T,,M,{speed},N,,K,A")
    assert by_rmc.velocity == by_vtg.velocity == velocity
    assert by_rmc.lat_lon_deg == (48, 11)


def test_vtg_in_kilometres_an_hour_or_not_valid():
    valid, invalid = (fixes(gga(0), f"GPVTG,0,T,,M,,N,36,K,{mode}")[0].velocity for mode in "AN")
    assert (valid.north_m_s, invalid) == (pytest.approx(10), None)


@pytest.mark.parametrize(
    ("bodies", "kind"),
    [
        ([rmc(0), gga(0)], "standalone"),
        ([rmc(0)[:-1] + "D", gga(0, quality=5)], "rtk_float"),
        ([rmc(0)[:-1] + "R"], "rtk_fixed"),
        ([gga(0, quality=9)], "differential"),
        ([f"GNGNS,{clock(0)},{PLACE},ADNF,10,0.9,450.0,50.0,,,V"], "rtk_float"),
        ([rmc(0)[:-1] + "E", gga(0)], "dead_reckoning"),
    ],
)
def test_the_kind_of_fix(bodies, kind):
    assert [epoch.kind for epoch in fixes(*bodies)] == [kind]
