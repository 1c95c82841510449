"""The recordings with a known position, and a run over one of them set against that truth."""

import json
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from raimd.files.log_reader import Recording
from raimd.files.playback import read_navigation
from raimd.files.truth import Truth, load_truth
from raimd.gnss.geodesy import local_frame
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd_protocols.arrays import Mask, Matrix, Triple, Vector
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import Ephemeris, Navigation, ObservationEpoch, Record, StationPosition, Status
from raimd_protocols.wire import Message

DATA = Path(os.environ.get("RAIMD_SHARED", Path(__file__).resolve().parents[2] / "shared")) / "data"
_SAME_MOMENT_S = 0.1
_EPHEMERIS_LIFE_S = 4 * 3600


@dataclass(frozen=True, slots=True)
class Station:
    folder: str
    observations: str  # glob patterns
    navigation: str | None = None
    day: date | None = None

    @property
    def path(self) -> Path:
        return next((DATA / self.folder).glob(self.observations))

    @property
    def nav(self) -> list[Path]:
        return sorted((DATA / self.folder).glob(self.navigation)) if self.navigation else []

    def split(self) -> tuple[list[Record], list[ObservationEpoch]]:
        """The navigation data that is near its time, and the epochs."""
        records = self.records()
        epochs = [record for record in records if isinstance(record, ObservationEpoch)]
        navigation = (
            record for record in records if isinstance(record, Navigation) and not isinstance(record, Status)
        )
        return near(dict.fromkeys(navigation), epochs), epochs

    @property
    def truth_path(self) -> Path:
        return next((DATA / self.folder).glob("truth.*"))

    def records(self) -> list[Record]:
        """Read once, to run many times. A stream's own ephemerides are read ahead, as RTKLIB's were."""
        own = list(Recording([self.path], self.day, warn=lambda _: None))
        ahead = [
            record for record in own if isinstance(record, Navigation) and not isinstance(record, Status)
        ]
        return [*read_navigation(self.nav), *ahead, *own]


STATIONS = {
    "esbc": Station("rinex/esbc_2020_177", "*.crx.gz", "*N.rnx.gz"),
    "nya1": Station("rinex/nya1_2024_124", "*.crx.gz", "*N.rnx.gz"),
    "tlse": Station("rinex/tlse_2024_001_1hz", "*.crx.gz", "*N.rnx.gz"),
    "kms3": Station("rinex/kms3_2022_159_rinex4", "*.crx", "*N.rnx.gz"),
    "gsi0759": Station("rinex/gsi0759_2005_092_rinex2", "*.05o", "*.05n"),
    "kamakura": Station("rinex/kamakura_2021_265_kin", "*.21O", "*.21P"),
    "str1": Station("rtcm/str1_msm7_weekroll_2018", "*.rtcm3", day=date(2018, 7, 14)),
    "str2": Station("rtcm/str2_msm4_2018", "*.rtcm3", day=date(2018, 7, 12)),
    "legacy": Station("rtcm/legacy_1004_1012_2009", "*.rtcm3", day=date(2009, 12, 18)),
}
# Without a stored RTKLIB solution.
OTHERS = {
    "bele": Station("stations/bele_2024_010_equatorial", "*.crx.gz", "*.nav.gz"),
    "saitama": Station("pairs/saitama_2018", "rover.obs.gz", "*.nav.gz"),
    "shanghai": Station("pairs/shanghai_2022", "rover.rtcm3", day=date(2022, 12, 7)),
    "galway-walk": Station("pairs/galway_walk_2018", "rover.ubx.gz"),
    "galway-estate": Station("pairs/galway_estate_2018", "rover.ubx.gz"),
}
STREETS = {
    "beijing-street": Station("streets/beijing_street_2025", "*.obs.gz", "*.nav.gz"),
    "beijing-highway": Station("streets/beijing_highway_2025", "*.obs.gz", "*.nav.gz"),
    "beijing-elevated": Station("streets/beijing_elevated_2025", "*.obs.gz", "*.nav.gz"),
    "mongkok-m8t": Station("streets/hk_mongkok_2021", "m8t.obs.gz", "*.nav.gz"),
    "mongkok-note8": Station("streets/hk_mongkok_2021", "note8.obs.gz", "*.nav.gz"),
    "hong-kong-pixel4": Station("streets/hk_tst_2021_pixel4", "*.obs.gz", "*.nav.gz"),
    "hong-kong-static": Station("streets/hk_tst_2020_static", "*.obs.gz", "*.nav.gz"),
}
CITIES = {
    "hong-kong": Station("rinex/urbannav_tst_2021_f9p", "*.obs", "*.nav"),
    "berlin": Station("rinex/smartloc_berlin_2016", "*.obs", "brdc*"),
}
RECORDINGS = STATIONS | OTHERS | CITIES | STREETS
# The base of each rover that has one.
BASES = {
    "kamakura": Station("pairs/kamakura_2021_265", "base.obs.gz"),
    "shanghai": Station("pairs/shanghai_2022", "base.rtcm3", day=date(2022, 12, 7)),
    "saitama": Station("pairs/saitama_2018", "base.obs.gz"),
    "galway-walk": Station("pairs/galway_walk_2018", "base.ubx.gz"),
    "galway-estate": Station("pairs/galway_estate_2018", "base.ubx.gz"),
}


