"""YUMA and SEM almanacs (ICD-GPS-870), and what they leave unsaid: the full week and the system."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import WEEK_S, GpsTime
from raimd_protocols.signals import SATELLITE_CODES

ROLLOVER_WEEKS = 1024

_SEM_INCLINATION = 0.3  # semicircles; the file holds the offset from it
_SEM_FIELDS = 14

# The start of each YUMA label, in lower case and without spaces.
_YUMA_LABELS = {
    "id": "number", "health": "health", "eccentricity": "eccentricity", "timeofapplicability": "toa_s",
    "orbitalinclination": "inclination", "rateofrightascen": "node_rate_rad_s", "sqrt(a)": "sqrt_a",
    "rightascenat": "node", "argumentofperigee": "perigee", "meananom": "mean_anomaly", "week": "week",
}  # fmt: skip
_YUMA_START = re.compile(r"^[ \t]*ID[ \t]*:", re.IGNORECASE | re.MULTILINE)
_SEM_START = re.compile(r"\s*\d+\b.*\n\s*\d+[ \t]+\d+(\.\d*)?[ \t]*\n")

# Each system's medium orbits have their own radius.
_SQRT_A = {"R": 5050.6, "G": 5153.6, "C": 5282.6, "E": 5440.6}
_SQRT_A_TOLERANCE = 25.0
_GEOSYNCHRONOUS_SQRT_A = 6493.4
_SBAS_PRNS, _QZSS_PRNS = range(120, 159), range(193, 203)

# PRNs for SBAS and QZSS. The others are as Stanford's MAAST numbers them: its almanacs are ARAIM's baselines.
_SEQUENCE_OFFSETS = {"R": 37, "E": 74, "C": 173, "S": 100, "J": 192}


@dataclass(frozen=True, slots=True)
class AlmanacEntry:
    """One satellite as the file has it. Angles are in radians."""

    number: int
    health: int  # 0 is healthy
    week: int  # often modulo 1024
    toa_s: float
    sqrt_a: float
    eccentricity: float
    inclination: float
    node: float  # at the start of the week
    node_rate_rad_s: float
    perigee: float
    mean_anomaly: float


def is_almanac(text: str) -> bool:
    return bool(_YUMA_START.search(text) or _SEM_START.match(text))


def parse_almanac(text: str) -> list[AlmanacEntry]:
    """The entries of either format, from text with LF line ends."""
    if not is_almanac(text):
        raise InputError("not a YUMA or SEM almanac")
    return [_entry(*record) for record in (_yuma(text) if _YUMA_START.search(text) else _sem(text))]


def _number(word: str, line: int) -> float:
    try:
        value = float(word.upper().replace("D", "E"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"line {line}: {word.strip()[:40]!r} is not a number such as 0.51E-002")
    return value


def _yuma(text: str) -> list[tuple[int, dict[str, float]]]:
    records: list[tuple[int, dict[str, float]]] = []
    for line, content in enumerate(text.splitlines(), 1):
        label, colon, value = content.partition(":")
        label = "".join(label.lower().split())
        field = next((field for start, field in _YUMA_LABELS.items() if label.startswith(start)), None)
        if label == "id":
            records.append((line, {}))
        if not (colon and field and records):
            continue
        if field in records[-1][1]:
            raise InputError(f"line {line}: a second value of {field} for one satellite; is an ID line lost?")
        records[-1][1][field] = _number(value, line)
    return records


def _sem(text: str) -> Iterator[tuple[int, dict[str, float]]]:
    lines = [(line, content.split()) for line, content in enumerate(text.splitlines(), 1) if content.strip()]
    (_, title), *body = lines
    (_, week), (_, toa_s), *values = ((line, _number(word, line)) for line, words in body for word in words)
    count = int(_number(title[0], lines[0][0]))
    if not count or len(values) != count * _SEM_FIELDS:
        raise InputError(
            f"the first line announces {count} satellites, but {len(values) / _SEM_FIELDS:.3g} follow: "
            "the file is cut short or damaged, so fetch it again"
        )
    for at in range(0, len(values), _SEM_FIELDS):
        record = [value for _, value in values[at : at + _SEM_FIELDS]]
        number, _svn, _ura, eccentricity, tilt, node_rate, sqrt_a, node, perigee, anomaly = record[:10]
        yield values[at][0], {
            "number": number, "health": record[12], "week": week, "toa_s": toa_s, "sqrt_a": sqrt_a,
            "eccentricity": eccentricity, "inclination": (_SEM_INCLINATION + tilt) * math.pi,
            "node": node * math.pi, "node_rate_rad_s": node_rate * math.pi, "perigee": perigee * math.pi,
            "mean_anomaly": anomaly * math.pi,
        }  # fmt: skip


def _entry(line: int, fields: dict[str, float]) -> AlmanacEntry:
    where = f"the satellite at line {line}"
    if missing := [field for field in _YUMA_LABELS.values() if field not in fields]:
        raise InputError(f"{where} has no {missing[0]}: the file is cut short or damaged, so fetch it again")
    turns = (-2 * math.tau, 2 * math.tau)
    limits = {
        "number": (1, 255), "week": (0, 8191), "toa_s": (0, WEEK_S), "sqrt_a": (4000, 8192),
        "eccentricity": (0, 0.5), "inclination": (-math.pi, math.pi), "node_rate_rad_s": (-1e-6, 1e-6),
        "node": turns, "perigee": turns, "mean_anomaly": turns,
    }  # fmt: skip
    for field, (low, high) in limits.items():
        if not low <= fields[field] <= high:
            raise InputError(f"{where} has {field} {fields[field]:g}, outside {low:.4g} to {high:.4g}")
    number, week = int(fields.pop("number")), int(fields.pop("week"))
    return AlmanacEntry(number, int(fields.pop("health") != 0), week, **fields)


def satellite_names(entries: list[AlmanacEntry], system: str | None = None) -> list[str]:
    """RINEX names for the entries of one file. Without `system`, each one's is told from its orbit."""
    with_beidou = any(_medium_orbit_system(entry) == "C" for entry in entries)
    names = [
        (system or _medium_orbit_system(entry) or _high_orbit_system(entry, with_beidou), entry.number)
        for entry in entries
    ]
    lowest = {letter: min(n for other, n in names if other == letter) for letter, _ in names}
    offsets = {
        letter: offset for letter, offset in _SEQUENCE_OFFSETS.items() if lowest.get(letter, 0) > offset
    }
    spelt = [f"{letter}{number - offsets.get(letter, 0):02d}" for letter, number in names]
    for name in spelt:
        if name not in SATELLITE_CODES:
            raise InputError(f"no satellite is called {name}: number each system's from 1")
        if spelt.count(name) > 1:
            raise InputError(f"{name} is listed twice: keep one almanac in a file, and give several files")
    return spelt


