"""The nominal constellations, as Walker patterns with each system's published radius and inclination."""

import math
from dataclasses import dataclass
from typing import Literal

from raimd.studies.predict.elements import node_rate_rad_s
from raimd_protocols.gpstime import BEIDOU_BEHIND_GPS_S, GpsTime
from raimd_protocols.records import KeplerEphemeris

FRAME_S = 30  # all four systems repeat their ephemerides this often

_PATTERN_TIME = GpsTime(2349, 0.0)


@dataclass(frozen=True, slots=True)
class Slot:
    """A place in a pattern: the longitude of the ascending node, and the angle from that node."""

    node_rad: float
    phase_rad: float


@dataclass(frozen=True, slots=True)
class Constellation:
    letter: str
    planes: int
    per_plane: int
    sqrt_a: float
    inclination_deg: float
    eccentricity: float
    first_slot: Slot
    numbers: tuple[int, ...]
    signals: tuple[str, str]
    renewal_s: int  # between ephemerides
    toe_after_renewal_s: int
    message: Literal["LNAV", "INAV", "D1"] = "LNAV"
    gravity_m3_s2: float = 3.986005e14
    earth_rad_s: float = 7.2921151467e-5

    def slots(self, density: float) -> list[Slot]:
        """The pattern with `density` times the nominal number of satellites in each plane."""
        per_plane = max(1, round(self.per_plane * density))
        return [
            Slot(
                self.first_slot.node_rad + math.tau * plane / self.planes,
                self.first_slot.phase_rad + math.tau * (place + plane / self.planes) / per_plane,
            )
            for plane in range(self.planes)
            for place in range(per_plane)
        ]

    def last_frame(self, time: GpsTime, leap_s: int) -> GpsTime:
        """When the latest complete frame of navigation data began."""
        return self._floor(time, FRAME_S, leap_s).plus(-FRAME_S)

    def toe(self, frame: GpsTime, leap_s: int) -> GpsTime:
        """The reference time of the ephemerides in that frame."""
        return self._floor(frame, self.renewal_s, leap_s).plus(self.toe_after_renewal_s)

    def _floor(self, time: GpsTime, period_s: int, leap_s: int) -> GpsTime:
        behind_s = {"C": BEIDOU_BEHIND_GPS_S, "R": leap_s}.get(self.letter, 0)
        return GpsTime(time.week, 0.0).plus((time.tow_s - behind_s) // period_s * period_s + behind_s)

    def orbit(self, slot: Slot, toe: GpsTime) -> KeplerEphemeris:
        """Elements of a slot, with a perfect clock. Those of any two `toe` describe the same motion."""
        age_s, tilt_rad = toe - _PATTERN_TIME, math.radians(self.inclination_deg)
        motion_rad_s = math.sqrt(self.gravity_m3_s2) / self.sqrt_a**3
        precession_rad_s = node_rate_rad_s(self.sqrt_a, tilt_rad)
        node_rad = slot.node_rad + (precession_rad_s - self.earth_rad_s) * age_s
        system_toe = toe.plus(-BEIDOU_BEHIND_GPS_S) if self.letter == "C" else toe
        return KeplerEphemeris(
            satellite=self.name(0), message=self.message, toe=toe, toc=toe, health=0, accuracy_m=2.0,
            issue=1 if self.letter == "C" else int(age_s // self.renewal_s) % 128,  # BeiDou's is an age
            af0_s=0.0, af1_s_s=0.0, af2_s_s2=0.0, tgd_s=0.0,
            sqrt_a=self.sqrt_a, eccentricity=self.eccentricity, i0=tilt_rad, i_dot_rad_s=0.0,
            m0=(slot.phase_rad + motion_rad_s * age_s) % math.tau, delta_n_rad_s=0.0, perigee=0.0,
            omega0=(node_rad + self.earth_rad_s * system_toe.tow_s) % math.tau,
            omega_dot_rad_s=precession_rad_s, cuc=0.0, cus=0.0, crc_m=0.0, crs_m=0.0, cic=0.0, cis=0.0,
        )  # fmt: skip

    def name(self, index: int) -> str:
        return f"{self.letter}{self.numbers[index]:02d}"


# Each sqrt_a is a whole multiple of the broadcast unit, so that rounding cannot change the period.
CONSTELLATIONS = {
    constellation.letter: constellation
    for constellation in (
        Constellation(
            "G", planes=6, per_plane=5, sqrt_a=5153.625, inclination_deg=55.0, eccentricity=0.005,
            first_slot=Slot(3.14, 1.9), numbers=tuple(range(1, 33)), signals=("1C", "2L"),
            renewal_s=7200, toe_after_renewal_s=7200,
        ),
        Constellation(
            "R", planes=3, per_plane=8, sqrt_a=5050.5, inclination_deg=64.8, eccentricity=0.001,
            first_slot=Slot(0.5, 0.3), numbers=tuple(range(1, 25)), signals=("1C", "2C"),
            renewal_s=1800, toe_after_renewal_s=900,
        ),
        Constellation(
            "E", planes=3, per_plane=8, sqrt_a=5440.625, inclination_deg=56.0, eccentricity=0.0003,
            first_slot=Slot(1.2, 0.5), numbers=tuple(range(1, 37)), signals=("1C", "7Q"),
            renewal_s=600, toe_after_renewal_s=0, message="INAV", gravity_m3_s2=3.986004418e14,
        ),
        Constellation(
            "C", planes=3, per_plane=8, sqrt_a=5282.625, inclination_deg=55.0, eccentricity=0.0005,
            first_slot=Slot(1.9, 0.1), numbers=(*range(19, 59), *range(6, 19)), signals=("2I", "7I"),
            renewal_s=3600, toe_after_renewal_s=0, message="D1", gravity_m3_s2=3.986004418e14,
            earth_rad_s=7.292115e-5,
        ),
    )
}  # fmt: skip
