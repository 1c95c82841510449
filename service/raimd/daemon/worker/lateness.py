"""How late a source's epochs are, and its reopening when that lasts."""

import time
from collections import defaultdict
from typing import NamedTuple

from raimd.daemon.sources.reconnect import Connection
from raimd.daemon.worker_pipe import Uplink
from raimd.monitor.backlog import Backlog
from raimd.monitor.freshness import Freshness
from raimd.monitor.watchdog import is_late, lifetime_s
from raimd_protocols.records import Epoch


class Moment(NamedTuple):
    """chrony slews the monotonic clock by up to 8%, which would hide a delay or make one up."""

    monotonic_s: float  # for budgets and the watchdog
    raw_s: float  # for comparison with the receiver's time

    @classmethod
    def now(cls) -> "Moment":
        return cls(time.monotonic(), time.clock_gettime(time.CLOCK_MONOTONIC_RAW))


class Lateness:
    def __init__(self, connection: Connection, uplink: Uplink, time_to_alert_s: float) -> None:
        self._connection, self._uplink, self._time_to_alert_s = connection, uplink, time_to_alert_s
        # By kind of epoch, since the protocols of one stream need not agree on the time.
        self._freshness: defaultdict[str, Freshness] = defaultdict(Freshness)
        self._backlog = Backlog(time_to_alert_s)
        self._told: set[str] = set()

    def opened(self) -> None:
        """A new connection ties the clocks afresh, unless that would hide a delay that has been seen."""
        if not self._backlog.is_pending:
            self._freshness.clear()

    def arrived(self, epoch: Epoch, moment: Moment) -> None:
        self._freshness[epoch.source].arrived(epoch.time, moment.raw_s)

    def judged(self, epoch: Epoch, arrived: Moment) -> float:
        """When, on the monotonic clock, the epoch counts as having been current."""
        now = Moment.now()
        current_at_s = self._freshness[epoch.source].current_at_s(epoch.time, arrived.raw_s)
        has_lasted = self._backlog.has_lasted(now.raw_s - current_at_s, now.raw_s)
        excused_s = min(self._backlog.excused_s, arrived.raw_s - current_at_s)
        self._remark(now.raw_s - current_at_s, excused_s)
        if has_lasted:
            self._backlog.reopened()
            self._connection.reopen("epochs stay late")
        return now.monotonic_s - (now.raw_s - current_at_s - excused_s)

    def _remark(self, delay_s: float, excused_s: float) -> None:
        if not self._backlog.is_pending:
            self._told.clear()
        elif is_late(delay_s - excused_s, self._time_to_alert_s):
            self._tell(
                "backlog",
                "epochs arrive late by the receiver's own time, and are stale until the source catches up "
                "(for a recording, use `raimd replay`)",
            )
        elif is_late(delay_s, self._time_to_alert_s):
            self._tell(
                "lasting_delay",
                f"epochs stay about {delay_s:.1f} s late: they count as fresh while they are less than "
                f"{lifetime_s(self._time_to_alert_s):g} s old",
            )

    def _tell(self, event: str, text: str) -> None:
        if event not in self._told:
            self._told.add(event)
            self._uplink.warn(event, text)
