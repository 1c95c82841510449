"""How fast each range changes: from Doppler, or from the carrier since the epoch before."""

import numpy as np

from raimd.gnss import compiled
from raimd.gnss.geodesy import sight_lines
from raimd.gnss.linearised import Linearised
from raimd.gnss.orbits.propagate import propagate
from raimd.gnss.ranges.builder import Ranges
from raimd.gnss.ranges.tables import Table
from raimd_protocols.arrays import Vector
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_NAMES


def range_rates_m_s(ranges: Ranges, sky: Linearised, span_s: float, from_carrier: bool) -> Vector | None:
    """Each row's mean over the last `span_s`, free of its satellite's motion and clock.

    It is NaN where the range has no rate, and None if none has.
    """
    before, time = ranges.before if from_carrier else None, ranges.time
    if compiled.IN_USE:
        rate_m_s: Vector = np.empty(len(sky.satellites))
        tables = ranges.plan.table, ranges.table, ranges.broadcast.table, before
        known = compiled.kernel.range_rates(
            *tables, sky.satellites, sky.origin_ecef_m.tolist(), time.week, time.tow_s, span_s, rate_m_s
        )
        return rate_m_s if known else None
    rows = ranges.plan.satellites.searchsorted(sky.satellites)
    now = ranges.table[rows]
    rate_m_s = (
        _carrier_change_m(*before, ranges.plan.table[rows], now) / span_s if before else now["doppler_m_s"]
    )
    if not np.isfinite(rate_m_s).any():
        return None
    earlier_code_m = now["code_m"] - np.where(np.isfinite(rate_m_s), rate_m_s, 0.0) * span_s
    earlier_m, earlier_clock_s = propagate(
        ranges.broadcast.orbit_rows[sky.satellites],
        time,
        earlier_code_m / -LIGHT_M_S - span_s,
        by_satellite_clock=True,
    )
    moved_m = (
        sight_lines(sky.origin_ecef_m, now["position_m"])[1] - sight_lines(sky.origin_ecef_m, earlier_m)[1]
    )
    drift_m_s: Vector = (now["clock_s"] - earlier_clock_s) * (LIGHT_M_S / span_s)
    return rate_m_s + drift_m_s - moved_m / span_s


def _carrier_change_m(last_plan: Table, last: Table, plan: Table, now: Table) -> Vector:
    """On each satellite's first signal. NaN unless that was tracked throughout."""
    last_m, last_signal = np.full((2, len(SATELLITE_NAMES)), np.nan)
    last_m[last_plan["satellite"]] = last["carrier_m"]
    last_signal[last_plan["satellite"]] = last_plan["tracked_signal"]
    unbroken = (last_signal[plan["satellite"]] == plan["tracked_signal"]) & ~now["unlocked"]
    return np.where(unbroken, now["carrier_m"] - last_m[plan["satellite"]], np.nan)
