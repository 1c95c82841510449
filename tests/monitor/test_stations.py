"""Real recordings against surveyed positions and RTKLIB's errors."""

import numpy as np
import pytest

from benchmarks.stations import percentile_95, rtklib_errors, run
from raimd.files.parameters import load_support
from raimd.monitor.operations import OPERATIONS
from raimd.monitor.settings import Settings
from tests.scenes import station, station_records


def play(name, **settings):
    return run(station(name), Settings(**settings), station_records(name))


@pytest.mark.parametrize("name", ["esbc", "nya1", "tlse", "kms3", "gsi0759"])
def test_the_defaults_under_open_sky(name):
    result = play(name)
    assert result.bounded.all()
    assert np.isfinite(result.error_m).all()
    assert result.misleading == 0
    assert result.ok.mean() >= 0.99
    assert result.excluding <= 0.001
    assert (
        percentile_95(result.error_m) <= 1.25 * percentile_95(rtklib_errors(station(name))[1]) + 0.5
    ).all()


def test_a_moving_receiver():
    result = play("kamakura")
    assert result.ok.all()
    assert result.misleading == 0


def test_icao_parameters_do_not_support_lpv200():
    result = play("tlse", operation=OPERATIONS["lpv200"])
    assert not result.ok.any()
    assert (result.median_level_m > 20).all()


def test_observed_parameters_do():
    result = play("esbc", operation=OPERATIONS["lpv200"], support=load_support("observed"))
    assert result.ok.mean() >= 0.99
    assert (result.median_level_m <= (15, 18)).all()
    assert result.misleading == 0


@pytest.mark.parametrize("name", ["nya1", "tlse", "kms3", "gsi0759", "str1", "str2", "legacy"])
def test_observed_parameters_hold_at_stations_that_they_were_not_fitted_on(name):
    result = play(name, support=load_support("observed"))
    assert result.bounded.mean() > 0.99
    assert result.misleading == 0
    assert result.excluding < 0.001
