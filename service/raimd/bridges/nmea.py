"""NMEA 0183 version 4.10: RMC, VTG, GGA, GST and GBS."""

import math
from datetime import datetime, timedelta

import numpy as np

from raimd.bridges.fix import Fix
from raimd.client import State, Velocity
from raimd_protocols.nmea_writing import place_fields, sentence
from raimd_protocols.wire import Message

# A constellation's system id, and what NMEA adds to its RINEX numbers.
_SYSTEMS = {"G": (1, 0), "S": (1, 13), "R": (2, 64), "E": (3, 0), "C": (4, 0), "J": (5, 0), "I": (6, 0)}
_ALL_SIGNALS = 0
_NAUTICAL_MILE_KM = 1.852


class NmeaEncoder:
    def __init__(self, *, velocity_optional: bool = False) -> None:
        self._velocity_optional = velocity_optional

    def fix(self, fix: Fix, geoid_m: float) -> bytes:
        position = fix.position
        knots, km_h, course = _motion(position.velocity if self._velocity_optional else fix.velocity())
        clock, day = _stamp(fix.utc)
        place = place_fields(position.lat_deg, position.lon_deg)
        heights = f"{position.height_m - geoid_m:.2f},M,{geoid_m:.2f},M"
        levels = ",".join(map(_level, (position.hpl_m, position.hpl_m, position.vpl_m)))
        return _sentences(
            f"RMC,{clock},A,{place},{knots},{course},{day},,,A,S",
            f"VTG,{course},T,,M,{knots},N,{km_h},K,{'A' if knots else 'N'}",
            f"GGA,{clock},{place},1,{min(len(fix.used), 99):02d},{fix.hdop:.1f},{heights},,",
            f"GST,{clock},{_statistics(fix)}",
            f"GBS,{clock},{levels},{_failed_satellite(position.message)}",
        )

    def no_fix(self, state: State, epoch: Message | None) -> bytes:
        """With no time either: raimd vouches for none, and readers set clocks from it.

        Once ArduPilot has seen a VTG, it waits for one in every cycle.
        """
        return _sentences(
            "RMC,,V,,,,,,,,,,N,V", "VTG,,T,,M,,N,,K,N", "GGA,,,,,,0,00,,,,,,,", "GST,,,,,,,,", "GBS,,,,,,,,,,"
        )


def _motion(velocity: Velocity | None) -> tuple[str, str, str]:
    """Knots, km/h and the course. Even at rest there is a course, as ArduPilot would keep the last."""
    if velocity is None:
        return "", "", ""
    km_h = 3.6 * velocity.speed_m_s
    return f"{km_h / _NAUTICAL_MILE_KM:.2f}", f"{km_h:.2f}", f"{round(velocity.course_deg, 2) % 360:.2f}"


def _sentences(*bodies: str) -> bytes:
    return b"".join(sentence(f"GN{body}") for body in bodies)


def _stamp(utc: datetime) -> tuple[str, str]:
    """Rounded before it is split, so that 23:59:59.999 becomes the next day."""
    rounded = utc + timedelta(milliseconds=5)
    return f"{rounded:%H%M%S}.{rounded.microsecond // 10_000:02d}", f"{rounded:%d%m%y}"


def _level(level_m: float | None) -> str:
    """Rounded up, by enough to cover the rounding of the position as well."""
    return "" if level_m is None else f"{math.ceil(10 * level_m + 0.2) / 10:.1f}"


def _statistics(fix: Fix) -> str:
    rms_m = math.sqrt(np.mean([satellite["residual_m"] ** 2 for satellite in fix.used]))
    variances_m2, axes = np.linalg.eigh(fix.covariance_enu_m2[:2, :2])
    minor_m, major_m = np.sqrt(np.abs(variances_m2))
    bearing_deg = round(math.degrees(math.atan2(*axes[:, 1])), 1) % 180
    east_m, north_m, up_m = fix.sigma_enu_m
    return f"{rms_m:.2f},{major_m:.2f},{minor_m:.2f},{bearing_deg:.1f},{north_m:.2f},{east_m:.2f},{up_m:.2f}"


def _failed_satellite(epoch: Message) -> str:
    """The excluded one with the largest residual: its number, its bias and its system."""
    excluded = [satellite for satellite in epoch["satellites"] if satellite["state"] == "excluded"]
    if not excluded:
        return ",,,,,"
    worst = max(excluded, key=lambda satellite: abs(satellite["residual_m"]))
    system, offset = _SYSTEMS[worst["id"][0]]
    bias = f"{worst['residual_m']:.1f},{worst['sigma_m']:.1f}"
    return f"{int(worst['id'][1:]) + offset:02d},,{bias},{system},{_ALL_SIGNALS}"
