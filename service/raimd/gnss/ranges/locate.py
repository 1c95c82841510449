"""A rough position from ranges alone, with no position known and a few ranges perhaps far off."""

from statistics import median

import numpy as np

from raimd.gnss.geodesy import sight_lines
from raimd_protocols.arrays import Matrix, Vector

_CONVERGED_M = 1.0
_GROSS_M = 500.0  # above the atmosphere and the offsets between system clocks, which are not modelled here
_STATES = 4


def locate(satellites_m: Matrix, range_m: Vector) -> Vector | None:
    """None if the ranges give no position."""
    position_m = np.zeros(3)
    kept = np.ones(len(range_m), dtype=bool)
    if len(kept) < _STATES:
        return None
    while True:
        found = _iterate(satellites_m[kept], range_m[kept], position_m)
        if found is not None:
            position_m, misfit_m = found
            if misfit_m.max() < _GROSS_M or kept.sum() <= _STATES + 1:
                return position_m
        elif kept.sum() <= _STATES:
            return None
        else:  # a range so wild that nothing converges
            misfit_m = np.abs(range_m[kept] - median(range_m[kept].tolist()))
        kept[kept.nonzero()[0][misfit_m.argmax()]] = False


def _iterate(satellites_m: Matrix, measured_m: Vector, position_m: Vector) -> tuple[Vector, Vector] | None:
    """Gauss-Newton: the position, and the size of each range's normalised residual."""
    geometry: Matrix = np.ones((len(measured_m), _STATES))
    for _ in range(12):
        offsets_m, distance_m = sight_lines(position_m, satellites_m)
        geometry[:, :3] = offsets_m / -distance_m[:, None]
        try:
            gain = np.linalg.solve(geometry.T @ geometry, geometry.T)
        except np.linalg.LinAlgError:
            return None
        step_m = gain @ (measured_m - distance_m)
        position_m = position_m + step_m[:3]
        if np.abs(step_m[:3]).max() < _CONVERGED_M:
            redundancy = np.maximum(1 - np.einsum("ij,ji->i", geometry, gain), 1e-6)
            return position_m, np.abs(measured_m - distance_m - geometry @ step_m) / np.sqrt(redundancy)
    return None
