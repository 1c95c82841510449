"""An epoch's measurements, combined for each satellite as a plan says."""

from typing import NamedTuple

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.ranges.signal_plan import SignalPlan
from raimd_protocols.arrays import Mask, Matrix, Vector
from raimd_protocols.records import ObservationEpoch


class Combined(NamedTuple):
    first_code_m: Vector
    code_m: Vector
    first_carrier_m: Vector
    carrier_m: Vector
    doppler_m_s: Vector  # of the first signal, as the rate of its range
    cn0_dbhz: Vector  # of the first signal
    pair_cn0_dbhz: Vector  # of one signal with the noise of the two; the first's where the second gives none
    slipped: Mask  # either carrier
    unlocked: Mask  # the first carrier is absent, or has slipped


def combine_signals(epoch: ObservationEpoch, plan: SignalPlan) -> Combined:
    if compiled.IN_USE:
        count = len(plan.satellites)
        figures, flags = np.empty((7, count)), np.empty((2, count), dtype=np.bool_)
        compiled.kernel.combine_signals(
            len(epoch.satellite),
            epoch.pseudorange_m.astype(np.float64),  # an epoch's maker may use any type and alignment
            epoch.carrier_cycles.astype(np.float64),
            epoch.doppler_hz.astype(np.float64),
            epoch.cn0_dbhz.astype(np.float64),
            epoch.slipped.astype(np.bool_),
            *(plan.rows, plan.tracking_rows, plan.weights, plan.wavelength_m, plan.strength_weights),
            figures,
            flags,
        )
        return Combined._make((*map(figures.__getitem__, range(7)), flags[0], flags[1]))
    rows = plan.tracking_rows
    code_m, carrier_m = epoch.pseudorange_m[plan.rows], epoch.carrier_cycles[rows] * plan.wavelength_m
    doppler_hz, cn0_dbhz, slipped = epoch.doppler_hz[rows[0]], epoch.cn0_dbhz[rows], epoch.slipped[rows]
    pair_dbhz = -10 * np.log10(weighted_sum(plan.strength_weights, 10 ** (cn0_dbhz * -0.1)))
    return Combined(
        code_m[0],
        weighted_sum(plan.weights, code_m),
        carrier_m[0],
        weighted_sum(plan.weights, carrier_m),
        np.where(doppler_hz == 0.0, np.nan, doppler_hz * -plan.wavelength_m[0]),  # 0 is filler
        cn0_dbhz[0],
        np.where(plan.dual & (cn0_dbhz[1] > 0) & (cn0_dbhz[0] > 0), pair_dbhz, cn0_dbhz[0]),
        slipped[0] | slipped[1],
        slipped[0] | np.isnan(epoch.carrier_cycles[rows[0]]),
    )


def weighted_sum(weights: Matrix, values: Matrix) -> Vector:
    """Over each satellite's two signals."""
    parts = weights * values
    total: Vector = parts[0] + parts[1]
    return total
