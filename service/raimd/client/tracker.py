"""What a subscriber may believe, given the messages so far. It is told the time, and reads no clock."""

import math
from dataclasses import dataclass

from raimd.client.values import Position, State
from raimd_protocols.errors import InputError
from raimd_protocols.wire import Kind, Message

SILENT_AFTER_S = 1.0  # four heartbeats
_LAST_WORDS = frozenset({"shutdown", "end_of_input"})


@dataclass(frozen=True, slots=True)
class Received:
    """Both times are on the subscriber's clock."""

    kind: Kind
    message: Message
    sent_at_s: float
    arrived_s: float

    @property
    def expires_s(self) -> float:
        return self.sent_at_s + float(self.message["valid_for_s"])

    def state(self, now_s: float, cause: str) -> State:
        """What the message says while it is valid, and then that it is stale for this cause."""
        message = self.message
        if now_s < self.expires_s or (message["status"] != "ok" and "stale" in message["reasons"]):
            left_s = max(0.0, self.expires_s - now_s)
            return State(message["receiver"], message["status"], tuple(message["reasons"]), left_s)
        return State(message["receiver"], "alert", ("stale", cause))


class Continuity:
    """Finds the gaps in each topic's `seq`, and new runs of the daemon."""

    def __init__(self) -> None:
        self._run_id: str | None = None
        self._next: dict[tuple[str, str], int] = {}

    def follow(self, received: Received) -> tuple[int, bool]:
        """How many messages were lost before this one, and whether it is the first since a restart."""
        message = received.message
        restarted = self._run_id not in (None, message["run_id"])
        if restarted:
            self._next.clear()
        self._run_id = message["run_id"]
        topic = received.kind, message["receiver"]
        missed = max(0, message["seq"] - self._next.get(topic, message["seq"]))
        self._next[topic] = message["seq"] + 1
        return missed, restarted


class Tracker:
    def __init__(self) -> None:
        self.missed = 0
        self.restarts = 0
        self._continuity = Continuity()
        self._latest: dict[str, Received] = {}
        self._usable: dict[str, Received] = {}

    @property
    def receivers(self) -> list[str]:
        return sorted(self._latest)

    def accept(self, received: Received) -> None:
        missed, restarted = self._continuity.follow(received)
        self.missed += missed
        if restarted:
            self.restarts += 1
            self._latest.clear()
            self._usable.clear()
        receiver = received.message["receiver"]
        self._latest[receiver] = received
        if received.message["status"] != "ok":
            self._usable.pop(receiver, None)
        elif received.kind == "epoch":
            self._usable[receiver] = received

    def next_expiry_s(self, now_s: float) -> float:
        return min((r.expires_s for r in self._latest.values() if r.expires_s > now_s), default=math.inf)

    def state(self, receiver: str | None, now_s: float) -> State:
        latest = self._latest.get(self._named(receiver))
        if latest is None:
            return State(receiver, "unavailable", ("not_connected",))
        state = latest.state(now_s, "delayed" if latest.expires_s <= latest.arrived_s else "expired")
        silent = now_s >= max(latest.arrived_s + SILENT_AFTER_S, latest.expires_s)
        if silent and _LAST_WORDS.isdisjoint(state.reasons):
            return State(state.receiver, "alert", ("stale", "daemon_silent"))
        return state

    def position(self, receiver: str | None, now_s: float) -> Position | None:
        """A heartbeat never extends a position's life: it may speak of a later epoch that was lost."""
        name = self._named(receiver)
        if (epoch := self._usable.get(name)) is None:
            return None
        left_s = min(epoch.expires_s, self._latest[name].expires_s) - now_s
        if left_s <= 0:
            return None
        message, place = epoch.message, epoch.message["position"]
        return Position(
            lat_deg=place["lat_deg"],
            lon_deg=place["lon_deg"],
            height_m=place["height_m"],
            hpl_m=message["hpl_m"],
            vpl_m=message["vpl_m"],
            gps_week=message["gps_week"],
            tow_s=message["tow_s"],
            valid_for_s=left_s,
            message=message,
        )

    def _named(self, receiver: str | None) -> str:
        if receiver is None and len(self._latest) > 1:
            raise InputError(f"the daemon has several receivers ({', '.join(self.receivers)}): name one")
        return next(iter(self._latest), "") if receiver is None else receiver
