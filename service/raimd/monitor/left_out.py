"""Tells the user when the receiver tracks a whole system that the monitor cannot use."""

from collections import defaultdict
from collections.abc import Callable

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody, SatelliteEntry
from raimd_protocols.signals import SYSTEM_NAMES, SYSTEMS

PATIENCE_S = 120.0  # ephemerides take 30 s from the sky, and a minute or two from a caster

_LOOK_EVERY = 8  # epochs
_FEWEST_SATELLITES = 3
_USABLE_SYSTEMS = "GRECJ"
_ADVICE = {
    "no_ephemeris": "for lack of ephemerides: turn them on in the sender, or give them with --nav",
    "no_usable_signal": "for lack of a signal that raimd models: turn on the system's usual signal",
    "unsupported_system": "for lack of support parameters: add them to the file given with --support",
    "no_accuracy": "as the ephemerides state no usable accuracy: give others with --nav",
    "unhealthy": "as every satellite is flagged unhealthy: check the system operator's notices",
    "bad_ephemeris": "as the ephemerides are not plausible: give others with --nav",
}


def _by_system(entries: list[SatelliteEntry]) -> tuple[set[str], dict[str, str]]:
    """The systems in use, and the commonest reason of each that could be and is not."""
    satellites = [(entry["id"], entry["reason"]) for entry in entries]
    used = {name[0] for name, reason in satellites if not reason}
    reasons: defaultdict[str, list[str]] = defaultdict(list)
    for name, reason in satellites:
        if reason and reason != "below_mask":
            reasons[name[0]].append(reason)
    used.update(system for system, each in reasons.items() if not _ADVICE.keys() >= set(each))
    return used, {
        system: max(each, key=each.count)
        for system, each in reasons.items()
        if system in _USABLE_SYSTEMS and system not in used and len(each) >= _FEWEST_SATELLITES
    }


class LeftOut:
    """`notify` takes a code and a text, as `StreamContext.notify` does."""

    def __init__(self, notify: Callable[[str, str], None]) -> None:
        self._notify = notify
        self._placed = 0
        self._unseen: EpochBody | None = None
        self._since: dict[str, tuple[GpsTime, str]] = {}  # by system, with the latest reason
        self._ever_used: set[str] = set()
        self._told: set[str] = set()

    def add(self, body: EpochBody) -> None:
        if body["position"] is None:  # it has a reason and advice of its own
            return
        self._unseen, self._placed = body, self._placed + 1
        if self._placed % _LOOK_EVERY == 1:
            self._look(body)

    def _look(self, body: EpochBody) -> None:
        now, self._unseen = GpsTime(body["gps_week"], body["tow_s"]), None
        used, unused = _by_system(body["satellites"])
        self._ever_used |= used
        for system in used:
            self._since.pop(system, None)
        for system, reason in unused.items():
            self._since[system] = self._since[system][0] if system in self._since else now, reason
        if self._since:
            self._tell({system for system, (since, _) in self._since.items() if now - since >= PATIENCE_S})

    def flush(self) -> None:
        """A recording may end before the patience does."""
        if self._unseen:
            self._look(self._unseen)
        self._tell(self._since.keys() - self._ever_used)

    def _tell(self, systems: set[str]) -> None:
        names: defaultdict[str, list[str]] = defaultdict(list)
        for system in sorted(systems - self._told, key=SYSTEMS.index):
            names[self._since[system][1]].append(SYSTEM_NAMES[SYSTEMS.index(system)])
        self._told |= systems
        for reason, each in names.items():
            subject = f"{', '.join(each)} {'are' if len(each) > 1 else 'is'}"
            self._notify(f"left_out_{each[0].lower()}", f"{subject} left out {_ADVICE[reason]}")
