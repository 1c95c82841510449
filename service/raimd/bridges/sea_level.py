"""Which geoid a bridge uses: the user's, or else the receiver's, or else PROJ's."""

import math
from collections.abc import Callable

from raimd.bridges.fix import Unfit
from raimd.bridges.geoid import LARGEST_M, installed_grid, load_geoid
from raimd.client import Position

_ADVICE = "install PROJ's grid (Debian's proj-data), or give --geoid the geoid's height here in metres"
_NEAR_DEG = 0.1  # 11 km, over which the geoid seldom changes by a metre


class SeaLevel:
    def __init__(self, given: str | None, say: Callable[[str], None], *, required: bool) -> None:
        """Unless it is `required`, the ellipsoid stands in for an unknown geoid."""
        self._given = None if given is None else load_geoid(given)
        self._grid_path = installed_grid() if given is None else None
        self._grid = None if self._grid_path is None else load_geoid(str(self._grid_path))
        self._say, self._required = say, required
        self._stated: tuple[Position, float] | None = None
        self._said = ""

    def height_m(self, position: Position) -> float:
        """Of mean sea level above the ellipsoid."""
        place = position.lat_deg, position.lon_deg
        if self._given is not None:
            if (height_m := self._given(*place)) is None:
                raise Unfit("outside the geoid grid")
        elif (height_m := self._receivers_m(position)) is not None:
            self._report("sea level is the receiver's own")
        elif self._grid is not None and (height_m := self._grid(*place)) is not None:
            self._report(f"sea level is from {self._grid_path}")
        elif self._required:
            raise Unfit(f"the receiver does not say where sea level is: {_ADVICE} (0 for the ellipsoid)")
        else:
            self._report(f"altitudes are above the ellipsoid; for mean sea level, {_ADVICE}")
            return 0.0
        return height_m

    def _receivers_m(self, position: Position) -> float | None:
        """It is kept through epochs that lack it, since a change of source is a step in altitude."""
        height_m = position.message.get("geoid_separation_m")
        if height_m and abs(height_m) <= LARGEST_M:  # a receiver without a geoid says 0
            self._stated = position, height_m
        if self._stated is None:
            return None
        there, height_m = self._stated
        east_deg = math.remainder(position.lon_deg - there.lon_deg, 360) * math.cos(
            math.radians(there.lat_deg)
        )
        return height_m if math.hypot(east_deg, position.lat_deg - there.lat_deg) < _NEAR_DEG else None

    def _report(self, text: str) -> None:
        if text != self._said:
            self._said = text
            self._say(text)
