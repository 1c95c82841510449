"""Where the satellites were and how large their residuals, on grids that do not grow with the run."""

import math

import numpy as np

from raimd_protocols.arrays import Ints, Vector
from raimd_protocols.signals import PER_SYSTEM, SATELLITE_CODES, SYSTEMS
from raimd_protocols.wire import Message

STATES = ("unused", "used", "excluded")
UNUSED, USED, EXCLUDED = range(len(STATES))
MOST_SIGMAS = 10.0  # larger residuals are counted in the outermost bins
RESIDUAL_EDGES = np.linspace(-MOST_SIGMAS, MOST_SIGMAS, 1001)

_CELLS_PER_DEG = 2
_RIM = 90 * _CELLS_PER_DEG
_BATCH = 20_000
_STATE_NUMBERS = {state: number for number, state in enumerate(STATES)}


class Sky:
    """Call `settle` before reading it. Directions are east and north of the zenith, in degrees."""

    def __init__(self) -> None:
        codes = len(SYSTEMS) * PER_SYSTEM
        self.epochs = np.zeros((len(STATES), codes), np.int64)  # by state and satellite code
        self.latest_deg = np.full((len(STATES), codes, 2), np.nan)
        self.residual_counts = np.zeros((len(SYSTEMS), len(RESIDUAL_EDGES) - 1), np.int64)
        self.residual_squares = np.zeros(len(SYSTEMS))
        self.largest_residual = np.zeros(len(SYSTEMS))
        self._visited = np.zeros((len(STATES), len(SYSTEMS), 2 * _RIM + 1, 2 * _RIM + 1), bool)
        self._rows: list[tuple[float | None, ...]] = []

    def add(self, entries: list[Message], bounded: bool) -> None:
        """Residuals count only where a level rests on them."""
        self._rows += [
            (
                SATELLITE_CODES[entry["id"]],
                _STATE_NUMBERS[entry["state"]],
                entry.get("az_deg"),
                entry.get("el_deg"),
                entry.get("residual_m") if bounded else None,
                entry.get("sigma_m"),
            )
            for entry in entries
        ]
        if len(self._rows) >= _BATCH:
            self.settle()

    def settle(self) -> None:
        code, state, az_deg, el_deg, residual_m, sigma_m = np.array(self._rows, float).reshape(-1, 6).T
        self._rows = []
        codes, states = code.astype(np.int64), state.astype(np.int64)
        np.add.at(self.epochs, (states, codes), 1)
        seen = np.isfinite(az_deg) & (el_deg >= 0) & (el_deg <= 90)
        self._mark(codes[seen], states[seen], np.radians(az_deg[seen]), 90 - el_deg[seen])
        counted = (states == USED) & np.isfinite(residual_m) & (sigma_m > 1e-9)
        self._count(codes[counted] // PER_SYSTEM, residual_m[counted] / sigma_m[counted])

    def track_deg(self, state: int, system: int) -> tuple[Vector, Vector]:
        east, north = self._visited[state, system].nonzero()
        return (east - _RIM) / _CELLS_PER_DEG, (north - _RIM) / _CELLS_PER_DEG

    def residual_rms(self, system: int) -> float:
        count = self.residual_counts[system].sum()
        return math.sqrt(self.residual_squares[system] / count) if count else math.nan

    def _mark(self, codes: Ints, states: Ints, az_rad: Vector, zenith_deg: Vector) -> None:
        place_deg = zenith_deg * np.array([np.sin(az_rad), np.cos(az_rad)])
        self.latest_deg[states, codes] = place_deg.T
        east, north = np.rint(place_deg * _CELLS_PER_DEG).astype(np.int64) + _RIM
        self._visited[states, codes // PER_SYSTEM, east, north] = True

    def _count(self, systems: Ints, sigmas: Vector) -> None:
        bins = np.searchsorted(RESIDUAL_EDGES[1:-1], sigmas)
        np.add.at(self.residual_counts, (systems, bins), 1)
        np.add.at(self.residual_squares, systems, sigmas**2)
        np.maximum.at(self.largest_residual, systems, np.abs(sigmas))
