"""The simulated satellites: where they are, and what they broadcast."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raimd.gnss.geodesy import local_frame, look_angles
from raimd.gnss.orbits.propagate import Orbits
from raimd.studies.simulate.constellations import CONSTELLATIONS, Constellation, Slot
from raimd.studies.simulate.scenario import Scenario
from raimd_protocols.arrays import Vector
from raimd_protocols.gpstime import GpsTime, leap_seconds_on
from raimd_protocols.navbits.encode.d1 import d1_frame
from raimd_protocols.navbits.encode.glonass import glonass_frame
from raimd_protocols.navbits.encode.inav import inav_subframe
from raimd_protocols.navbits.encode.lnav import lnav_frame
from raimd_protocols.records import Ephemeris, GlonassEphemeris, KeplerEphemeris, Klobuchar
from raimd_protocols.ubx.encode import rxm_sfrbx

HORIZON_RAD = math.radians(5.0)
IONOSPHERE = Klobuchar(
    "G",
    alpha=(12 * 2.0**-30, 1 * 2.0**-27, -1 * 2.0**-24, -1 * 2.0**-24),
    beta=(48 * 2.0**11, 2 * 2.0**14, -3 * 2.0**16, -1 * 2.0**16),
)

_IN_VIEW_SHARE = 0.3  # of a pattern's satellites: a little under the mean, so that the number asked for lasts
_TGD_UNIT_S = {"G": 2.0**-31, "E": 2.0**-31, "C": 5e-10, "R": 0.0}
_DIFFERENCE_S = 0.25


class _Fleet:
    """The satellites of one system, with their current ephemerides."""

    def __init__(
        self, system: Constellation, slots: list[Slot], start: GpsTime, leap_s: int, rng: np.random.Generator
    ) -> None:
        self._system, self._slots, self._start, self._leap_s = system, slots, start, leap_s
        self._biases_s = rng.uniform(-3e-4, 3e-4, len(slots)).tolist()
        # Whole multiples of the broadcast units, so that the message states them exactly.
        self._drifts_s_s = (rng.integers(-4, 5, len(slots)) * 2.0**-40).tolist()
        self._delays_s = (rng.integers(-20, 21, (len(slots), 2)) * _TGD_UNIT_S[system.letter]).tolist()
        self._toe = self._toe_at(start)
        self.ephemerides: Sequence[Ephemeris] = self._elements()
        if system.letter == "R":
            self.ephemerides = self._states(Orbits(self.ephemerides))

    def renew(self, time: GpsTime) -> bool:
        """Moves on to the ephemerides on the air at `time`, and tells whether they are new."""
        due, renewed = self._toe_at(time), False
        while self._toe < due:
            self._toe, renewed = self._toe.plus(self._system.renewal_s), True
            integrated = self._system.letter == "R"
            self.ephemerides = self._states(Orbits(self.ephemerides)) if integrated else self._elements()
        return renewed

    def _toe_at(self, time: GpsTime) -> GpsTime:
        return self._system.toe(self._system.last_frame(time, self._leap_s), self._leap_s)

    def _bias_s(self, index: int) -> float:
        return float(self._biases_s[index] + self._drifts_s_s[index] * (self._toe - self._start))

    def _elements(self) -> list[KeplerEphemeris]:
        return [
            replace(
                self._system.orbit(slot, self._toe),
                satellite=self._system.name(index),
                af0_s=self._bias_s(index),
                af1_s_s=self._drifts_s_s[index],
                tgd_s=self._delays_s[index][0],
                tgd2_s=self._delays_s[index][1],
            )
            for index, slot in enumerate(self._slots)
        ]

    def _states(self, orbits: Orbits) -> list[GlonassEphemeris]:
        """GLONASS ephemerides that carry on from these orbits without a jump."""
        before_m, at_m, after_m = (orbits.at(self._toe, side * _DIFFERENCE_S)[0] for side in (-1, 0, 1))
        velocities_m_s = (after_m - before_m) / (2 * _DIFFERENCE_S)
        return [
            GlonassEphemeris(
                satellite=self._system.name(index),
                toe=self._toe,
                channel=index % 14 - 7,
                health=0,
                clock_bias_s=self._bias_s(index),
                clock_rate_s_s=self._drifts_s_s[index],
                position_m=tuple(at_m[index].tolist()),
                velocity_m_s=tuple(velocities_m_s[index].tolist()),
                acceleration_m_s2=(0.0, 0.0, 0.0),
                accuracy_m=2.5,
            )
            for index in range(len(self._slots))
        ]


class Sky:
    """All satellites, in view or not, each at a fixed index."""

    def __init__(self, scenario: Scenario, place_m: Vector, rng: np.random.Generator) -> None:
        self.leap_s = leap_seconds_on(scenario.start.utc().date())
        self._fleets = [
            _Fleet(system, slots, scenario.start, self.leap_s, rng)
            for system, slots in _choose_slots(scenario, place_m)
        ]
        self._gather()

    def _gather(self) -> None:
        self.ephemerides = [ephemeris for fleet in self._fleets for ephemeris in fleet.ephemerides]
        self.orbits = Orbits(self.ephemerides)

    def advance(self, time: GpsTime) -> None:
        if sum(fleet.renew(time) for fleet in self._fleets):
            self._gather()

    def broadcast(self, index: int, time: GpsTime) -> bytes:
        """The RXM-SFRBX messages of one satellite's latest complete frame."""
        ephemeris = self.ephemerides[index]
        start = CONSTELLATIONS[ephemeris.satellite[0]].last_frame(time, self.leap_s)
        channel = None
        if isinstance(ephemeris, GlonassEphemeris):
            parts, channel = glonass_frame(ephemeris, self.leap_s, start), ephemeris.channel
        elif ephemeris.message == "LNAV":
            parts = lnav_frame(ephemeris, IONOSPHERE, self.leap_s, start)
        elif ephemeris.message == "INAV":
            parts = inav_subframe(ephemeris, self.leap_s, start)
        else:
            parts = d1_frame(ephemeris, IONOSPHERE, start)
        return b"".join(rxm_sfrbx(ephemeris.satellite, words, channel) for words in parts)


def elevations_rad(orbits: Orbits, time: GpsTime, place_m: Vector) -> Vector:
    return look_angles((orbits.at(time)[0] - place_m) @ local_frame(place_m).T)[1]


def _choose_slots(scenario: Scenario, place_m: Vector) -> list[tuple[Constellation, list[Slot]]]:
    """The nominal patterns, or thinner or denser ones with at least `in_view` satellites up at the start."""
    systems = [system for letter, system in CONSTELLATIONS.items() if letter in scenario.systems]
    if scenario.in_view is None:
        return [(system, system.slots(1.0)) for system in systems]
    density = scenario.in_view / _IN_VIEW_SHARE / sum(system.planes * system.per_plane for system in systems)
    while True:
        chosen, up = [], 0
        for system in systems:
            slots = system.slots(density)
            orbits = Orbits([system.orbit(slot, scenario.start) for slot in slots])
            el_rad = elevations_rad(orbits, scenario.start, place_m)
            numbered = np.sort(np.argsort(-el_rad)[: len(system.numbers)])  # the highest get the numbers
            chosen.append((system, [slots[index] for index in numbered]))
            up += int((el_rad[numbered] > HORIZON_RAD).sum())
        if up >= scenario.in_view:
            return chosen
        density *= 1.1