def base_position_m(name: str) -> Triple:
    """The surveyed one, or else the one in its stream."""
    path = DATA / BASES[name].folder / "base.json"
    if not path.exists():
        return next(it.ecef_m for it in BASES[name].records() if isinstance(it, StationPosition))
    x_m, y_m, z_m = json.loads(path.read_text())["ecef_m"]
    return x_m, y_m, z_m


def near(navigation: Iterable[Record], epochs: Sequence[ObservationEpoch]) -> list[Record]:
    """A short run is much quicker without a whole day's ephemerides."""
    first, last = epochs[0].time.plus(-_EPHEMERIS_LIFE_S), epochs[-1].time.plus(_EPHEMERIS_LIFE_S)
    return [it for it in navigation if not isinstance(it, Ephemeris) or first <= it.toe <= last]


def _error_m(truth: Truth, moment: GpsTime, ecef_m: Iterable[float] | None) -> tuple[float, float]:
    true_m = truth.at(moment)
    if true_m is None or ecef_m is None:
        return np.nan, np.nan
    east_m, north_m, up_m = local_frame(true_m) @ (np.array(ecef_m) - true_m)
    return np.hypot(east_m, north_m), abs(up_m)


@dataclass(frozen=True, slots=True, eq=False)
class Run:
    """A row per epoch. Matrix columns are horizontal and vertical, NaN where there is no value."""

    tow_s: Vector
    placed: Mask
    ok: Mask
    excluded: list[list[str]]
    error_m: Matrix
    level_m: Matrix

    @classmethod
    def of(cls, messages: Iterable[Message], truth: Truth) -> "Run":
        rows = []
        for message in messages:
            moment, position = GpsTime(message["gps_week"], message["tow_s"]), message["position"]
            error_m = _error_m(truth, moment, position and position["ecef_m"])
            level_m = message["hpl_m"], message["vpl_m"]
            rows.append(
                (
                    moment.tow_s,
                    bool(position),
                    message["status"] == "ok",
                    message["excluded"],
                    error_m,
                    level_m,
                )
            )
        tow_s, placed, ok, excluded, errors_m, levels_m = zip(*rows, strict=True)
        return cls(
            np.array(tow_s),
            np.array(placed),
            np.array(ok),
            list(excluded),
            np.array(errors_m),
            np.array(levels_m, float),
        )

    @property
    def misleading(self) -> int:
        return int((self.error_m > self.level_m).any(axis=1).sum())

    @property
    def worst_ratio(self) -> float:
        """Of an error to its level."""
        return float(np.nanmax(self.error_m / self.level_m, initial=0.0))

    @property
    def median_level_m(self) -> Vector:
        return np.asarray(np.nanmedian(self.level_m, axis=0))

    def solved_in(self, tow_s: Vector) -> Mask:
        return np.isin(self.tow_s.round(1), tow_s.round(1))

    @property
    def bounded(self) -> Mask:
        return np.asarray(np.isfinite(self.level_m).all(axis=1))

    @property
    def excluding(self) -> float:
        return sum(map(bool, self.excluded)) / len(self.excluded)


def monitored(
    records: Iterable[Record], settings: Settings, base: Iterable[Record] = ()
) -> Iterator[Message]:
    """A base's epoch goes in before the rover's of the same moment."""
    monitor, waiting = Monitor(settings, time.monotonic), deque(base)
    for record in records:
        while waiting and isinstance(record, ObservationEpoch):
            if (
                isinstance(first := waiting[0], ObservationEpoch)
                and first.time - record.time > _SAME_MOMENT_S
            ):
                break
            monitor.accept_base(waiting.popleft())
        if body := monitor.accept(record):
            yield dict(body)


def run(station: Station, settings: Settings, records: Iterable[Record] | None = None) -> Run:
    return Run.of(monitored(records or station.records(), settings), load_truth(station.truth_path))


def rtklib_errors(station: Station, name: str = "rtklib_spp.pos") -> tuple[Vector, Matrix]:
    """The times of week of RTKLIB's stored solution, and its horizontal and vertical errors."""
    truth, rows = load_truth(station.truth_path), np.loadtxt(DATA / station.folder / name, comments="%")
    return rows[:, 1], errors_of(rows, truth)


def errors_of(solution: Matrix, truth: Truth) -> Matrix:
    """Horizontal and vertical, for rows as RTKLIB writes them."""
    return np.array([_error_m(truth, GpsTime(int(row[0]), row[1]), row[2:5]) for row in solution])


def percentile_95(errors_m: Matrix) -> Vector:
    return np.asarray(np.nanpercentile(errors_m, 95, axis=0))
