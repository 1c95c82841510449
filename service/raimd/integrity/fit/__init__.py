"""The whitened least-squares fit that the residual methods start from."""

from dataclasses import dataclass

import numpy as np

from raimd.integrity.model import Budget, LinearModel, Rows
from raimd.integrity.ties import first_largest
from raimd.integrity.validator.tails import chi2_threshold
from raimd_protocols.arrays import Mask, Matrix, Vector
from raimd_protocols.kernels import kernel_built, kernel_in_use

if kernel_built("raimd.integrity"):
    from raimd.integrity.fit.compiled import plain_fit

COMPILED = kernel_in_use("raimd.integrity")

UNTESTABLE = 1e-9  # a redundancy below this is zero: a fault there leaves no residual
_SINGULAR = 1e-8  # smallest singular value over the largest


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A fit of measurements divided by their sigma.

    Arrays keep every row of the model, with zeros for an excluded one, so row numbers never change. The
    `stacked_` ones also have a row and a state for each error that satellites share.
    """

    stacked_gain: Matrix
    stacked_projector: Matrix
    stacked_residuals: Vector
    sigma_m: Vector
    state_m: Vector
    dof: int
    excluded_rows: Rows

    @property
    def gain(self) -> Matrix:
        """(states, satellites), metres per sigma; zero for an emptied clock."""
        return self.stacked_gain[: len(self.state_m), : len(self.sigma_m)]

    @property
    def projector(self) -> Matrix:
        """(satellites, satellites), measurements to residuals: R0 of Yang 2020, eq. 2.29."""
        return self.stacked_projector[: len(self.sigma_m), : len(self.sigma_m)]

    @property
    def residuals(self) -> Vector:
        """In sigmas."""
        return self.stacked_residuals[: len(self.sigma_m)]

    @property
    def chi2(self) -> float:
        return float(self.stacked_residuals @ self.stacked_residuals)

    @property
    def redundancy(self) -> Vector:
        """The part of a fault on each satellite that shows in its own residual."""
        return self.projector.diagonal()

    @property
    def testable(self) -> Mask:
        """False for excluded satellites and for those nothing checks, such as a constellation's only one."""
        return self.redundancy > UNTESTABLE

    @property
    def residual_scale(self) -> Vector:
        """One over each residual's standard deviation, or zero where it is not testable."""
        return self.testable / np.sqrt(np.maximum(self.redundancy, UNTESTABLE))

    @property
    def normalised_residuals(self) -> Vector:
        """Unit normal without a fault. Leaving a satellite out lowers chi2 by the square of its value."""
        return self.residuals * self.residual_scale

    @property
    def suspect(self) -> int:
        """The row with the largest normalised residual: the likeliest single fault."""
        return first_largest(np.abs(self.normalised_residuals))

    @property
    def sigma_enu_m(self) -> Vector:
        sigma: Vector = np.linalg.norm(self.stacked_gain[:3], axis=1)
        return sigma

    def consistent(self, p_false_alert: float) -> bool:
        """Whether the chi-square test passes. With no redundancy there is no test to pass."""
        return self.dof > 0 and self.chi2 <= chi2_threshold(self.dof, p_false_alert)

    def without(self, row: int) -> "Fit":
        """The fit with one more satellite left out, by a rank-one downdate. The row must be testable."""
        column = self.stacked_projector[row]
        if column[row] <= UNTESTABLE:
            raise ValueError(f"row {row} has no redundancy, so it cannot be downdated")
        step = column / column[row]
        fault = self.residuals[row] / column[row]
        return Fit(
            stacked_gain=self.stacked_gain - self.stacked_gain[:, row, None] * step,
            stacked_projector=self.stacked_projector - column[:, None] * step,
            stacked_residuals=self.stacked_residuals - self.residuals[row] * step,
            sigma_m=self.sigma_m,
            state_m=self.state_m - self.gain[:, row] * fault,
            dof=self.dof - 1,
            excluded_rows=tuple(sorted((*self.excluded_rows, row))),
        )


def least_squares(model: LinearModel, excluded_rows: Rows = (), *, integrity: bool = False) -> Fit | None:
    """Fits the satellites not excluded, or gives None where they do not fix a position.

    Weights come from the accuracy variances, as those of the validator's chi-square test do. With `integrity`
    they come from the integrity variances, as those of the published position and of any error bound must.
    """
    (satellites, states), rows = model.geometry.shape, tuple(sorted(excluded_rows))
    var_m2 = model.var_integrity_m2 if integrity else model.var_accuracy_m2
    if COMPILED and (plain := plain_fit(model, var_m2, rows)):
        gain, projector, residuals, state_m, dof = plain
        return Fit(gain, projector, residuals, np.sqrt(var_m2), state_m[:states], dof, rows)
    model = model.stacked()
    sigma_m = np.sqrt(model.var_integrity_m2 if integrity else model.var_accuracy_m2)
    kept = np.ones(len(sigma_m))
    kept[list(excluded_rows)] = 0.0
    weight = kept / sigma_m
    design = model.geometry * weight[:, None]
    measured = model.residuals_m * weight
    solved = np.concatenate(([True] * 3, np.count_nonzero(design[:, 3:], axis=0) > 0))
    dof = int(kept.sum() - solved.sum())
    if dof < 0 or not np.isfinite(design.sum() + measured.sum()):
        return None
    left, singular, right = np.linalg.svd(design[:, solved], full_matrices=False)
    if singular[-1] <= _SINGULAR * singular[0]:
        return None
    left *= kept[:, None]
    gain = np.zeros(design.shape[::-1])
    gain[solved] = (right.T / singular) @ left.T
    projector = np.diag(kept) - left @ left.T
    state_m = gain[:states] @ measured
    return Fit(gain, projector, projector @ measured, sigma_m[:satellites], state_m, dof, rows)


def fit_among(model: LinearModel, kept: Mask) -> Fit | None:
    return least_squares(model, tuple((~kept).nonzero()[0].tolist()))


def left_out_variance_m2(model: LinearModel, fit: Fit) -> Vector:
    """Of each excluded range's residual against the others' solution. An emptied clock is taken as known."""
    rows, shared_m = list(fit.excluded_rows), model.shared_m
    out = (
        model.geometry[rows]
        if shared_m is None
        else np.concatenate((model.geometry[rows], shared_m[rows]), axis=1)
    )
    moved_m = out @ fit.stacked_gain
    variance_m2: Vector = fit.sigma_m[rows] ** 2 + np.vecdot(moved_m, moved_m)
    return variance_m2


def false_alert_budget(budget: Budget) -> float:
    """The false-alert probability that one epoch's test on the residuals may spend; a half at most."""
    return min(0.5, (budget.pfa_vert + budget.pfa_hor) / budget.n_es_continuity)
