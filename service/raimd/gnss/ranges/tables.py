"""The records that an epoch's ranges pass through. kernels/gnss/tables.h has the same layouts."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = NDArray[np.void]

PLAN = np.dtype(
    [
        ("satellite", np.intp),
        ("rows", np.intp, 2),  # among the satellite's own; with one frequency, the second is the first again
        ("tracking_rows", np.intp, 2),  # where carrier and strength are taken from
        ("signals", np.intp, 2),  # the codes of `rows`
        ("tracked_signal", np.intp),  # and of the first of `tracking_rows`
        ("dual", np.intp),
        ("corrected", np.intp),  # a base has the same signal
        ("band_set", np.intp),  # ranges that the receiver delays alike: system, and two bands or 0 and one
        ("combination", np.intp),  # changes whenever the satellite's signals do
        ("weights", np.float64, 2),
        ("wavelength_m", np.float64, 2),
        ("ionosphere_scale", np.float64, 2),  # each signal's delay over that at L1
        ("strength_weights", np.float64, 2),  # each signal's share of the noise, were both equally strong
        (
            "ionosphere_gain",
            np.float64,
        ),  # the range's delay over that at L1: 0 with two frequencies or a base
        ("noise_gain", np.float64),  # of the combination, times the environment's factor for it
        ("code_var_m2", np.float64),  # from codes other than those that the broadcast clock describes
    ],
    align=True,
)
"""The signals chosen for a satellite, and how they combine."""

RANGE = np.dtype(
    [
        ("position_m", np.float64, 3),  # of the satellite as it transmitted
        ("clock_s", np.float64),
        ("delay_m", np.float64),  # the satellite's group delay
        ("range_m", np.float64),  # smoothed, and free of that clock and delay
        ("unsmoothed", np.float64),
        ("extra_var_m2", np.float64),  # from code biases, guessed group delays and poor broadcast accuracy
        ("extra_p_sat", np.float64),
        ("code_m", np.float64),  # this and the next three are the first signal's
        ("carrier_m", np.float64),
        ("doppler_m_s", np.float64),  # as the rate of the range
        ("cn0_dbhz", np.float64),
        ("pair_cn0_dbhz", np.float64),  # of one signal with the noise of the two
        ("base_age_s", np.float64),  # these three mean nothing unless the range is corrected
        ("base_var_m2", np.float64),
        ("base_unsmoothed", np.float64),
        ("unlocked", np.bool_),  # the first carrier is absent, or has slipped
    ],
    align=True,
)
"""A satellite's range."""

BASE_PLAN = np.dtype(
    [
        ("row", np.intp),  # among the epoch's sorted signals
        ("slot", np.intp),
        ("signal", np.intp),
        ("band_set", np.intp),
        ("kind", np.intp),
        ("wavelength_m", np.float64),
    ],
    align=True,
)
"""A signal of a base that is kept."""

BASE_RANGE = np.dtype(
    [
        ("kind", np.intp),  # whether its code is PRECISE, or -1 for no range
        ("code_m", np.float64),
        ("cn0_dbhz", np.float64),
        ("unsmoothed", np.float64),
    ],
    align=True,
)
"""A base's latest range on one band of one satellite."""
