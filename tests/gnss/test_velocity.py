from dataclasses import replace

import numpy as np
import pytest

from benchmarks.velocity import errors_m_s
from raimd.files.truth import load_truth
from raimd.gnss.geodesy import local_frame
from tests.scenes import scene, station, stretch, verdicts


def errors_and_sigmas(edit, speed_m_s=20.0):
    navigation, epochs, truth = scene(duration_s=12, speed_m_s=speed_m_s)
    rows = []
    for index, message in list(enumerate(verdicts(navigation, map(edit, epochs))))[1:-1]:
        true_m_s = local_frame(truth[index]) @ (truth[index + 1] - truth[index - 1]) / 2
        given = list(message["velocity"].values())
        rows.append((np.linalg.norm(given[:3] - true_m_s), np.hypot(*given[3:])))
    return np.array(rows).T


def test_doppler_with_faults_of_its_own():
    def spoil(epoch):
        wrong = np.isin(epoch.satellite, np.unique(epoch.satellite)[::8])
        return replace(epoch, doppler_hz=epoch.doppler_hz + 40.0 * wrong)

    error_m_s, sigma_m_s = errors_and_sigmas(spoil)
    assert error_m_s.max() < 0.08
    assert sigma_m_s.max() < 0.3


@pytest.mark.parametrize("factor", [np.nan, 0.0, -1.0], ids=["absent", "filler", "wrong sign"])
def test_the_carrier_serves_where_doppler_does_not_and_its_lag_is_in_the_accuracy(factor):
    error_m_s, sigma_m_s = errors_and_sigmas(lambda it: replace(it, doppler_hz=it.doppler_hz * factor), 100.0)
    assert error_m_s == pytest.approx(0.52, abs=0.05)  # half a second of the turn
    assert (error_m_s < 1.1 * sigma_m_s).all()


def test_no_rates_give_none():
    navigation, epochs, _ = scene(duration_s=12, speed_m_s=20.0)
    bare = [
        replace(it, doppler_hz=it.doppler_hz * np.nan, carrier_cycles=it.doppler_hz * np.nan) for it in epochs
    ]
    assert {(it["status"], it["velocity"]) for it in verdicts(navigation, bare)} == {("ok", None)}


@pytest.mark.parametrize(("name", "epochs", "most_m_s"), [("tlse", 200, 0.1), ("hong-kong", 657, 1.5)])
def test_real_receivers(name, epochs, most_m_s):
    messages = verdicts(*stretch(name, epochs=epochs))
    error_m_s, sigma_m_s = errors_m_s(messages, load_truth(station(name).truth_path)).T
    assert np.percentile(error_m_s, 95) <= most_m_s
    assert (error_m_s <= 3 * sigma_m_s).mean() >= 0.99
