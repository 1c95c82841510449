"""Each field, as pynmeagps and pymavlink read it."""

from datetime import date

import pytest
from pymavlink.dialects.v20 import development

from raimd.bridges.fix import Fix, Unfit
from raimd.bridges.mavlink import ArduPilotEncoder, Px4Encoder
from raimd.bridges.nmea import NmeaEncoder
from raimd.client import InputError, State
from raimd_protocols.gpstime import GpsTime
from tests.bridges.support import LEVEL_VELOCITY, VELOCITY, packets, position_at, sentences

ACCURACY = {"horizontal_m": 1.25, "vertical_m": 2.5}
STALE = State("rover", "alert", ("stale",))


def encoded(encoder, *place, **keys):
    return encoder.fix(Fix.of(position_at(*place, **keys)), -30.5)


def test_nmea_is_in_utc_and_above_sea_level():
    data = encoded(NmeaEncoder(), -33.99999999999, -70.25, GpsTime.from_calendar(date(2025, 1, 1), 17.9999))
    rmc, _, gga, _, gbs = sentences(data)
    assert (str(rmc.date), str(rmc.time), rmc.status) == ("2025-01-01", "00:00:00", "A")
    assert (rmc.lat, rmc.lon) == (-34, -70.25)
    assert b"3400.00000,S,07015.00000,W" in data
    assert (gga.alt, gga.sep, gga.numSV, gga.HDOP, gga.quality) == (130.5, -30.5, 5, 1.0, 1)
    assert (gbs.errLat, gbs.errLon, gbs.errAlt, gbs.svid, gbs.bias) == (20.1, 20.1, 30.1, 71, -80.0)
    later_leap = Fix.of(position_at(when=GpsTime.from_calendar(date(2025, 1, 1), 18.0)), leap_s=19)
    assert str(later_leap.utc) == "2024-12-31 23:59:59"


@pytest.mark.parametrize(
    ("east_m_s", "north_m_s", "knots", "km_h", "course_deg"),
    [(-6, 8, 19.44, 36, 323.13), (0, 0, 0, 0, 0), (-1e-6, 1, 1.94, 3.6, 0), (0, -600, 1166.31, 2160, 180)],
)
def test_nmea_has_speed_and_course_twice(east_m_s, north_m_s, knots, km_h, course_deg):
    data = encoded(NmeaEncoder(), velocity=VELOCITY | {"east_m_s": east_m_s, "north_m_s": north_m_s})
    rmc, vtg, *_ = sentences(data)
    assert (rmc.spd, rmc.cog) == (vtg.sogn, vtg.cogt) == (knots, course_deg)
    assert (vtg.sogk, vtg.posMode) == (km_h, "A")
    assert max(map(len, data.splitlines(keepends=True))) <= 82


def test_gst_has_the_shape_of_the_geometry_and_the_size_of_the_accuracy():
    gst = sentences(encoded(NmeaEncoder()))[3]
    # With no accuracy, the integrity sigmas stand. The worse pair, of 4 m, lies at 120 degrees.
    assert (gst.stdMajor, gst.stdMinor, gst.orient) == (2.83, 1.41, 120.0)
    assert (gst.stdLat, gst.stdLong) == pytest.approx((3.5**0.5, 6.5**0.5), abs=0.01)
    *_, gst, gbs = sentences(encoded(NmeaEncoder(), accuracy=ACCURACY))
    assert (gst.stdMajor, gst.stdMinor, gst.orient, gst.stdAlt) == (1.12, 0.56, 120.0, 2.5)
    assert (gbs.errLat, gbs.errAlt) == (20.1, 30.1)


def test_nmea_without_a_fix_holds_no_position():
    rmc, vtg, gga, *_ = sentences(NmeaEncoder().no_fix(STALE, None))
    assert (rmc.status, rmc.posMode, rmc.lat, gga.quality, gga.lat, gga.alt) == ("V", "N", "", 0, "", "")
    assert (rmc.spd, vtg.sogn, vtg.posMode) == ("", "", "N")


