"""Messages 1019, 1020, 1042, 1044, 1045 and 1046, and the date that each of them and 1013 points to."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from raimd_protocols.gpstime import (
    BEIDOU_BEHIND_GPS_S,
    BEIDOU_FIRST_WEEK,
    DAY_S,
    GALILEO_FIRST_WEEK,
    GLONASS_AHEAD_OF_UTC_S,
    WEEK_S,
    GpsTime,
)
from raimd_protocols.navbits import glonass
from raimd_protocols.navbits.assembly import ura_m
from raimd_protocols.navbits.galileo import sisa_m
from raimd_protocols.records import Ephemeris, GlonassEphemeris, KeplerEphemeris, Triple
from raimd_protocols.rtcm.batch import GLONASS_CHANNELS, Tag
from raimd_protocols.rtcm.clock import Clock, Clue
from raimd_protocols.rtcm.fields import Fields
from raimd_protocols.signals import SATELLITE_CODES, is_beidou_geo

SYSTEM_PARAMETERS, GLONASS_EPHEMERIS = 1013, 1020

_MJD_ORIGIN = date(1858, 11, 17)
_UNKNOWN_LEAP = 255
_CYCLE_DAYS = 1461  # GLONASS counts days within four-year cycles, from 1996
_TERMS = (
    "af0_s", "af1_s_s", "af2_s_s2", "sqrt_a", "eccentricity", "crs_m", "crc_m", "cuc", "cus", "cic", "cis",
    "m0", "delta_n_rad_s", "omega0", "omega_dot_rad_s", "i0", "i_dot_rad_s", "perigee",
)  # fmt: skip
_IN_SEMICIRCLES = _TERMS[11:]


@dataclass(frozen=True, slots=True)
class _Form:
    """The data field numbers of one message."""

    letter: str
    message: Literal["LNAV", "INAV", "FNAV", "D1"]
    heading: tuple[int, ...]  # satellite, week, toe, toc, issue, accuracy
    terms: tuple[int, ...]  # in the order of _TERMS
    delays: tuple[int, ...]
    health: dict[int, int]  # and the bit at which RINEX puts each
    first_week: int = 0
    behind_gps_s: int = 0
    delay_unit_s: float = 1.0


_GALILEO_TERMS = (296, 295, 294, 303, 301, 297, 309, 300, 302, 305, 307, 299, 298, 306, 311, 308, 292, 310)
_FORMS = {
    1019: _Form(
        "G", "LNAV", (9, 76, 93, 81, 71, 77),
        (84, 83, 82, 92, 90, 86, 98, 89, 91, 94, 96, 88, 87, 95, 100, 97, 79, 99), (101,), {102: 0},
    ),
    1042: _Form(
        "C", "D1", (488, 489, 505, 493, 492, 490),
        (496, 495, 494, 504, 502, 498, 510, 501, 503, 506, 508, 500, 499, 507, 512, 509, 491, 511),
        (513, 514), {515: 0}, BEIDOU_FIRST_WEEK, BEIDOU_BEHIND_GPS_S, 1e-9,
    ),
    1044: _Form(
        "J", "LNAV", (429, 452, 442, 430, 434, 453),
        (433, 432, 431, 441, 439, 435, 447, 438, 440, 443, 445, 437, 436, 444, 449, 446, 450, 448),
        (455,), {454: 0},
    ),
    1045: _Form(
        "E", "FNAV", (252, 289, 304, 293, 290, 291), _GALILEO_TERMS, (312,), {315: 3, 314: 4},
        GALILEO_FIRST_WEEK,
    ),
    1046: _Form(
        "E", "INAV", (252, 289, 304, 293, 290, 286), _GALILEO_TERMS, (312, 313),
        {288: 0, 287: 1, 317: 6, 316: 7}, GALILEO_FIRST_WEEK,
    ),
}  # fmt: skip
NUMBERS = frozenset({*_FORMS, GLONASS_EPHEMERIS, SYSTEM_PARAMETERS})


def _pick(fields: Fields, *numbers: int) -> list[float]:
    return [fields[f"DF{number:03d}"] for number in numbers]


def _satellite(letter: str, number: float) -> str:
    name = f"{letter}{int(number):02d}"
    if name not in SATELLITE_CODES or (letter in "GR" and number > 32):  # the rest are SBAS
        raise ValueError("no such satellite")
    return name


def stated_leap_s(fields: Fields) -> int | None:
    """Encoders that do not know it send 255, as they should, or 0."""
    leap_s: int | None = fields.get("DF054")
    return None if leap_s in (0, _UNKNOWN_LEAP) else leap_s


def clue(fields: Fields) -> Clue | None:
    """About when the message says it is."""
    number = fields["DF002"]
    if number == SYSTEM_PARAMETERS:
        return Clue(GpsTime.from_utc(_MJD_ORIGIN + timedelta(fields["DF051"]), fields["DF052"]))
    if number == GLONASS_EPHEMERIS:
        if not (fields["DF131"] and fields["DF134"] and 1 <= fields["DF129"] <= _CYCLE_DAYS):
            return None
        day = date(1992 + 4 * fields["DF134"], 1, 1) + timedelta(fields["DF129"] - 1)
        return Clue(GpsTime.from_utc(day, _glonass_tag(fields).seconds))
    return _kepler_clue(_FORMS[number], fields)


def _kepler_clue(form: _Form, fields: Fields) -> Clue:
    _, week, toe_s, *_ = _pick(fields, *form.heading)
    toe = GpsTime(int(week) + form.first_week, 0.0).plus(toe_s + form.behind_gps_s)
    return Clue(toe, week_truncated=not form.first_week, week_of_transmission=True)


def ephemeris(fields: Fields, clock: Clock) -> Ephemeris | None:
    """Raises ValueError for one that describes no orbit."""
    number = fields["DF002"]
    if number == GLONASS_EPHEMERIS:
        return _glonass(fields, clock)
    return _kepler(_FORMS[number], fields, clock) if number in _FORMS else None


def _kepler(form: _Form, fields: Fields, clock: Clock) -> KeplerEphemeris:
    own_id, _, toe_s, toc_s, issue, accuracy = _pick(fields, *form.heading)
    satellite = _satellite(form.letter, own_id)
    terms = dict(zip(_TERMS, _pick(fields, *form.terms), strict=True))
    terms.update((name, terms[name] * math.pi) for name in _IN_SEMICIRCLES)
    if not terms["sqrt_a"] or max(toe_s, toc_s) >= WEEK_S:
        raise ValueError("no orbit")
    tgd_s, tgd2_s, *_ = *(value * form.delay_unit_s for value in _pick(fields, *form.delays)), 0.0
    toe = clock.place_toe(_kepler_clue(form, fields).time)
    return KeplerEphemeris(
        satellite=satellite,
        message="D2" if is_beidou_geo(satellite) else form.message,
        toe=toe,
        toc=toe.nearest(toc_s + form.behind_gps_s),
        issue=int(issue),
        health=sum(int(_pick(fields, number)[0]) << bit for number, bit in form.health.items()),
        accuracy_m=sisa_m(accuracy) if form.letter == "E" else ura_m(accuracy),
        tgd_s=tgd_s,
        tgd2_s=tgd2_s,
        transmitted=None,
        **terms,
    )


def _glonass_tag(fields: Fields) -> Tag:
    return Tag(900 * fields["DF110"] - GLONASS_AHEAD_OF_UTC_S, DAY_S, True)


def _metres(fields: Fields, *numbers: int) -> Triple:
    x_km, y_km, z_km = _pick(fields, *numbers)
    return 1e3 * x_km, 1e3 * y_km, 1e3 * z_km


def _glonass(fields: Fields, clock: Clock) -> GlonassEphemeris:
    position_m = _metres(fields, 112, 115, 118)
    if not any(position_m) or fields["DF110"] > 96 or fields["DF040"] not in GLONASS_CHANNELS:
        raise ValueError("no orbit")
    toe = clock.place(_glonass_tag(fields))
    if not clock.overridden:
        toe = toe.plus(DAY_S * _days_ahead(fields, toe))
    return GlonassEphemeris(
        satellite=_satellite("R", fields["DF038"]),
        toe=toe,
        channel=GLONASS_CHANNELS[fields["DF040"]],
        # Bn, or both copies of ln: a real encoder sets the first alone for healthy satellites.
        health=fields["DF108"] | fields["DF123"] & fields["DF136"],
        clock_bias_s=-fields["DF124"] * 2.0**-30,  # pyrtcm leaves the clock terms unscaled
        clock_rate_s_s=fields["DF121"] * 2.0**-40,
        position_m=position_m,
        velocity_m_s=_metres(fields, 111, 114, 117),
        acceleration_m_s2=_metres(fields, 113, 116, 119),
        delta_tau_s=fields["DF125"] * 2.0**-30,
        accuracy_m=glonass.accuracy_m(fields["DF128"]),
    )


def _days_ahead(fields: Fields, toe: GpsTime) -> int:
    """By the day number: encoders repeat old ephemerides, and yesterday's must not pass for today's."""
    moscow = toe.utc() + timedelta(seconds=GLONASS_AHEAD_OF_UTC_S)
    day_number = (moscow.date() - date(moscow.year // 4 * 4, 1, 1)).days + 1
    days = round(math.remainder(fields["DF129"] - day_number, _CYCLE_DAYS))
    sent_over_midnight = abs(days) == 1 and not 1 < fields["DF110"] < 95
    return 0 if sent_over_midnight or not fields["DF129"] else days
