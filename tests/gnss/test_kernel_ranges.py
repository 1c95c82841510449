"""The compiled kernel against numpy, from an epoch's signals to its model and its velocity."""

from dataclasses import astuple, fields, replace

import numpy as np
import pytest

from raimd.gnss.errors.assumptions import ICAO, OPEN_SKY, URBAN, Assumptions
from raimd.gnss.from_raw import linearise
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.base import BaseRanges
from raimd.gnss.ranges.builder import RangeBuilder
from raimd.gnss.ranges.medians import medians_by_group
from raimd.gnss.rate_fit import fit_rates
from raimd.gnss.velocity import Speedometer
from tests.gnss.test_kernel import both
from tests.scenes import scene
from tests.support import kernel


def roughened(epoch, rng, with_doppler):
    """With lost signals, lost values, slips and jumps, and its rows in any order."""
    rows = rng.permutation(len(epoch.satellite))[3:]
    arrays = {it.name: getattr(epoch, it.name)[rows] for it in fields(epoch)[2:]}

    def some():
        return rng.random(len(rows)) < 0.05

    for name in ("carrier_cycles", "doppler_hz", "cn0_dbhz"):
        arrays[name][some()] = np.nan
    arrays["doppler_hz"][some() | (not with_doppler)] = 0.0
    arrays["doppler_hz"] += 20 * some()
    arrays["pseudorange_m"] += 30 * some()
    arrays["slipped"] |= some()
    return replace(epoch, **arrays)


@pytest.mark.parametrize("with_base", [False, True])
@pytest.mark.parametrize("with_doppler", [False, True])
@pytest.mark.parametrize("environment", [OPEN_SKY, URBAN], ids=lambda it: it.name)
def test_models_and_velocities(environment, with_doppler, with_base):
    navigation, epochs, truth = scene(duration_s=12)

    def figures():
        store, rng, speedometer, found = NavigationStore(), np.random.default_rng(1), Speedometer(), []
        for record in navigation:
            store.add(record)
        builder, base = RangeBuilder(ICAO, store), BaseRanges(truth[0] + 900) if with_base else None
        for index, clean in enumerate(epochs):
            epoch, step_s = roughened(clean, rng, with_doppler), 1.0 if index else None
            if base:
                base.add(clean, builder.channels(clean), clean.satellite[clean.satellite % 5 > 0])
            ranges = builder.build(epoch, environment, step_s, base)
            sky, _ = linearise(ranges, truth[index], Assumptions(ICAO, environment))
            velocity, _ = speedometer.measure(ranges, sky, (2,), step_s)
            assert (sky.corrections is not None) == with_base
            assert (velocity is not None) == (with_doppler or index > 0)
            found += [*astuple(sky.model), sky.az_rad, sky.unlocked, astuple(velocity) if velocity else ()]
        return np.concatenate([np.ravel(each) for each in found])

    ours, reference = both(figures)
    assert np.abs(ours - reference).max() < 1e-4


@pytest.mark.parametrize("seed", range(20))
def test_medians(seed):
    rng = np.random.default_rng(seed)
    values, group, among = (
        rng.normal(size=4 * seed)[::2],
        rng.integers(4, size=2 * seed),
        rng.random(2 * seed) < 0.7,
    )
    ours, reference = both(lambda: medians_by_group(values, group, among))
    assert np.array_equal(ours, reference, equal_nan=True)


@pytest.mark.parametrize("seed", range(20))
def test_the_fit_of_rates_drops_the_same(seed):
    rng, count = np.random.default_rng(seed), 8 + seed
    geometry, sigma_m_s = rng.normal(size=(count, 5)), rng.uniform(0.03, 0.3, count)
    rate_m_s = 200 + rng.normal(0, sigma_m_s) + rng.normal(0, 5, count) * (rng.random(count) < 0.3)
    ours, reference = both(
        lambda: fit_rates(geometry, rate_m_s, sigma_m_s, np.arange(count) != 3, 12.0, count // 3)
    )
    assert np.hstack(ours) == pytest.approx(np.hstack(reference), rel=1e-8)


def test_rates_from_one_plane_give_no_fit():
    geometry, ones = np.random.default_rng(0).normal(size=(8, 3)) * (1, 1, 0), np.ones(8)
    assert both(lambda: fit_rates(geometry, ones, ones, ones > 0, 12.0, 2)) == [None, None]


def sound_arguments():
    def out(*shape):
        return np.zeros(shape)

    values, rows, flags, pairs = np.ones(2), np.arange(2), np.ones(2, bool), np.ones((2, 2))
    pair_rows = np.array((rows, rows))
    return {
        "distances": [np.ones(3), out(2, 3), out(2)],
        "sky_view": [np.ones(3), np.eye(3), out(2, 3), out(3, 2)],
        "slant_troposphere": [values, values, out(1, 2)],
        "local_variance": [*[values] * 8, out(1, 2)],
        "sky_rows": [*[values] * 9, out(5, 2)],
        "shared_ionosphere": [*[values] * 5, out(6, 2)],
        "differential": [*[values] * 5, out(2, 2)],
        "rate_sigma": [*[values] * 4, out(1, 2)],
        "combine_signals": [
            2,
            *[values] * 4,
            flags,
            pair_rows,
            pair_rows,
            *[pairs] * 3,
            out(7, 2),
            pairs > 0,
        ],
        "medians_by_group": [values, rows, flags, 3, out(2)],
        "offset_changes": [rows, values, values, flags, 1, out(2, 4), out(2), flags.copy()],
        "smooth": [rows, values, values, values, flags, values, 1, 1.0, 100.0, out(2, 4), out(2, 2)],
        "exclude_rates": [out(2, 3), values, values, flags, 12.0, 0],
    }


@pytest.mark.parametrize("name", sound_arguments())
def test_every_array_is_checked(name):
    kernel("gnss")
    from raimd.gnss import _kernel

    function, arguments = getattr(_kernel, name), sound_arguments()[name]
    function(*arguments)
    for index, array in enumerate(arguments):
        if not isinstance(array, np.ndarray):
            continue
        wrong = [None, array[1:], array[None], array.astype(np.float32)]
        if array.dtype == np.intp and name != "medians_by_group":  # these index other arrays
            wrong += [array - 1, array + 1]
        for each in wrong:
            with pytest.raises((TypeError, ValueError)):
                function(*arguments[:index], each, *arguments[index + 1 :])
