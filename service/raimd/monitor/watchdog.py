"""The time-to-alert watchdog of one receiver: it is told the time, and says what to publish."""

import math
from typing import TypeAlias

from raimd_protocols.messages import AlertBody, Body, EpochBody, HeartbeatBody, StateBody
from raimd_protocols.reasons import Reason, Status, status_of
from raimd_protocols.wire import Kind

HEARTBEAT_S = 0.25
_MAX_MARGIN_S = 0.25

Outgoing: TypeAlias = list[tuple[Kind, Body]]


def lifetime_s(time_to_alert_s: float) -> float:
    """How long an epoch stands: a little less than the time to alert, so that the alert arrives within it."""
    return time_to_alert_s - min(0.15 * time_to_alert_s, _MAX_MARGIN_S)


def is_late(delay_s: float, time_to_alert_s: float) -> bool:
    """Whether an epoch has been delayed so long that it is stale on arrival."""
    return delay_s > time_to_alert_s / 2


class Watchdog:
    """Times are seconds on any one monotonic clock. Call `tick` no later than `due_s`."""

    def __init__(self, time_to_alert_s: float, now_s: float) -> None:
        self._lifetime_s = lifetime_s(time_to_alert_s)
        self._time_to_alert_s = time_to_alert_s
        self._reasons = [Reason.STARTING]
        self.warnings: list[str] = []
        self._announced: tuple[Status, list[Reason]] | None = None
        self._expires_s = now_s + self._lifetime_s
        self._heartbeat_s = now_s
        self._epoch_time: tuple[int | None, float | None] = None, None

    @property
    def due_s(self) -> float:
        return min(self._heartbeat_s, math.inf if self._stale else self._expires_s)

    def epoch(self, body: EpochBody, current_at_s: float, now_s: float) -> Outgoing:
        """Takes a verdict on data that would have arrived at `current_at_s` had nothing delayed it."""
        outgoing = self._expire(now_s) if current_at_s > self._expires_s else []
        self._epoch_time = body["gps_week"], body["tow_s"]
        if Reason.STALE in body["reasons"]:
            self._reasons = [Reason.STALE]
        elif is_late(now_s - current_at_s, self._time_to_alert_s):
            self._reasons = [Reason.STALE, Reason.BACKLOG]
            body = {**body, "status": "alert", "reasons": [*self._reasons, *body["reasons"]]}
        else:
            self._reasons = list(map(Reason, body["reasons"]))  # a worker's arrive as plain text
            self._expires_s = current_at_s + self._lifetime_s
        body = {**body, "valid_for_s": self._valid_for_s(now_s)}
        return [*outgoing, *self._announce(now_s), ("epoch", body)]

    def fail(self, cause: Reason, now_s: float) -> Outgoing:
        """No fresh epoch can come, so there is no point in waiting for the last one to expire."""
        self._reasons = [Reason.STALE, cause]
        return self._announce(now_s)

    def tick(self, now_s: float) -> Outgoing:
        outgoing = self._expire(now_s) + self._announce(now_s)
        if now_s >= self._heartbeat_s:
            outgoing += self.heartbeat(now_s)
        return outgoing

    def heartbeat(self, now_s: float) -> Outgoing:
        self._heartbeat_s = now_s + HEARTBEAT_S
        outgoing = self._expire(now_s)
        body: HeartbeatBody = {**self._state(now_s), "warnings": self.warnings}
        return [*outgoing, ("heartbeat", body)]

    @property
    def _status(self) -> Status:
        return status_of(self._reasons)

    @property
    def _stale(self) -> bool:
        return Reason.STALE in self._reasons

    def _expire(self, now_s: float) -> Outgoing:
        if self._stale or now_s < self._expires_s:
            return []
        self._reasons = [Reason.STALE]
        return self._announce(now_s)

    def _announce(self, now_s: float) -> Outgoing:
        """An alert if the status has changed, or the cause of staleness has."""
        previous, self._announced = self._announced, (self._status, self._reasons if self._stale else [])
        if previous == self._announced:
            return []
        body: AlertBody = {**self._state(now_s), "previous_status": previous[0] if previous else None}
        return [("alert", body)]

    def _state(self, now_s: float) -> StateBody:
        return {
            "status": self._status,
            "reasons": list(self._reasons),
            "valid_for_s": self._valid_for_s(now_s),
            "gps_week": self._epoch_time[0],
            "tow_s": self._epoch_time[1],
        }

    def _valid_for_s(self, now_s: float) -> float:
        return 0.0 if self._stale else max(0.0, math.floor((self._expires_s - now_s) * 1e3) / 1e3)
