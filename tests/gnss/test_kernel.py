"""The compiled kernel against the numpy code that is its reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raimd.gnss.orbits.propagate import ROW_WIDTH, orbit_row, propagate
from raimd_protocols.records import Ephemeris, KeplerEphemeris
from tests.kernels import both
from tests.scenes import scene
from tests.support import kernel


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


@pytest.mark.parametrize(
    "rows", [np.zeros((3, ROW_WIDTH)), np.zeros((2, 5)), np.zeros((2, ROW_WIDTH), np.float32)]
)
def test_arrays_that_do_not_fit_are_refused(rows):
    kernel("raimd.gnss")
    from raimd.gnss import _kernel

    with pytest.raises((TypeError, ValueError)):
        _kernel.propagate(rows, 0, 0.0, np.zeros(2), False, np.zeros((2, 3)), np.zeros(2))
