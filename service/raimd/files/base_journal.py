"""What a live monitor was given of its base, and when: a line of JSON for each record.

Records are kept, and not places in the base's bytes, since a base may be a file of any format.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from raimd.files.navigation_json import NewerVersionError, decode_snapshot, encode_navigation, encode_snapshot
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.records import MAX_SATELLITES, Navigation, ObservationEpoch, Record, StationPosition
from raimd_protocols.relayed import RELAYED
from raimd_protocols.signals import SATELLITE_CODES, SATELLITE_NAMES, SIGNAL_CODES, SIGNAL_NAMES

BaseRecord: TypeAlias = ObservationEpoch | Navigation | StationPosition

_MAX_LINE_BYTES = 1 << 20
_MAX_WEEK = 100_000
_MEASURED = "pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz"


class Mark(NamedTuple):
    """A place among the rover's records. It has no week, which a replay may learn sooner than live input."""

    tow_s: float | None = None  # of its latest raw epoch
    records: int = 0  # since that

    def after(self, record: Record) -> "Mark":
        if isinstance(record, ObservationEpoch) and record.source != RELAYED:
            tow_s = float(record.time.tow_s)
            if tow_s != self.tow_s:
                return Mark(tow_s, 0)
        return Mark(self.tow_s, self.records + 1)


def encode_entry(mark: Mark, record: BaseRecord) -> bytes:
    navigation, fields = [], dict[str, object](after=tuple(mark))
    if isinstance(record, StationPosition):
        fields["station_ecef_m"] = tuple(map(float, record.ecef_m))
    elif isinstance(record, ObservationEpoch):
        fields["epoch"] = {
            "week": int(record.time.week),
            "tow_s": float(record.time.tow_s),
            "source": record.source,
            "satellite": [SATELLITE_NAMES[code] for code in record.satellite.tolist()],
            "signal": [SIGNAL_NAMES[code] for code in record.signal.tolist()],
            **{key: getattr(record, key).tolist() for key in (*_MEASURED, "slipped", "glonass_channel")},
        }
    else:
        navigation.append(record)
    return encode_snapshot(encode_navigation(navigation), **fields) + b"\n"


def decode_entry(line: bytes, where: str) -> tuple[Mark, BaseRecord]:
    try:
        navigation, fields = decode_snapshot(
            line,
            where,
            after=tuple[float | None, int],
            station_ecef_m=tuple[float, float, float] | None,
            epoch=dict | None,
        )
        mark = Mark(*fields["after"])
        if mark.tow_s is not None and not 0 <= mark.tow_s < WEEK_S:
            raise ValueError("no time of week")
        if fields["epoch"]:
            return mark, _epoch(fields["epoch"])
        if fields["station_ecef_m"]:
            x_m, y_m, z_m = map(float, fields["station_ecef_m"])
            return mark, StationPosition((x_m, y_m, z_m))
        return mark, navigation[0]
    except NewerVersionError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise InputError(f"{where} is damaged") from error


def _epoch(stored: dict[str, Any]) -> ObservationEpoch:
    time = GpsTime(int(stored["week"]), float(stored["tow_s"]))
    satellite = np.array([SATELLITE_CODES[name] for name in stored["satellite"]], np.int64)
    signal = np.array([SIGNAL_CODES[name] for name in stored["signal"]], np.int64)
    code_m, cycles, doppler_hz, cn0_dbhz = (np.array(stored[key], np.float64) for key in _MEASURED)
    slipped, channel = np.array(stored["slipped"], np.bool_), np.array(stored["glonass_channel"], np.int64)
    columns = satellite, signal, code_m, cycles, doppler_hz, cn0_dbhz, slipped, channel
    if (
        any(column.shape != satellite.shape for column in columns)
        or not (0 <= time.tow_s < WEEK_S and abs(time.week) < _MAX_WEEK and np.isfinite(code_m).all())
        or len(set(satellite.tolist())) > MAX_SATELLITES
    ):
        raise ValueError("no epoch")
    return ObservationEpoch(time, str(stored["source"]), *columns)


class JournalPlayer:
    """Gives each base record back at its place among the rover's."""

    def __init__(self, paths: Iterable[Path], warn: Callable[[str], None]) -> None:
        self._entries = (entry for path in paths for entry in _entries(path, warn))
        self._next = next(self._entries, None)
        self._mark = Mark()

    def before(self, record: Record) -> Iterator[BaseRecord]:
        """Call it for every record of the rover's, in order."""
        now, self._mark = self._mark, self._mark.after(record)
        while self._next and _is_due(self._next[0], now, self._mark):
            yield self._next[1]
            self._next = next(self._entries, None)


def _is_due(mark: Mark, now: Mark, coming: Mark) -> bool:
    """A mark may never be met, where parts are missing or a decoder has changed. It is due once passed."""
    moves_on = coming.tow_s != now.tow_s
    if mark.tow_s == now.tow_s:
        return moves_on or mark.records <= now.records
    if mark.tow_s is None:
        return True
    if not moves_on or coming.tow_s is None:
        return False
    was_ahead = now.tow_s is None or math.remainder(mark.tow_s - now.tow_s, WEEK_S) > 0
    return was_ahead and math.remainder(coming.tow_s - mark.tow_s, WEEK_S) > 0


def _entries(path: Path, warn: Callable[[str], None]) -> Iterator[tuple[Mark, BaseRecord]]:
    warned = False
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_BYTES), b""), 1):
            try:
                yield decode_entry(line, f"{path}: line {number}")
            except NewerVersionError:
                raise
            except InputError as error:
                if not warned:
                    warn(f"{error}: such lines are left out, so verdicts may differ from the live ones")
                warned = True
