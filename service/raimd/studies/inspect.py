"""What a log holds, what integrity it can support, and what to turn on for more."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median_low

from raimd.gnss.from_fix import has_residuals
from raimd.monitor.left_out import LeftOut
from raimd.monitor.monitor import Monitor
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.messages import EpochBody
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Ephemeris, Epoch, FixEpoch, Interference, Klobuchar, Record
from raimd_protocols.relayed import RELAYED, RELAYED_ADVICE
from raimd_protocols.signals import SATELLITE_NAMES, SIGNAL_NAMES
from raimd_protocols.wire import Message

_NOTABLE_SHARE = 0.1  # of the epochs, for a hint to be repeated as advice
_FIX_SOURCES = ("nmea", "ubx-nav")


@dataclass(slots=True)
class _Source:
    first: GpsTime
    last: GpsTime
    epochs: int = 0
    used: int = 0
    with_residuals: int = 0
    steps_ms: Counter[int] = field(default_factory=Counter)
    satellites: set[str] = field(default_factory=set)
    signals: set[int] = field(default_factory=set)  # satellite and signal codes in one

    def add(self, epoch: Epoch) -> None:
        if (step_ms := round(1000 * (epoch.time - self.last))) > 0:
            self.steps_ms[step_ms] += 1
        self.epochs, self.last = self.epochs + 1, epoch.time
        if isinstance(epoch, FixEpoch):
            self.with_residuals += has_residuals(epoch)
            self.satellites.update(satellite.satellite for satellite in epoch.satellites)
        else:
            self.signals.update((epoch.satellite * len(SIGNAL_NAMES) + epoch.signal).tolist())

    def report(self, name: str) -> Message:
        satellites, signals = set(self.satellites), defaultdict(set)
        for satellite, signal in (divmod(code, len(SIGNAL_NAMES)) for code in self.signals):
            satellites.add(SATELLITE_NAMES[satellite])
            signals[SATELLITE_NAMES[satellite][0]].add(SIGNAL_NAMES[signal])
        return {
            "source": name,
            "epochs": self.epochs,
            "epochs_used": self.used,
            "epochs_with_residuals": self.with_residuals if name in _FIX_SOURCES else None,
            "first_gps_time": self.first.calendar().isoformat(timespec="milliseconds"),
            "last_gps_time": self.last.calendar().isoformat(timespec="milliseconds"),
            "interval_s": self.steps_ms.most_common(1)[0][0] / 1000 if self.steps_ms else None,
            "satellites": _by_system(satellites),
            "signals": {system: sorted(names) for system, names in sorted(signals.items())},
        }


def _by_system(satellites: set[str]) -> dict[str, int]:
    return dict(sorted(Counter(satellite[0] for satellite in satellites).items()))


class Inspection:
    """Takes the records and a real monitor's verdicts on them, so that what it says is what `replay` does."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._sources: dict[str, _Source] = {}
        self._ephemerides: set[str] = set()
        self._has_klobuchar = False
        self._flagged: set[str] = set()
        self._statuses: Counter[str] = Counter()
        self._reasons: Counter[str] = Counter()
        self._hints: Counter[str] = Counter()
        self._bounded: Counter[str] = Counter()  # by source
        self._levels_m: defaultdict[str, list[float]] = defaultdict(list)
        self._positions = self._corrected = 0
        self._systems_left_out: dict[str, str] = {}
        self._left_out = LeftOut(self._systems_left_out.__setitem__)

    def add(self, record: Record) -> None:
        if isinstance(record, Epoch):
            self._sources.setdefault(record.source, _Source(record.time, record.time)).add(record)
        elif isinstance(record, Ephemeris):
            self._ephemerides.add(record.satellite)
        elif isinstance(record, Klobuchar):
            self._has_klobuchar = True
        elif isinstance(record, Interference):
            self._flagged.update(
                key for key in ("jamming", "spoofing") if getattr(record, key) == "indicated"
            )

    def add_verdict(self, body: EpochBody) -> None:
        self._left_out.add(body)
        self._tally(dict(body))

    def _tally(self, body: Message) -> None:
        self._sources[body["source"]].used += 1
        self._statuses[body["status"]] += 1
        self._reasons.update(body["reasons"])
        self._hints.update([body["hint"]] if "hint" in body else [])
        self._bounded[body["source"]] += body["hpl_m"] is not None
        self._positions += body["position"] is not None or "position_2d" in body
        self._corrected += body["corrections"] is not None
        for key in ("hpl_m", "vpl_m", "predicted_hpl_m", "predicted_vpl_m"):
            if body.get(key) is not None:
                self._levels_m[key].append(body[key])

    def report(self, counts: Mapping[str, int], notices: Sequence[str] = ()) -> Message:
        """`counts` are the decoders': keys with a dot count messages, and the others what was passed over."""
        self._left_out.flush()
        advice = [*notices, *self._systems_left_out.values(), *self._advice(counts, explained=bool(notices))]
        return {
            "integrity": self._integrity(),
            "epochs": self._statuses.total(),
            "epochs_bounded": self._bounded.total(),
            "epochs_corrected": self._corrected,
            "statuses": dict(self._statuses.most_common()),
            "reasons": dict(self._reasons.most_common()),
            **{
                f"median_{key}": median_low(self._levels_m[key]) if self._levels_m[key] else None
                for key in ("hpl_m", "vpl_m", "predicted_hpl_m", "predicted_vpl_m")
            },
            "sources": [source.report(name) for name, source in sorted(self._sources.items())],
            "ephemerides": _by_system(self._ephemerides),
            "klobuchar": self._has_klobuchar,
            "flagged": sorted(self._flagged),
            "messages": {key: count for key, count in sorted(counts.items()) if "." in key},
            "skipped": {key: count for key, count in sorted(counts.items()) if "." not in key and count},
            "advice": list(dict.fromkeys(advice)),
        }

    def _integrity(self) -> str:
        bounded = {name for name, count in self._bounded.items() if count}
        if bounded:
            return "residuals" if bounded.issubset(_FIX_SOURCES) else "raw"
        return "position_only" if self._positions else "none"

    def _advice(self, counts: Mapping[str, int], explained: bool) -> Iterator[str]:
        raw = {name: it for name, it in self._sources.items() if name not in (*_FIX_SOURCES, RELAYED)}
        if not (self._sources or explained):
            yield _advice_without_epochs(counts, bool(self._ephemerides))
        if RELAYED in self._sources and not (self._corrected or any(name.startswith("rtcm") for name in raw)):
            yield RELAYED_ADVICE
        if raw:
            yield from self._advice_on_raw(raw)
        else:
            yield from (
                hint for hint, n in self._hints.items() if n > _NOTABLE_SHARE * self._statuses.total()
            )
        if counts.get("nmea_date_assumed"):
            yield "the date is a guess: turn on RMC or ZDA, or give --date"

    def _advice_on_raw(self, raw: dict[str, _Source]) -> Iterator[str]:
        if not any(self._bounded[name] for name in raw):
            if self._reasons[Reason.NO_EPHEMERIS] or not any(source.used for source in raw.values()):
                yield f"too few ephemerides: {_EPHEMERIS_ADVICE[next(iter(raw)).partition('-')[0]]}"
        elif self._reasons[Reason.NO_EPHEMERIS] + self._reasons[Reason.NO_RESIDUALS]:
            yield "the first epochs wait for ephemerides: replay with --prescan or --nav"
        signals = [source.report(name)["signals"] for name, source in raw.items()]
        one_band = all(len({name[0] for name in names}) == 1 for each in signals for names in each.values())
        if one_band and self._monitor.navigation.klobuchar(next(iter(raw.values())).last) is None:
            yield "one frequency without ionosphere terms widens the levels: log 13 minutes, or give --nav"


_EPHEMERIS_ADVICE = {
    "ubx": "turn on RXM-SFRBX (RXM-SFRB on older receivers), or give that day's navigation file with --nav",
    "rtcm": "turn on messages 1019, 1020, 1042 and 1046, or give that day's navigation file with --nav",
    "rinex": "give that day's navigation file with --nav",
}


def _advice_without_epochs(counts: Mapping[str, int], has_ephemerides: bool) -> str:
    if counts.get("epochs_without_time"):
        return "the receiver never found the time: give its antenna a view of the sky"
    if has_ephemerides:
        return "navigation data only: give this file with --nav, beside observations"
    return "no measurements or fixes: turn on RXM-RAWX and RXM-SFRBX, RTCM MSM, or GGA, GSA, GSV and GRS"
