import numpy as np
import pytest

from raimd.gnss.errors.assumptions import AIRBORNE
from raimd.gnss.errors.sky_model import NOMINAL, local_variance_m2

EL_DEG = np.arange(5.0, 91.0)


def test_airborne_follows_the_published_multipath_and_noise_curves():
    published_m = np.hypot(0.13 + 0.53 * np.exp(-EL_DEG / 10), 0.15 + 0.43 * np.exp(-EL_DEG / 6.9))
    ours_m = np.sqrt(local_variance_m2(AIRBORNE, np.radians(EL_DEG), NOMINAL))
    assert ours_m == pytest.approx(published_m, rel=0.025)
