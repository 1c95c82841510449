"""Counts the observation messages that are left out, and tells the user when that is no passing accident."""

from collections import Counter

from raimd_protocols.context import StreamContext
from raimd_protocols.rtcm.batch import Batch
from raimd_protocols.signals import GLONASS, SYSTEM_NAMES

_EPOCHS_IN_A_ROW = 3
_MANY_MESSAGES = 20


class Omissions:
    def __init__(self, context: StreamContext) -> None:
        self._context = context
        # By system, since it last gave ranges.
        self._mistimed: Counter[int] = Counter()
        self._partial: Counter[int] = Counter()
        self._has_ranges = False

    def mistimed(self, system: int, ahead_s: float | None) -> None:
        """`ahead_s` of the other systems, or None for a time that is out of range."""
        self._context.counts["rtcm_bad_times"] += 1
        self._mistimed[system] += 1
        if self._mistimed[system] != _EPOCHS_IN_A_ROW:
            return
        fault, remedy = "out of range", "update the sender's firmware"
        if ahead_s is not None:
            fault = f"{abs(ahead_s):g} s {'ahead of' if ahead_s > 0 else 'behind'} the other systems'"
            if system == GLONASS and ahead_s.is_integer() and abs(ahead_s) < 20:
                remedy = "correct the sender's leap seconds, or give --date if the data is old"
        name = SYSTEM_NAMES[system]
        self._context.notify(
            f"rtcm_time_{name.lower()}", f"{name} is left out while its RTCM time is {fault}: {remedy}"
        )

    def doubted(self, batches: list[Batch]) -> None:
        self._context.counts["rtcm_bad_times"] += len(batches)

    def other_station(self, station: int, kept: int) -> None:
        self._context.counts["rtcm_other_stations"] += 1
        if self._context.counts["rtcm_other_stations"] == _MANY_MESSAGES:
            self._context.notify(
                "rtcm_other_stations",
                f"RTCM station {station} is left out, as station {kept} shares its stream: "
                "give each station a stream of its own",
            )

    def late(self, batches: list[Batch], station: int) -> None:
        for batch in batches:
            if batch.station != station:
                self.other_station(batch.station, station)
                continue
            self._context.counts["rtcm_late_messages"] += 1
            if self._context.counts["rtcm_late_messages"] == _MANY_MESSAGES:
                self._context.notify(
                    "rtcm_late_messages",
                    "RTCM messages that come after their epoch has closed are left out: "
                    "check that the sender's time runs, and that no relay repeats or reorders them",
                )

    def epoch(self, batches: list[Batch]) -> None:
        """Takes the messages of each epoch that goes out."""
        whole = {batch.system for batch in batches if batch.signals is not None}
        self._has_ranges |= bool(whole)
        for system in whole:
            del self._mistimed[system], self._partial[system]
        partial = {batch.system for batch in batches} - whole
        self._partial.update(partial)
        if any(self._partial[system] == _EPOCHS_IN_A_ROW for system in partial):
            self._tell_of_partial_ranges()

    def flush(self) -> None:
        if self._partial and not self._has_ranges:
            self._tell_of_partial_ranges()

    def _tell_of_partial_ranges(self) -> None:
        names = ", ".join(SYSTEM_NAMES[system] for system in sorted(self._partial))
        self._context.notify(
            "rtcm_without_whole_ranges",
            f"the RTCM messages for {names} lack whole ranges (MSM1 to MSM3, 1001, 1003, 1009 or 1011) "
            "and are left out: set the sender to MSM4 or higher",
        )
