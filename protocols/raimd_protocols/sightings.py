"""Directions of satellites, which receivers may report less often than their fixes."""

from raimd_protocols.gpstime import GpsTime

MAX_AGE_S = 120.0


class Sightings:
    """The latest direction of each satellite, from whichever message gave it."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[GpsTime, float, float]] = {}

    def note(self, satellite: str, time: GpsTime, az_deg: float, el_deg: float) -> None:
        # Receivers write zeros, or an elevation of -91, for a satellite whose orbit they lack.
        if abs(el_deg) <= 90 and 0 <= az_deg <= 360 and (az_deg or el_deg):
            self._latest[satellite] = time, az_deg, el_deg

    def forget(self, satellite: str) -> None:
        self._latest.pop(satellite, None)

    def direction(self, satellite: str, time: GpsTime) -> tuple[float | None, float | None, float]:
        """Azimuth and elevation in degrees, None where unknown or too old, and their age in seconds."""
        if satellite in self._latest:
            seen, az_deg, el_deg = self._latest[satellite]
            age_s = abs(time - seen)
            if age_s <= MAX_AGE_S:
                return az_deg, el_deg, age_s
        return None, None, 0.0