def test_mavlink_has_both_time_scales_and_never_shrinks_a_level():
    encoder = ArduPilotEncoder("development", 7, 1)
    sent = packets(encoded(encoder, 48.0, -11.0, GpsTime(2347, 604799.9999), 700.0, accuracy=ACCURACY))
    gps, integrity = sent["GPS_INPUT"], sent["GNSS_INTEGRITY"]
    assert (gps.time_week, gps.time_week_ms) == (2348, 0)
    assert gps.time_usec / 1e6 == pytest.approx(315964800 + 2348 * 604800 - 18, abs=1e-3)
    assert (gps.lat, gps.lon, gps.alt, gps.fix_type, gps.gps_id) == (480_000_000, -110_000_000, 130.5, 3, 1)
    assert (gps.hdop, gps.vdop, gps.get_srcSystem()) == pytest.approx((1.0, 1.25**0.5, 7))
    assert (gps.vn, gps.ve, gps.vd, gps.ignore_flags, gps.yaw) == (8, -6, -1.5, 0, 0)
    assert (gps.horiz_accuracy, gps.vert_accuracy, gps.speed_accuracy) == pytest.approx((1.25, 2.5, 0.2))
    assert (integrity.raim_hfom, integrity.raim_vfom) == (2001, 65535)
    assert integrity.raim_state == development.GPS_RAIM_STATE_OK
    assert integrity.jamming_state == development.GPS_JAMMING_STATE_DETECTED
    assert integrity.spoofing_state == development.GPS_SPOOFING_STATE_NOT_SPOOFED
    assert set(packets(encoded(ArduPilotEncoder("common", 1, 0)))) == {"GPS_INPUT", "HEARTBEAT"}
    for dialect in ("minimal", "nonesuch"):
        with pytest.raises(InputError, match="no dialect"):
            ArduPilotEncoder(dialect, 1, 0)


def test_px4_gets_hil_gps_in_its_own_units():
    sent = packets(encoded(Px4Encoder("common", 1, 1), accuracy=ACCURACY))
    assert set(sent) == {"HIL_GPS", "HEARTBEAT"}
    gps = sent["HIL_GPS"]
    assert (gps.lat, gps.lon, gps.alt, gps.fix_type, gps.id) == (480_000_000, 110_000_000, 130_500, 3, 1)
    assert (gps.vel, gps.vn, gps.ve, gps.vd, gps.cog) == (1000, 800, -600, -150, 32313)
    assert (gps.eph, gps.epv, gps.satellites_visible) == pytest.approx((125.5, 250.5, 5), abs=0.5)
    with pytest.raises(Unfit, match="no speed above"):
        encoded(Px4Encoder("common", 1, 0), velocity=VELOCITY | {"north_m_s": 330.0})


@pytest.mark.parametrize(("kind", "name"), [(ArduPilotEncoder, "GPS_INPUT"), (Px4Encoder, "HIL_GPS")])
def test_mavlink_without_a_fix_holds_no_position(kind, name):
    sent = packets(kind("development", 1, 0).no_fix(STALE, None))
    assert (sent[name].fix_type, sent[name].lat, sent[name].time_usec) == (1, 0, 0)
    assert sent["GNSS_INTEGRITY"].raim_state == development.GPS_RAIM_STATE_FAILED


def test_a_missing_velocity_is_never_sent_as_zero():
    ardupilot, px4 = ArduPilotEncoder("common", 1, 0), Px4Encoder("common", 1, 0)
    for encoder in (NmeaEncoder(), ardupilot, px4):
        with pytest.raises(Unfit, match="no velocity"):
            encoded(encoder, velocity=None)
    rmc, vtg, *_ = sentences(encoded(NmeaEncoder(velocity_optional=True), velocity=None))
    assert (rmc.status, rmc.spd, rmc.cog, vtg.sogk, vtg.posMode) == ("A", "", "", "", "N")


def test_a_missing_climb_is_never_sent_as_zero():
    ardupilot, px4 = ArduPilotEncoder("common", 1, 0), Px4Encoder("common", 1, 0)
    gps = packets(encoded(ardupilot, velocity=LEVEL_VELOCITY))["GPS_INPUT"]
    assert (gps.ignore_flags, gps.vn) == (development.GPS_INPUT_IGNORE_FLAG_VEL_VERT, 8)
    encoded(ardupilot)  # from here on, ArduPilot disregards that flag
    for encoder in (ardupilot, px4):
        with pytest.raises(Unfit, match="vertical velocity"):
            encoded(encoder, velocity=LEVEL_VELOCITY)
