"""An epoch's signals, combined and smoothed into a range for each satellite as a plan says."""

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.orbits.in_use import Broadcast
from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.orbits.status import seconds
from raimd.gnss.ranges.smoothing import Smoother
from raimd.gnss.ranges.tables import RANGE, Table
from raimd_protocols.arrays import Ints, Matrix, Vector
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.signals import LIGHT_M_S


def combine_signals(
    epoch: ObservationEpoch,
    order: Ints,
    plan: Table,
    broadcast: Broadcast,
    smoother: Smoother,
    step_s: float,
    smoothing_s: float,
) -> Table:
    """A RANGE for each record of the plan. `order` sorts the epoch's rows."""
    ranges, time = np.zeros(len(plan), RANGE), epoch.time
    if compiled.IN_USE:
        smoothing = smoother.for_kernel(seconds(time), smoothing_s)
        compiled.kernel.combine_signals(
            epoch, order, plan, broadcast.table, time.week, time.tow_s, step_s, smoothing, ranges
        )
        return ranges
    satellites, weights, signals = plan["satellite"], plan["weights"].T, plan["signals"].T
    start = epoch.satellite[order].searchsorted(satellites)
    code_m, rows = epoch.pseudorange_m[order[start + plan["rows"].T]], order[start + plan["tracking_rows"].T]
    carrier_m, slipped = epoch.carrier_cycles[rows] * plan["wavelength_m"].T, epoch.slipped[rows]
    doppler_hz, cn0_dbhz = epoch.doppler_hz[rows[0]], epoch.cn0_dbhz[rows]
    ranges["code_m"], ranges["carrier_m"], ranges["cn0_dbhz"] = code_m[0], carrier_m[0], cn0_dbhz[0]
    ranges["doppler_m_s"] = np.where(
        doppler_hz == 0.0, np.nan, doppler_hz * -plan["wavelength_m"][:, 0]
    )  # filler
    pair_dbhz = -10 * np.log10(_weighted_sum(plan["strength_weights"].T, 10 ** (cn0_dbhz * -0.1)))
    ranges["pair_cn0_dbhz"] = np.where(
        (plan["dual"] > 0) & (cn0_dbhz > 0).all(axis=0), pair_dbhz, cn0_dbhz[0]
    )
    ranges["unlocked"] = slipped[0] | np.isnan(epoch.carrier_cycles[rows[0]])

    ranges["position_m"], ranges["clock_s"] = propagate(
        broadcast.orbit_rows[satellites], time, code_m[0] / -LIGHT_M_S, by_satellite_clock=True
    )
    smoothed_m, ranges["unsmoothed"] = smoother.smooth(
        satellites,
        plan["combination"],
        plan["band_set"],
        _weighted_sum(weights, code_m),
        _weighted_sum(weights, carrier_m),
        slipped[0] | slipped[1],
        plan["noise_gain"],
        seconds(time),
        step_s,
        smoothing_s,
    )
    ranges["delay_m"] = _weighted_sum(weights, broadcast.signal_delay_m[satellites, signals])
    ranges["range_m"] = smoothed_m + LIGHT_M_S * ranges["clock_s"] - ranges["delay_m"]
    delay_var_m2 = _weighted_sum(weights * weights, broadcast.signal_delay_var_m2[satellites, signals])
    ranges["extra_var_m2"] = broadcast.accuracy_var_m2[satellites] + delay_var_m2 + plan["code_var_m2"]
    ranges["extra_p_sat"] = broadcast.extra_p_sat[satellites]
    return ranges


def _weighted_sum(weights: Matrix, values: Matrix) -> Vector:
    """Over each satellite's two signals."""
    parts = weights * values
    total: Vector = parts[0] + parts[1]
    return total
