"""The risk that a fault-free error reaches an alert limit at one epoch (Nikiforov, eq. 11 to 19)."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from raimd.integrity.fit import least_squares
from raimd.integrity.model import UP, LinearModel, Rows
from raimd_protocols.arrays import Matrix, Vector

RISK_FLOOR = 1e-30  # no risk is given as less, so none underflows to zero
REACH_SIGMAS = 12.0  # a Gaussian has less than the floor beyond this

# Polygons inside the alert circle. With fewer sides they cut off more; with more, the sides' risks overlap.
_SIDES = (8, 12, 20, 32, 64)
_SIDE_ANGLES = np.concatenate([np.linspace(0, 2 * math.pi, sides, endpoint=False) for sides in _SIDES])
_SIDE_NORMALS = np.column_stack((np.cos(_SIDE_ANGLES), np.sin(_SIDE_ANGLES)))
_SIDE_DISTANCES = np.repeat(np.cos(math.pi / np.array(_SIDES)), _SIDES)
_FIRST_SIDES = np.cumsum((0, *_SIDES[:-1]))
_ANGLE_NODES = 192


@dataclass(frozen=True, slots=True, eq=False)
class PositionError:
    """gain @ range errors. These are independent, each overbounded by a bias of either sign and a sigma."""

    gain: Matrix  # (3, satellites): east, north, up
    bias_m: Vector
    sigma_m: Vector

    @classmethod
    def of(cls, model: LinearModel, excluded_rows: Rows = ()) -> "PositionError | None":
        """That of the weighted solution, with the model's own bounds. None if there is no solution."""
        fit = least_squares(model, excluded_rows, integrity=True)
        if fit is None:
            return None
        stacked = model.stacked()  # a shared error acts as one more independent one
        sigma_m = np.sqrt(stacked.var_integrity_m2)
        return cls(fit.stacked_gain[:3] / sigma_m, stacked.bias_m, sigma_m)

    def ellipse(self) -> tuple[Vector, Matrix]:
        """The horizontal error's sigmas, minor axis first, and the axes as columns."""
        axes, sigmas_m, _ = np.linalg.svd(self.gain[:UP] * self.sigma_m, full_matrices=False)
        return sigmas_m[::-1], axes[:, ::-1]

    def vertical_scores(self, val_m: float) -> Vector:
        """The margins, in sigmas, from the worst bias to the limits above and below."""
        return np.repeat(self._scores(self.gain[UP : UP + 1], val_m), 2)

    def horizontal_scores(self, hal_m: float) -> Vector:
        """The same for each side of the polygon, inside the alert circle, that gives the least risk."""
        scores = self._scores(_SIDE_NORMALS @ self.gain[:UP], hal_m * _SIDE_DISTANCES)
        best = int(np.add.reduceat(ndtr(-scores), _FIRST_SIDES).argmin())
        return scores[_FIRST_SIDES[best] :][: _SIDES[best]]

    def _scores(self, rows: Matrix, limit_m: Vector | float) -> Vector:
        scores: Vector = (limit_m - np.abs(rows) @ self.bias_m) / np.linalg.norm(rows * self.sigma_m, axis=1)
        return scores


def as_risk(value: float) -> float:
    """A probability no smaller than the floor. NaN becomes 1."""
    return max(float(value), RISK_FLOOR) if value < 1 else 1.0


def vertical_risk(error: PositionError, val_m: float) -> float:
    """For any errors within the paired bounds (eq. 11)."""
    return as_risk(ndtr(-error.vertical_scores(val_m)).sum())


def horizontal_risk_paired(error: PositionError, hal_m: float) -> float:
    """For any errors within the paired bounds: to leave the circle is to cross a side of the polygon.

    The distance along a side's normal is linear in the range errors, so eq. 11 applies to it.
    """
    return as_risk(ndtr(-error.horizontal_scores(hal_m)).sum())


def horizontal_risk(error: PositionError, hal_m: float) -> float:
    """Exact for Gaussian errors with the worst biases (eq. 16)."""
    return worst_bias(error, hal_m)[0]


def horizontal_risk_simple(error: PositionError, hal_m: float, mass: float = 1.0) -> float:
    """For any errors under excess-mass bounds whose masses multiply to `mass` (eq. 19)."""
    corner_m = math.hypot(*np.abs(error.gain[:UP]) @ error.bias_m)
    if corner_m >= hal_m:
        return 1.0  # a wider circle would lower the risk here, not raise it
    circle_m = np.repeat(error.ellipse()[0][1], 2)
    return as_risk(mass * as_risk(_ellipse_tail(circle_m, np.array([[0.0, corner_m]]), hal_m)[0]))


def worst_bias(error: PositionError, hal_m: float) -> tuple[float, Vector]:
    """The highest Gaussian risk, and the bias that gives it, along the ellipse's minor and major axes.

    The chance of staying inside is log-concave in the bias, so it is least at a vertex.
    """
    sigmas_m, axes = error.ellipse()
    vertices_m = bias_vertices_m(error) @ axes
    risks = _ellipse_tail(sigmas_m, vertices_m, hal_m)
    worst = int(risks.argmax())
    return as_risk(risks[worst]), vertices_m[worst]


def bias_vertices_m(error: PositionError) -> Matrix:
    """Half the vertices of the polygon of horizontal biases. The others are their negatives."""
    edges_m = (error.gain[:UP] * error.bias_m).T
    edges_m = edges_m[edges_m.any(axis=1)]
    if not len(edges_m):
        return np.zeros((1, 2))
    angles = np.arctan2(edges_m[:, 1], edges_m[:, 0])
    edges_m = edges_m * np.where(angles < 0, -1.0, 1.0)[:, None]
    edges_m = edges_m[np.argsort(np.where(angles < 0, angles + math.pi, angles))]
    vertices_m: Matrix = 2 * np.cumsum(edges_m, axis=0) - edges_m.sum(axis=0)
    return vertices_m


def beyond(limit: Vector | float, mean: Vector | float, sigma: float) -> Vector:
    """P(|x| > limit) for a Gaussian x, as a sum of tails so that it keeps its relative precision."""
    return np.asarray(ndtr((mean - limit) / sigma) + ndtr((-mean - limit) / sigma))


def density(offset: Matrix, sigma: float) -> Matrix:
    """A centred Gaussian's."""
    return np.exp(-0.5 * (offset / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))


@cache
def gauss_legendre(count: int) -> tuple[Vector, Vector]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _ellipse_tail(sigmas_m: Vector, centres_m: Matrix, radius_m: float) -> Vector:
    """P(outside the circle) for each centre (eq. 15): by quadrature on the minor axis, exact on the major.

    The variable is the angle round the circle, in which the chord's length has no singularity.
    """
    minor_m, major_m = map(float, sigmas_m)
    across_m, along_m = centres_m[:, :1], centres_m[:, 1:]
    first, last = (
        np.arcsin(np.clip((across_m + side * (REACH_SIGMAS + 1) * minor_m) / radius_m, -1.0, 1.0))
        for side in (-1, 1)
    )
    nodes, weights = gauss_legendre(_ANGLE_NODES)
    angles = first + (last - first) * nodes
    half_chords_m = radius_m * np.cos(angles)
    slices = density(radius_m * np.sin(angles) - across_m, minor_m) * half_chords_m * (last - first)
    tails: Vector = (slices * beyond(half_chords_m, along_m, major_m)) @ weights
    return tails + beyond(radius_m, across_m[:, 0], minor_m)