def _medium_orbit_system(entry: AlmanacEntry) -> str | None:
    for letter, sqrt_a in _SQRT_A.items():
        if abs(entry.sqrt_a - sqrt_a) < _SQRT_A_TOLERANCE:
            # E14 and E18 were left in eccentric orbits of about BeiDou's size.
            return "E" if letter == "C" and entry.eccentricity > 0.1 else letter
    return None


def _high_orbit_system(entry: AlmanacEntry, with_beidou: bool) -> str:
    if abs(entry.sqrt_a - _GEOSYNCHRONOUS_SQRT_A) < _SQRT_A_TOLERANCE:
        if entry.number in _SBAS_PRNS:
            return "S"
        if with_beidou:
            return "C"
        if entry.number in _QZSS_PRNS:
            return "J"
    raise InputError(
        f"the orbit of satellite {entry.number} does not show which system it is of: "
        "put the system's letter before the file's name, as in E=FILE"
    )


def reference_time(entry: AlmanacEntry, satellite: str, near: GpsTime) -> GpsTime:
    """A week below 1024 is taken as truncated, and becomes the one nearest to `near`."""
    week = entry.week
    if week < ROLLOVER_WEEKS or satellite[0] == "E":  # Galileo's own count is GPS's less 1024
        week += ROLLOVER_WEEKS * round((near.week - week) / ROLLOVER_WEEKS)
    return GpsTime(week, 0.0).plus(entry.toa_s)
