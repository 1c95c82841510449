import numpy as np
import pytest

from raimd.gnss.errors.assumptions import AIRBORNE, ICAO, URBAN, Assumptions
from raimd.gnss.errors.sky_model import NOMINAL, Quality, local_variance_m2, sky_model

EL_DEG = np.arange(5.0, 91.0)


def test_airborne_follows_the_published_multipath_and_noise_curves():
    published_m = np.hypot(0.13 + 0.53 * np.exp(-EL_DEG / 10), 0.15 + 0.43 * np.exp(-EL_DEG / 6.9))
    ours_m = np.sqrt(local_variance_m2(AIRBORNE, np.radians(EL_DEG), NOMINAL))
    assert ours_m == pytest.approx(published_m, rel=0.025)


def test_in_a_city_a_weak_signal_whose_delay_stays_in_gets_a_bias_and_every_prior_is_higher():
    el_rad, quality = np.full(5, 0.5), Quality(cn0_dbhz=np.array([45.0, 45.0, 45.0, 35.0, 25.0]))
    model = sky_model(Assumptions(ICAO, URBAN), np.arange(1, 6), el_rad, el_rad, None, quality)
    assert model.bias_m[4] == pytest.approx(10 * model.bias_m[0])
    assert model.var_integrity_m2[4] > model.var_integrity_m2[3] > model.var_integrity_m2[0]
    assert (model.p_sat > 1e-4).all()
