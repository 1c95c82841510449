"""Each satellite's recent ranges as one, brought to the present along the filter's track.

A reflection lasts for some tens of metres of road, so only distance averages it away. The errors of orbit,
clock and ionosphere last for hours, and keep their whole variance.
"""

import math

import numpy as np

from raimd.gnss.linearised import Linearised
from raimd.monitor.history.trajectory import NEW_PLACE_M, Step
from raimd_protocols.arrays import Vector
from raimd_protocols.signals import SATELLITE_NAMES

_FORGET_M = 300.0
_FORGET_S = 120.0
_TRACK_SIGMAS = 1.0  # of the filter's own, as an error that all the remembered ranges share
_LATENESS = 1.0  # the part of a range's remembered lateness that counts as its sigma


class Recollection:
    def __init__(self) -> None:
        # By satellite: the total weight, the weighted mean residual, the variance of the reflection in that
        # mean, and its covariance with the present reflection of unit size.
        self._table = np.zeros((4, len(SATELLITE_NAMES)))

    def add(self, sky: Linearised, step: Step, reflection_m: Vector, step_s: float) -> Linearised:
        """The model of the remembered ranges. `sky` is the epoch's without reflections."""
        self._table[0] *= math.exp(-step.travelled_m / _FORGET_M - step_s / _FORGET_S)
        self._table[3] *= math.exp(-step.travelled_m / NEW_PLACE_M)
        weight, mean_m, variance_m2, link_m = self._table.take(sky.satellites, axis=1)
        weight = weight + step.weights
        new = step.weights / weight
        old = 1 - new
        mean_m = old * mean_m + new * (sky.model.residuals_m - step.fitted_m)
        variance_m2 = old * old * variance_m2 + new * reflection_m * (new * reflection_m + 2 * old * link_m)
        self._table[:, sky.satellites] = weight, mean_m, variance_m2, old * link_m + new * reflection_m

        model, own_m2 = sky.model, variance_m2 + (_LATENESS * np.maximum(mean_m, 0.0)) ** 2
        track_m = model.geometry[:, :3] * (_TRACK_SIGMAS * step.sigma_enu_m)
        remembered = model.with_noise(own_m2, step.fitted_m + mean_m).sharing(track_m)
        return sky._replace(model=remembered, clock_m=None)
