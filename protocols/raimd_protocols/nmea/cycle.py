"""The sentences of one epoch."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.nmea.sentences import Accuracy, Active, Course, Position, Residuals, Suspect, Timed, View
from raimd_protocols.nmea.stamp import Stamp
from raimd_protocols.records import FixVelocity, Triple

MAX_SENTENCES = 128  # of one kind in one epoch; a receiver of five systems on three bands sends 50 GSV

_BEST_FIRST = ("GGA", "GNS", "RMC", "GLL")
_Listed = TypeVar("_Listed", Active, Residuals)
_KINDS = {Residuals: "GRS", Accuracy: "GST", Suspect: "GBS"}


def kind_of(sentence: Timed) -> str:
    return sentence.kind if isinstance(sentence, Position) else _KINDS[type(sentence)]


def _add_once(sentences: list[_Listed], sentence: _Listed) -> int:
    if sentence not in sentences and len(sentences) < MAX_SENTENCES:
        sentences.append(sentence)
    return len(sentences)


@dataclass(slots=True)
class Cycle:
    stamp: Stamp | None  # the finest among its sentences
    awaited: set[tuple[str, int]] | None  # None: only the next epoch can end this one
    earlier_active: list[Active]  # the previous epoch's
    positions: dict[tuple[str, str], Position] = field(default_factory=dict)
    active: list[Active] = field(default_factory=list)
    active_enclosed: int = 0  # how many of them were followed by a sentence with this epoch's time
    views: list[View] = field(default_factory=list)
    residuals: list[Residuals] = field(default_factory=list)
    suspects: set[str] = field(default_factory=set)
    sigma_enu_m: Triple | None = None
    course: Course | None = None
    stamps: dict[str, Stamp] = field(default_factory=dict)  # by kind of sentence
    arrivals: Counter[str] = field(default_factory=Counter)  # of each kind of position, with its repeats
    superseded: bool = False  # another fix came with the same time, so what follows may be about that one
    ended: bool = False
    time: GpsTime | None = None  # once published

    def holds(self, sentence: Timed) -> bool:
        """Whether the sentence is of this epoch. Each kind may write the time with digits of its own."""
        stamp = sentence.stamp
        if stamp is None or self.stamp is None:
            return stamp == self.stamp and isinstance(sentence, Position)
        if stamp.step_s > self.stamp.step_s and self._contradicts(sentence, self.positions.values()):
            return False  # its time is too coarse to tell one fix from the next
        earlier = self.stamps.get(kind_of(sentence))
        return stamp.time_s == earlier.time_s if earlier else stamp.agrees_with(self.stamp)

    @staticmethod
    def _contradicts(sentence: Timed, positions: Iterable[Position]) -> bool:
        return isinstance(sentence, Position) and any(map(sentence.is_apart_from, positions))

    def add(self, sentence: Timed | Active | Course) -> tuple[str, int] | None:
        """Takes a sentence, and gives the key by which it can be awaited. A repeat changes nothing."""
        if isinstance(sentence, Position):
            self.arrivals[sentence.kind] += 1
            first = self.positions.get((sentence.kind, sentence.talker), sentence)
            self.superseded |= sentence.is_apart_from(first)
        if self.superseded:
            return None
        if isinstance(sentence, Course):
            self.course = sentence
            return "VTG", 1
        if isinstance(sentence, Active):
            return "GSA", _add_once(self.active, sentence)
        self.active_enclosed = len(self.active)
        if sentence.stamp and self.stamp:
            self.stamps[kind_of(sentence)] = sentence.stamp
            self.stamp = min(self.stamp, sentence.stamp, key=lambda it: it.step_s)
        match sentence:
            case Position() if len(self.positions) < MAX_SENTENCES:
                self.positions.setdefault((sentence.kind, sentence.talker), sentence)
            case Residuals():
                return "GRS", _add_once(self.residuals, sentence)
            case Accuracy():
                self.sigma_enu_m = self.sigma_enu_m or sentence.sigma_enu_m
            case Suspect():
                self.suspects.update([sentence.satellite] if sentence.satellite else [])
        return kind_of(sentence), 1

    @property
    def rounds(self) -> int:
        """How often all of its positions have come."""
        return min(self.arrivals.values(), default=0)

    @property
    def complete(self) -> bool:
        """A sentence with no time may be the one that opens the next epoch, so it is awaited only at need."""
        if self.awaited is None or not self.positions:
            return False
        if self.position.lat_lon_deg is None:
            return True  # a loss of fix waits for nothing
        needless = {"GSA": not self.residuals, "VTG": any(kind == "RMC" for kind, _ in self.positions)}
        return all(needless.get(kind) for kind, _ in self.awaited)

    @property
    def velocity(self) -> FixVelocity | None:
        """RMC's, even if it is empty, since VTG says the same and has no time."""
        timed = [it for it in self.positions.values() if it.kind == "RMC"]
        return next(filter(None, (it.velocity for it in timed or filter(None, [self.course]))), None)

    @property
    def active_is_certain(self) -> bool:
        """A GSA has no time: between two epochs it may be of either, which matters if the list changed."""
        return self.active_enclosed == len(self.active) or self.earlier_active in ([], self.active)

    @property
    def position(self) -> Position:
        """The fullest account of the fix, unless GGA or RMC denies that there is one."""
        return min(
            self.positions.values(),
            key=lambda it: (
                it.lat_lon_deg is not None or it.kind not in ("GGA", "RMC"),
                it.lat_lon_deg is None,
                it.height_m is None,
                it.altitude_m is None,
                _BEST_FIRST.index(it.kind),
            ),
        )
