"""Tells a receiver's own RTCM observations from a base station's that travel in the same stream."""

from collections import deque
from dataclasses import replace

from raimd_protocols.context import StreamContext
from raimd_protocols.records import FixEpoch, ObservationEpoch, Record
from raimd_protocols.signals import GPS, PER_SYSTEM, SATELLITE_NAMES, SIGNAL_CODES

RELAYED = "rtcm-relayed"  # the source of observations that may be another antenna's
RELAYED_ADVICE = (
    "the RTCM observations are not used, as they may be a base station's: "
    "if they are this receiver's, turn on GSV or UBX-NAV-SAT in every epoch, or log RTCM alone"
)

_HELD_EPOCHS = 2
_MOST_HELD = 1000  # records of any kind
_SAME_EPOCH_S = 0.03
_RECENT_EPOCHS = 8
_FEWEST_SATELLITES = 5
_FEWEST_COMPARISONS, _MOST_COMPARISONS = 100, 300
_AGREEING_SHARE = 0.98
_PATIENCE_EPOCHS = 60  # for the evidence, before the user is told


class RelayGuard:
    """Beside a receiver's own fix or raw data, RTCM counts as the receiver's only on evidence.

    The evidence is C/N0: one receiver gives the same value in both protocols, and two antennas do not.
    """

    def __init__(self, context: StreamContext) -> None:
        self._context = context
        self._held: (
            list[Record] | None
        ) = []  # the stream's first RTCM epochs, until it shows what else it holds
        self._has_own_raw = False
        self._relayed_in_a_row = 0
        self._fixes: deque[FixEpoch] = deque(maxlen=_RECENT_EPOCHS)
        self._observed: deque[ObservationEpoch] = deque(maxlen=_RECENT_EPOCHS)
        self._agreed: deque[bool] = deque(maxlen=_MOST_COMPARISONS)

    def filter(self, records: list[Record]) -> list[Record]:
        """Takes what one frame gave."""
        if self._context.of_base:
            return records
        passed: list[Record] = []
        for record in records:
            if isinstance(record, FixEpoch):
                self._fixes.append(record)
                self._compare()
            elif isinstance(record, ObservationEpoch) and not _is_rtcm(record):
                self._has_own_raw = True
            if self._held is None or not (self._held or _is_rtcm(record)):
                passed.append(self._labelled(record))
                continue
            self._held.append(record)
            if (
                self._is_mixed
                or sum(map(_is_rtcm, self._held)) > _HELD_EPOCHS
                or len(self._held) > _MOST_HELD
            ):
                passed += self.flush()
        return passed

    def flush(self) -> list[Record]:
        held, self._held = self._held or [], None
        return [self._labelled(record) for record in held]

    @property
    def _is_mixed(self) -> bool:
        return self._context.has_own_fix or self._has_own_raw

    def _labelled(self, record: Record) -> Record:
        if not (self._is_mixed and isinstance(record, ObservationEpoch) and _is_rtcm(record)):
            return record
        self._observed.append(record)
        self._compare()
        agreed = self._agreed
        is_own = len(agreed) >= _FEWEST_COMPARISONS and sum(agreed) >= _AGREEING_SHARE * len(agreed)
        self._relayed_in_a_row = 0 if is_own else self._relayed_in_a_row + 1
        if self._relayed_in_a_row == _PATIENCE_EPOCHS and not self._has_own_raw:
            self._context.notify("rtcm_relayed", RELAYED_ADVICE)
        return record if is_own else replace(record, source=RELAYED)

    def _compare(self) -> None:
        for observed in list(self._observed):
            same = [fix for fix in self._fixes if abs(fix.time - observed.time) < _SAME_EPOCH_S]
            if agreements := next(filter(None, (_agreements(observed, fix) for fix in same)), None):
                self._agreed.extend(agreements)
                self._observed.remove(observed)


def _is_rtcm(record: Record) -> bool:
    return isinstance(record, ObservationEpoch) and record.source.startswith("rtcm")


def _agreements(observed: ObservationEpoch, fix: FixEpoch) -> list[bool]:
    """For each GPS satellite in both, whether its L1 C/A strength rounds to the one beside the fix.

    Other signals will not do: a receiver may give a pilot's strength in one message and the sum in another.
    """
    stated = {it.satellite: it.cn0_dbhz for it in fix.satellites if it.cn0_dbhz and not it.direction_age_s}
    rows = (observed.satellite // PER_SYSTEM == GPS) & (observed.signal == SIGNAL_CODES["1C"])
    measured = zip(observed.satellite[rows].tolist(), observed.cn0_dbhz[rows].tolist(), strict=True)
    agreed = [
        abs(cn0 - stated[name]) < 1 for code, cn0 in measured if (name := SATELLITE_NAMES[code]) in stated
    ]
    return agreed if len(agreed) >= _FEWEST_SATELLITES else []
