"""Chooses among the sources of a mixed stream: the richest one, once per epoch."""

from collections import deque
from dataclasses import dataclass, field

from raimd.gnss.from_fix import has_residuals
from raimd.gnss.orbits.store import NavigationStore
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Epoch, FixEpoch, ObservationEpoch
from raimd_protocols.relayed import RELAYED
from raimd_protocols.signals import SATELLITE_NAMES

_SAME_EPOCH_S = 0.03  # between a raw measurement's time and a fix's
_LONGEST_WAIT_S = 2.0  # for a richer source that is slower than a poorer one
_LONGEST_LAG_S = 20.0  # between sources, by leap seconds at worst; beyond it, one has the wrong date
_RANKED_EPOCHS = 12
_UNKNOWNS_BUT_CLOCKS = 3

_RAW_WITHOUT_ORBITS, _FIX, _RAW = range(3)


@dataclass(slots=True)
class _Source:
    name: str
    time: GpsTime
    interval_s: float = 1.0
    kind: int = _FIX
    unranked: ObservationEpoch | None = None  # a lone source is spared the search for its ephemerides
    fixes: deque[tuple[bool, bool]] = field(default_factory=lambda: deque(maxlen=_RANKED_EPOCHS))
    others_at: dict[str, GpsTime] = field(default_factory=dict)  # the other sources' times when it last spoke

    @property
    def rank(self) -> tuple[int, list[float], bool]:
        """Fixes rank by how often they have residuals, then satellites. UBX is the finer where they tie."""
        shares = [sum(column) / len(column) for column in zip(*self.fixes, strict=True)]
        return self.kind, shares, self.name.startswith("ubx")

    def is_awaited_by(self, other: "_Source") -> bool:
        """Silence is measured in the other's own time, since their clocks may disagree."""
        age_s = other.time - self.time
        if abs(age_s) <= _SAME_EPOCH_S:
            return False  # it has had its turn
        silent_s = other.time - self.others_at.get(other.name, self.time)
        patience_s = min(self.interval_s, _LONGEST_WAIT_S) + other.interval_s / 2
        return abs(age_s - self.interval_s) <= _SAME_EPOCH_S or 0 <= silent_s < patience_s


class Arbiter:
    """Nothing is held back, so the epoch in which a richer source falls silent goes unanswered."""

    def __init__(self, navigation: NavigationStore) -> None:
        self._navigation = navigation
        self._sources: dict[str, _Source] = {}
        self._admitted: tuple[str, GpsTime] | None = None

    def admit(self, epoch: Epoch) -> bool:
        """Whether to use this epoch. One source's frozen or backward time is admitted, to be called stale."""
        if epoch.source == RELAYED:
            return False
        source = self._hear(epoch)
        others = [other for other in self._sources.values() if other is not source]
        if any(other.rank > source.rank and other.is_awaited_by(source) for other in others):
            return False
        name, time = self._admitted or (epoch.source, epoch.time)
        if name != epoch.source and -_SAME_EPOCH_S <= time - epoch.time <= _LONGEST_LAG_S:
            return False
        self._admitted = epoch.source, epoch.time
        return True

    @property
    def raw_is_waiting(self) -> bool:
        """Whether raw measurements come beside the epoch last admitted, and lack only their ephemerides."""
        return any(
            source.kind == _RAW_WITHOUT_ORBITS
            and self._admitted is not None
            and abs(self._admitted[1] - source.time) <= _LONGEST_LAG_S
            for source in self._sources.values()
        )

    def _hear(self, epoch: Epoch) -> _Source:
        source = self._sources.get(epoch.source)
        if source is None:
            source = self._sources[epoch.source] = _Source(epoch.source, epoch.time)
        elif (interval_s := epoch.time - source.time) > 0:
            source.interval_s = interval_s
        source.time = epoch.time
        source.others_at = {name: other.time for name, other in self._sources.items()}
        if isinstance(epoch, FixEpoch):
            source.fixes.append(_content(epoch))
        else:
            source.unranked = epoch
        if len(self._sources) > 1:
            self._rank_raw()
        return source

    def _rank_raw(self) -> None:
        for source in self._sources.values():
            if source.unranked:
                source.kind = _RAW if self._can_be_tested(source.unranked) else _RAW_WITHOUT_ORBITS
                source.unranked = None

    def _can_be_tested(self, epoch: ObservationEpoch) -> bool:
        systems: list[str] = []
        for code in set(epoch.satellite.tolist()):
            if self._navigation.choose(SATELLITE_NAMES[code], epoch.time).healthy:
                systems.append(SATELLITE_NAMES[code][0])
                if len(systems) > _UNKNOWNS_BUT_CLOCKS + len(set(systems)):
                    return True
        return False


def _content(fix: FixEpoch) -> tuple[bool, bool]:
    located = any(satellite.el_deg is not None for satellite in fix.satellites)
    return located and has_residuals(fix), located
