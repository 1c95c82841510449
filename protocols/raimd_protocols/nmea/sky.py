"""What GSV sentences have said of the sky."""

from collections.abc import Iterable

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.nmea.numbering import LAST_SHARED_NUMBER, satellite_name
from raimd_protocols.nmea.sentences import Active, InView, View
from raimd_protocols.sightings import MAX_AGE_S, Sightings


def _conflict(first: InView, second: InView) -> bool:
    """Whether two entries under one name must be two satellites."""
    if first.el_deg is None or first.az_deg is None or second.el_deg is None or second.az_deg is None:
        return False
    turn_deg = abs((first.az_deg - second.az_deg + 180) % 360 - 180)
    return abs(first.el_deg - second.el_deg) > 2 or (turn_deg > 5 and first.el_deg < 80)


class Sky:
    def __init__(self, sightings: Sightings) -> None:
        self._sightings = sightings
        self._systems: dict[str, tuple[GpsTime, dict[str, InView]]] = {}

    def update(self, views: Iterable[View], time: GpsTime) -> None:
        """Takes one epoch's sentences. A satellite may be listed once for each of its signals."""
        listed: dict[str, dict[str, InView]] = {}
        confused = set()
        for entry in (entry for view in views for entry in view.satellites):
            system = listed.setdefault(entry.satellite[0], {})
            first = system.get(entry.satellite)
            if first is None or first.cn0_dbhz is None:
                system[entry.satellite] = entry
            if first is not None and _conflict(first, entry):
                confused.add(entry.satellite)
            if entry.az_deg is not None and entry.el_deg is not None:
                self._sightings.note(entry.satellite, time, entry.az_deg, entry.el_deg)
        for satellite in confused:
            self._sightings.forget(satellite)
        self._systems.update({letter: (time, entries) for letter, entries in listed.items()})

    def tracked(self, time: GpsTime) -> dict[str, float]:
        """The C/N0 of each satellite that has one."""
        return {
            name: entry.cn0_dbhz
            for seen, entries in self._systems.values()
            if abs(time - seen) <= MAX_AGE_S
            for name, entry in entries.items()
            if entry.cn0_dbhz is not None
        }

    def names(self, active: Active) -> list[str | None]:
        """The satellite in each slot of a GSA; None where the slot is empty or its meaning is in doubt."""
        if active.system is not None:
            return [satellite_name(number or 0, active.system) for number in active.numbers]
        shared = {number for number in active.numbers if number and number <= LAST_SHARED_NUMBER}
        system = self._system_listing(shared) if shared else None
        return [
            satellite_name(number or 0, system if number in shared else None) for number in active.numbers
        ]

    def _system_listing(self, numbers: set[int]) -> str:
        """Whose numbers a GNGSA without a system id holds: GPS's, unless others also count from 1."""
        listings: dict[str, set[int]] = {}
        for letter, (_, entries) in self._systems.items():
            shared = {entry.number for entry in entries.values() if entry.number <= LAST_SHARED_NUMBER}
            listings.setdefault("G" if letter == "S" else letter, set()).update(shared)
        if not any(listed for letter, listed in listings.items() if letter != "G"):
            return "G"
        fitting = [letter for letter, listed in listings.items() if numbers <= listed]
        return fitting[0] if len(fitting) == 1 else "?"
