"""The sentences of one epoch."""

from dataclasses import dataclass, field

from raimd_protocols.gpstime import GpsTime
from raimd_protocols.nmea.sentences import Accuracy, Active, Course, Position, Residuals, Suspect, Timed, View
from raimd_protocols.records import FixVelocity, Triple

MAX_SENTENCES = 128  # of one kind in one epoch; a receiver of five systems on three bands sends 50 GSV

_BEST_FIRST = ("GGA", "GNS", "RMC", "GLL")


@dataclass(slots=True)
class Cycle:
    time_s: float | None  # UTC time of day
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
    ended: bool = False
    time: GpsTime | None = None  # once published

    def add(self, sentence: Timed | Active | Course) -> tuple[str, int]:
        """Takes a sentence, and gives the key by which it can be awaited."""
        if isinstance(sentence, Course):
            self.course = sentence
            return "VTG", 1
        if isinstance(sentence, Active):
            self.active.append(sentence)
            del self.active[MAX_SENTENCES:]
            return "GSA", len(self.active)
        self.active_enclosed = len(self.active)
        match sentence:
            case Position():
                if len(self.positions) < MAX_SENTENCES:
                    self.positions[sentence.kind, sentence.talker] = sentence
                return sentence.kind, 1
            case Residuals():
                self.residuals.append(sentence)
                del self.residuals[MAX_SENTENCES:]
                return "GRS", len(self.residuals)
            case Accuracy():
                self.sigma_enu_m = self.sigma_enu_m or sentence.sigma_enu_m
                return "GST", 1
            case Suspect():
                self.suspects.update([sentence.satellite] if sentence.satellite else [])
                return "GBS", 1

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
                _BEST_FIRST.index(it.kind),
            ),
        )
