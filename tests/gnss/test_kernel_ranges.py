"""The compiled kernels against numpy, from an epoch's signals to its message."""

from contextlib import suppress
from dataclasses import astuple, fields, replace

import numpy as np
import pytest

from benchmarks.chain.edits import only, with_code_error
from raimd.gnss.errors.assumptions import ICAO, OPEN_SKY, URBAN, Assumptions
from raimd.gnss.from_raw import linearise
from raimd.gnss.orbits.propagate import Orbits
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.base import BaseRanges
from raimd.gnss.ranges.builder import RangeBuilder
from raimd.gnss.ranges.tables import BASE_PLAN
from raimd.gnss.rate_fit import fit_rates
from raimd.gnss.velocity import Speedometer
from raimd_protocols.records import Ephemeris, Klobuchar, ObservationEpoch
from raimd_protocols.signals import UNKNOWN_CHANNEL
from tests.kernels import both, calls_made_by, with_one_array_changed
from tests.scenes import scene, verdicts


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
    arrays["cn0_dbhz"] -= 20 * some()
    arrays["slipped"] |= some()
    arrays["glonass_channel"][some()] = UNKNOWN_CHANNEL
    return replace(epoch, **arrays)


def modelled(environment, with_doppler, with_base, with_terms=True):
    navigation, epochs, truth = scene(duration_s=12)
    store, rng, speedometer, found = NavigationStore(), np.random.default_rng(1), Speedometer(), []
    for record in navigation:
        if with_terms or not isinstance(record, Klobuchar):
            store.add(record)
    builder, at_base = RangeBuilder(ICAO, store), RangeBuilder(ICAO, store)
    base = BaseRanges(truth[0] + 900) if with_base else None
    for index, clean in enumerate(epochs):
        epoch, step_s = roughened(clean, rng, with_doppler), 1.0 if index else None
        if base:
            heard = only(
                with_code_error(clean, rng.normal(size=len(clean.satellite))),
                (clean.satellite < 200) | (index % 3 != 1),
            )
            tracked = at_base.build(heard, OPEN_SKY, None).tracked
            base.add(heard, tracked, heard.satellite[heard.satellite % 5 > 0], 1.5)
        ranges = builder.build(epoch, environment, step_s, base)
        sky, masked = linearise(ranges, truth[index], Assumptions(ICAO, environment))
        velocity, _ = speedometer.measure(ranges, sky, (2,), step_s)
        assert (sky.corrections is not None) == with_base
        assert (velocity is not None) == (with_doppler or index > 0)
        found += [*astuple(sky.model), sky.satellites, sky.az_rad, sky.cn0_dbhz, sky.unlocked, sky.clock_m]
        found += [
            np.broadcast_to(it, len(sky.satellites))
            for it in sky.quality
            if it is not None and np.ndim(it) < 2
        ]
        found += [sky.sigma_m, velocity or (), *(it[2:] for it in masked), *(sky.corrections or ())]
    return np.concatenate([np.ravel(each) for each in found])


@pytest.mark.parametrize("with_base", [False, True])
@pytest.mark.parametrize("with_doppler", [False, True])
@pytest.mark.parametrize(
    "environment", [OPEN_SKY, replace(URBAN, mask_deg=20.0, ionosphere_factor=0.7)], ids=lambda it: it.name
)
def test_models_and_velocities(environment, with_doppler, with_base):
    ours, reference = both(lambda: modelled(environment, with_doppler, with_base, with_terms=with_doppler))
    np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-4)


def in_a_street():
    navigation, epochs, _ = scene(duration_s=12, speed_m_s=10.0)
    rng = np.random.default_rng(3)
    late = [with_code_error(it, rng.exponential(3, 700)[it.satellite]) for it in epochs]
    rough = [roughened(only(it, (rng.random(700) < 0.9)[it.satellite]), rng, True) for it in late]
    empty = ObservationEpoch.empty(epochs[-1].time.plus(1), epochs[-1].source)
    return [{**it, "timing": None} for it in verdicts(navigation, rough, [empty], environment=URBAN)]


def leaves(value):
    if isinstance(value, dict):
        return [*value, *leaves(list(value.values()))]
    return [leaf for each in value for leaf in leaves(each)] if isinstance(value, list) else [value]


def test_messages():
    ours, reference = both(in_a_street)
    assert "street" in leaves(ours) and "internal_error" not in leaves(ours)
    assert leaves(ours) == pytest.approx(leaves(reference), abs=1.1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_fit_of_rates_drops_the_same(seed):
    rng, count = np.random.default_rng(seed), 8 + seed
    geometry, sigma_m_s = rng.normal(size=(count, 5)), rng.uniform(0.03, 0.3, count)
    rate_m_s = 200 + rng.normal(0, sigma_m_s) + rng.normal(0, 5, count) * (rng.random(count) < 0.3)
    sigma_m_s[3] = np.nan
    ours, reference = both(lambda: fit_rates(geometry, rate_m_s, sigma_m_s, 12.0, count // 3))
    assert np.hstack(ours) == pytest.approx(np.hstack(reference), rel=1e-8)


def test_rates_from_one_plane_give_no_fit():
    geometry, ones = np.random.default_rng(0).normal(size=(8, 3)) * (1, 1, 0), np.ones(8)
    assert both(lambda: fit_rates(geometry, ones, ones, 12.0, 2)) == [None, None]


@pytest.fixture(scope="module")
def calls():
    def use_all():
        navigation, epochs, _ = scene(duration_s=12)
        Orbits([it for it in navigation if isinstance(it, Ephemeris)]).at(epochs[0].time)
        in_a_street()
        verdicts(navigation, epochs[:2])
        modelled(OPEN_SKY, with_doppler=False, with_base=True)

    return calls_made_by(use_all)


def test_every_array_is_checked(calls):
    def misfits(array):
        shorter = "text" if array.dtype == BASE_PLAN else array[:0]  # no other array fixes that one's length
        return "text", shorter, array[None], np.zeros(array.shape, np.float32)

    for name, (function, args) in calls.items():
        for changed in with_one_array_changed(args, misfits):
            with pytest.raises((TypeError, ValueError)):
                function(*changed)
                pytest.fail(name)


def test_no_content_of_an_array_makes_a_kernel_leave_it(calls):
    rng, refused = np.random.default_rng(0), set()

    def damaged(array):
        for size in (-1, 10**6, 2**62):
            words = np.frombuffer(bytearray(array.tobytes()) + bytes(8), np.intp, -(-array.nbytes // 8))
            words[rng.random(len(words)) < 0.1] = size
            yield np.frombuffer(words, array.dtype, array.size).reshape(array.shape)

    for name, (function, args) in calls.items():
        for changed in with_one_array_changed(args, damaged):
            with suppress(ValueError):
                function(*changed)
                continue
            refused.add(name)
    assert refused >= {"combine_signals", "keep_base", "correct", "linearise", "range_rates", "count_signs"}
