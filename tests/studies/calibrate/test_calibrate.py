import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.stations import run
from raimd.files.parameters import load_environment, load_support
from raimd.gnss.errors.assumptions import ICAO, OPEN_SKY, Assumptions
from raimd.gnss.errors.sky_model import Quality, local_variance_m2, sky_model
from raimd.monitor.settings import Settings
from raimd.studies.calibrate.calibration import calibrate
from raimd.studies.calibrate.correlation import correlation_time_s
from raimd.studies.calibrate.samples import Samples
from tests.scenes import station, station_records
from tests.support import raimd

EPOCHS, SATELLITES = 1500, np.array([*range(1, 11), *range(201, 211)])
EPOCH, SATELLITE = np.repeat(np.arange(EPOCHS), len(SATELLITES)), np.tile(SATELLITES, EPOCHS)


def correlated(rng, epochs_to_forget):
    keep = np.exp(-1 / epochs_to_forget)
    return lfilter(
        [np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(EPOCHS, len(SATELLITES))), axis=0
    ).ravel()


def test_the_correlation_time_of_a_known_process():
    errors = correlated(np.random.default_rng(0), 20)
    assert correlation_time_s(errors, SATELLITE, EPOCH, 30.0) == pytest.approx(600, rel=0.15)


def drawn(seed, faults=0):
    """Errors with a known sigma, twice the preset's, and receiver clocks on top."""
    rng = np.random.default_rng(seed)
    count = len(EPOCH)
    el_rad, zeros = rng.uniform(0.1, 1.5, count), np.zeros(count)
    quality = Quality(zeros + 3, rng.uniform(25, 50, count), zeros, zeros, 0.0, zeros, zeros)
    sigma_m = np.sqrt(
        np.where(SATELLITE < 100, 2.0, 1.0) ** 2 + 36 * local_variance_m2(OPEN_SKY, el_rad, quality)
    )
    errors_m = sigma_m * correlated(rng, 5) + rng.normal(0, 100, (EPOCHS, 3))[EPOCH, SATELLITE // 100]
    errors_m[: 200 * faults : 200] += 300
    labels = np.where(SATELLITE < 100, "G12", "E15")
    return Samples(30.0 * EPOCH, EPOCH, SATELLITE, labels, el_rad, errors_m, quality), sigma_m


def test_the_fit_covers_the_true_sigma_without_much_to_spare():
    samples, sigma_m = drawn(1)
    result = calibrate(samples, ICAO, OPEN_SKY, "drawn", local_too=True)
    factors = dict(result.environment.signal_factors)
    quality = samples.quality._replace(noise_gain=3 * np.array([factors[label] for label in samples.signals]))
    model = sky_model(
        Assumptions(result.support, result.environment),
        SATELLITE,
        samples.el_rad,
        samples.el_rad,
        None,
        quality,
    )
    ratio = np.sqrt(model.var_integrity_m2) / sigma_m
    assert ratio.min() > 0.97
    assert ratio.max() < 1.4
    assert result.evidence["G"].independent_samples == pytest.approx(1500, rel=0.25)
    assert dict(result.support.systems)["R"] == dict(ICAO.systems)["R"]


def test_outliers_raise_the_fault_prior_and_not_sigma():
    clean, faulty = (
        dict(calibrate(drawn(1, n)[0], ICAO, OPEN_SKY, "", True).support.systems)["G"] for n in (0, 30)
    )
    assert faulty.p_sat == pytest.approx(30 / 15000, rel=0.1)
    assert faulty.ura_m == pytest.approx(clean.ura_m, rel=0.15)


def command(name, *options, truth=None):
    found = station(name)
    navigation = [word for path in found.nav for word in ("--nav", path)]
    return raimd("calibrate", found.path, *navigation, "--truth", truth or found.truth_path, *options)


def test_the_shipped_parameters_are_what_the_command_makes():
    done = command("esbc", "--fit", "support", "--name", "observed")
    made = tomllib.loads(done.stdout)
    for letter, shipped in load_support("observed").systems:
        for key, value in made["support"][letter].items():
            assert getattr(shipped, key) == pytest.approx(
                value, rel=0.05, abs=1e-9 if key[0] == "p" else 0.02
            )
    assert "independent" in done.stderr
    assert 0 < made["evidence"]["G"]["supported_probability"] < 0.1


def test_fitted_on_one_city_it_holds_in_the_other(tmp_path):
    path = tmp_path / "berlin.toml"
    assert command("berlin", "--environment", "urban", "-o", path).returncode == 0
    settings = Settings(support=load_support(str(path)), environment=load_environment(str(path)))
    result = run(station("hong-kong"), settings, station_records("hong-kong"))
    assert settings.environment.name == "berlin"
    assert result.bounded.mean() > 0.5
    assert result.misleading == 0


@pytest.mark.parametrize(("truth", "complaint"), [(None, "too little data"), ("10,10,0", "check --truth")])
def test_refusals_write_nothing(tmp_path, truth, complaint):
    done = command("kms3", "-o", tmp_path / "out.toml", truth=truth)
    assert done.returncode == 1
    assert complaint in done.stderr
    assert not list(tmp_path.iterdir())
