"""All of a model that its fault modes depend on."""

from functools import lru_cache

import numpy as np

from raimd.integrity.model import LinearModel


class Priors:
    """Equal ones are one object while they are in use, and that keys the caches of all that follows."""

    def __init__(self, clocks: bytes, *chances: bytes) -> None:
        self.p_sat, self.p_const, self.exposure_ratio_sat, self.exposure_ratio_const = map(
            np.frombuffer, chances
        )
        self.satellites = len(self.p_sat)
        self.members = np.frombuffer(clocks).reshape(self.satellites, len(self.p_const)).T != 0.0
        values = np.frombuffer(b"".join(chances))
        # There is a constellation, and no prior or exposure is negative, infinite or NaN.
        self.in_range = bool(self.members.any() and values.min() >= 0.0 and values.sum() < np.inf)

    @staticmethod
    def of(model: LinearModel) -> "Priors":
        return _interned(
            np.asarray(model.geometry, np.float64)[:, 3:].tobytes(),
            np.asarray(model.p_sat, np.float64).tobytes(),
            np.asarray(model.p_const, np.float64).tobytes(),
            np.asarray(model.exposure_ratio_sat, np.float64).tobytes(),
            np.asarray(model.exposure_ratio_const, np.float64).tobytes(),
        )


_interned = lru_cache(maxsize=128)(Priors)
