"""A receiver's own fixes, in NMEA or UBX, as a track."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date as Date
from pathlib import Path

from raimd.files.chunks import CHUNK_BYTES, peek
from raimd.files.log_reader import Recording
from raimd.files.record_directory import stretches
from raimd.files.truth import track
from raimd.files.truth.track import Row, TrackTruth, best_rows, from_degrees, track_of, utc_of_day_s
from raimd.files.unpacking import Unpacker
from raimd.gnss.orbits.store import seconds
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import DAY_S, GpsTime
from raimd_protocols.messages import FixKind
from raimd_protocols.records import FixEpoch

SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|GNS|RMC),")

_START = re.compile(SENTENCE.pattern.encode() + rb"|\xb5\x62[\x01\x02].{2}[\x00-\x1f]", re.DOTALL)
_OWN_FORMS = re.compile(rb"(?i)gps.week|ecef_m")  # a CSV or JSON truth may quote sentences
_GRADES: dict[FixKind, str] = {
    "rtk_fixed": track.FIXED,
    "rtk_float": track.FLOAT,
    "differential": track.DIFFERENTIAL,
    "standalone": track.STANDALONE,
    "dead_reckoning": track.RECKONED,
}
_UNDATED = "The truth has no date, so it is matched by the time of day."


def is_log(path: Path) -> bool:
    """A pipe cannot be looked into, and what is wrong with a file is reported when it is read."""
    with suppress(InputError, OSError):
        if path.is_file():
            for part in Unpacker(path, lambda _: None, lambda _: False).parts():
                head, _ = peek(part.chunks, lambda head: len(head) >= CHUNK_BYTES)
                return bool(_START.search(head)) and not _OWN_FORMS.search(head)
    return False


def read_logs(paths: Sequence[Path], date: Date | None, only_fixed: bool = False) -> TrackTruth:
    """`only_fixed` is for the recording under study, whose damage is reported when it is played."""
    by_source: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    undated = without_height = False
    for stretch in stretches(paths):
        if only_fixed:
            recording = Recording(stretch.paths, date, lambda _: None, stretch.date_of_host)
        else:
            recording = Recording(stretch.paths, date, date_of_host=stretch.date_of_host)
        for fix in recording:
            if isinstance(fix, FixEpoch) and (fix.kind == "rtk_fixed" or not only_fixed):
                without_height |= fix.lat_lon_deg is not None
                if fix.geodetic:
                    row = seconds(fix.time), from_degrees(*fix.geodetic)
                    by_source[fix.source][_GRADES[fix.kind]].append(row)
        undated |= recording.counts["nmea_date_assumed"] > 0
    if not by_source:
        if without_height:
            raise ValueError("no fix has an ellipsoidal height; that takes GGA with its geoid separation")
        kind = f"{track.FIXED} epoch" if only_fixed else "fix"
        raise ValueError(f"the log has no {kind} in GGA, GNS or NAV-PVT; give another truth")
    # A log may hold each fix in both protocols.
    source = max(by_source, key=lambda name: [len(by_source[name].get(grade, ())) for grade in track.GRADES])
    rows, notes = best_rows(by_source[source])
    dated = track_of(rows, notes)
    return _by_time_of_day(dated) if undated and source == "nmea" else dated


def _by_time_of_day(guessed: TrackTruth) -> TrackTruth:
    if guessed.gps_s[-1] - guessed.gps_s[0] >= DAY_S:
        raise ValueError("the sentences have no date, and span more than a day; give the first with --date")
    times_s = (utc_of_day_s(GpsTime(0, 0.0).plus(gps_s)) for gps_s in guessed.gps_s)
    return track_of(zip(times_s, guessed.ecef_m, strict=True), (*guessed.notes, _UNDATED), dated=False)
