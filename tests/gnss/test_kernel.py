"""The compiled kernel against the numpy code that is its reference."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raimd.gnss import compiled
from raimd.gnss.errors.atmosphere import klobuchar_with_sigma_m
from raimd.gnss.orbits.propagate import ROW_WIDTH, orbit_row, propagate
from raimd_protocols.records import Ephemeris, KeplerEphemeris, Klobuchar
from tests.scenes import scene
from tests.support import kernel


def both(function):
    kernel("gnss")
    from raimd.gnss import _kernel

    results = []
    for in_use in (True, False):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(compiled, "IN_USE", in_use)
            patch.setattr(compiled, "kernel", _kernel, raising=False)
            results.append(function())
    return results


@given(st.floats(-1800, 1800), st.floats(0, 0.49), st.booleans())
def test_orbits_and_clocks(age_s, eccentricity, by_satellite_clock):
    ephemerides = [record for record in scene(duration_s=2)[0] if isinstance(record, Ephemeris)]
    beidou = next(e for e in ephemerides if isinstance(e, KeplerEphemeris) and e.satellite[0] == "C")
    ephemerides += [
        replace(beidou, satellite=name, eccentricity=eccentricity) for name in ("C01", "C30", "C60")
    ]
    start = ephemerides[0].toe
    offsets_s = np.array([ephemeris.toe - start + age_s for ephemeris in ephemerides])

    def states():
        return propagate(
            np.array(list(map(orbit_row, ephemerides))),
            start,
            offsets_s,
            by_satellite_clock=by_satellite_clock,
        )

    (position_m, clock_s), (reference_m, reference_s) = both(states)
    assert {ephemeris.satellite[0] for ephemeris in ephemerides} == set("GREC")
    assert np.abs(position_m - reference_m).max() < 3e-4
    assert np.abs(clock_s - reference_s).max() < 1e-15


def test_a_beidou_geo_from_59_up_is_turned_like_the_first_five():
    beidou = next(
        r for r in scene(duration_s=2)[0] if isinstance(r, KeplerEphemeris) and r.satellite[0] == "C"
    )
    rows = np.array([orbit_row(replace(beidou, satellite=name)) for name in ("C01", "C59", "C30")])
    (first_m, late_m, other_m), _ = propagate(rows, beidou.toe, 100.0)
    assert np.array_equal(first_m, late_m)
    assert np.linalg.norm(first_m - other_m) > 1e5


@given(st.floats(-1.57, 1.57), st.floats(-3.14, 3.14), st.floats(0, 604799))
def test_the_ionosphere(lat_rad, lon_rad, tow_s):
    terms = Klobuchar("G", (4e-8, 1.5e-8, -6e-8, -1.2e-7), (1.3e5, 9.8e4, -6.6e4, -5.2e5))
    rng = np.random.default_rng(0)
    az_rad, el_rad = rng.uniform(0, 2 * math.pi, 50), np.append(rng.uniform(-0.3, 1.57, 49), math.nan)
    ours, reference = both(
        lambda: np.array(klobuchar_with_sigma_m(terms, lat_rad, lon_rad, az_rad, el_rad, tow_s))
    )
    assert ours == pytest.approx(reference, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    "rows", [np.zeros((3, ROW_WIDTH)), np.zeros((2, 5)), np.zeros((2, ROW_WIDTH), np.float32)]
)
def test_arrays_that_do_not_fit_are_refused(rows):
    kernel("gnss")
    from raimd.gnss import _kernel

    with pytest.raises((TypeError, ValueError)):
        _kernel.propagate(rows, 0, 0.0, np.zeros(2), False, np.zeros((2, 3)), np.zeros(2))
