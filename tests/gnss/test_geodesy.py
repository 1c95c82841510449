import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import llh2ecef

from raimd.gnss.geodesy import directions, ecef_to_geodetic, geodetic_to_ecef, local_frame, look_angles

PLACES = (st.floats(-90, 90), st.floats(-179.9, 179.9), st.floats(-500, 100_000))


@given(*PLACES)
def test_conversions_agree_with_pynmeagps(lat_deg, lon_deg, height_m):
    ecef_m = np.array(llh2ecef(lat_deg, lon_deg, height_m))
    assert geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m) == pytest.approx(
        ecef_m, abs=1e-4
    )
    assert geodetic_to_ecef(*ecef_to_geodetic(ecef_m)) == pytest.approx(ecef_m, abs=1e-4)


def test_the_local_frame_is_east_north_up():
    here_m = np.array(llh2ecef(50, 10, 0))
    for axis, moved in enumerate([(50, 10.0001, 0), (50.0001, 10, 0), (50, 10, 10)]):
        step_m = local_frame(here_m) @ (llh2ecef(*moved) - here_m)
        assert step_m / np.linalg.norm(step_m) == pytest.approx(np.eye(3)[axis], abs=1e-5)


@given(st.floats(0.01, 6.28), st.floats(-1.5, 1.5))
def test_look_angles_undo_directions(az_rad, el_rad):
    angles = look_angles(directions(np.array([az_rad]), np.array([el_rad])))
    assert np.concatenate(angles) == pytest.approx([az_rad, el_rad])
