"""From an epoch's signals to one corrected range per satellite. None of this needs a position."""

from typing import NamedTuple

from raimd.gnss.errors.assumptions import Environment, Support
from raimd.gnss.errors.sky_model import supported_systems
from raimd.gnss.linearised import Unused
from raimd.gnss.orbits.in_use import Broadcast
from raimd.gnss.orbits.store import NavigationStore
from raimd.gnss.ranges.base import BaseRanges
from raimd.gnss.ranges.combined import combine_signals
from raimd.gnss.ranges.signal_plan import SignalPlan, plan_for
from raimd.gnss.ranges.smoothing import Smoother
from raimd.gnss.ranges.tables import Table
from raimd.gnss.ranges.tracked import Tracked, tracked_in
from raimd_protocols.arrays import Matrix, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Klobuchar, ObservationEpoch
from raimd_protocols.signals import SATELLITE_NAMES


class Ranges(NamedTuple):
    time: GpsTime
    tracked: Tracked
    plan: SignalPlan
    table: Table  # RANGE, a record for each of the plan's
    broadcast: Broadcast  # good until the next epoch is built
    before: tuple[Table, Table] | None  # the plan and the ranges of the previous epoch
    station_ecef_m: Vector | None  # of the base, if it corrects any
    klobuchar: Klobuchar | None
    unused: list[Unused]

    @property
    def position_m(self) -> Matrix:
        return self.table["position_m"]

    @property
    def range_m(self) -> Vector:
        return self.table["range_m"]


class RangeBuilder:
    def __init__(self, support: Support, store: NavigationStore) -> None:
        self._store = store
        self._broadcast = Broadcast(store, supported_systems(support))
        self._smoother = Smoother()
        self._last: tuple[Table, Table] | None = None

    def build(
        self,
        epoch: ObservationEpoch,
        environment: Environment,
        step_s: float | None,
        base: BaseRanges | None = None,
    ) -> Ranges:
        """`step_s` is the time since the previous epoch, or None after a gap."""
        broadcast, time = self._broadcast, epoch.time
        broadcast.update(epoch.satellite, time)
        tracked = tracked_in(epoch, broadcast, base.offers(time) if base else None)
        plan = plan_for(tracked, environment)
        table = combine_signals(
            epoch,
            tracked.order,
            plan.table,
            broadcast,
            self._smoother,
            step_s or 0.0,
            environment.smoothing_s,
        )
        before, self._last, station_m = self._last, (plan.table, table), None
        if base and plan.any_corrected:
            base.correct(time, plan.table, broadcast, table)
            station_m = base.ecef_m
        unused = [
            Unused(SATELLITE_NAMES[code], broadcast.problems[code] or "no_usable_signal")
            for code in plan.left_out
        ]
        return Ranges(
            time, tracked, plan, table, broadcast, before, station_m, self._store.klobuchar(time), unused
        )
