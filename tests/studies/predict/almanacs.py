"""Almanac files of the simulator's nominal constellations."""

import math

from raimd.studies.simulate.constellations import CONSTELLATIONS
from raimd_protocols.gpstime import GpsTime

TOA = GpsTime(2349, 319488.0)  # 2025-01-15 16:44:48


def orbits(letter):
    system = CONSTELLATIONS[letter]
    return [system.orbit(slot, TOA) for slot in system.slots(1.0)]


def yuma(elements, first=1, week=TOA.week % 1024, unhealthy=()):
    return "".join(
        f"******** Week {week} almanac for PRN-{number:02d} ********\n"
        f"ID: {number:02d}\nHealth: {63 * (number in unhealthy):03d}\nEccentricity: {e.eccentricity:E}\n"
        f"Time of Applicability(s): {e.toe.tow_s}\nOrbital Inclination(rad): {e.i0}\n"
        f"Rate of Right Ascen(r/s): {e.omega_dot_rad_s}\nSQRT(A)  (m 1/2): {e.sqrt_a}\n"
        f"Right Ascen at Week(rad): {e.omega0}\nArgument of Perigee(rad): {e.perigee}\n"
        f"Mean Anom(rad): {e.m0}\nAf0(s): 0.0\nAf1(s/s): 0.0\nweek: {week}\n\n"
        for number, e in enumerate(elements, first)
    )


def sem(elements):
    return f"{len(elements)} NOMINAL.AL3\n{TOA.week % 1024} {TOA.tow_s:.0f}\n" + "".join(
        f"\n{number}\n0\n0\n{e.eccentricity} {e.i0 / math.pi - 0.3} {e.omega_dot_rad_s / math.pi}\n"
        f"{e.sqrt_a} {e.omega0 / math.pi} {e.perigee / math.pi}\n{e.m0 / math.pi} 0 0\n0\n11\n"
        for number, e in enumerate(elements, 1)
    )
