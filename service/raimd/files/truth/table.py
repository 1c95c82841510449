"""A track as CSV."""

import csv
import re

from raimd.files.truth.track import Row, TrackTruth, from_degrees, track_of
from raimd_protocols.gpstime import WEEK_S

TRACK_COLUMNS = ("gps_week", "tow_s", "lat_deg", "lon_deg", "height_m")

_TITLE_LINES = 50


def read_table(content: str) -> TrackTruth:
    lines = content.split("\n")
    header_line, delimiter, names = _find_header(lines)
    rows = csv.reader(lines[header_line:], delimiter=delimiter, skipinitialspace=True)
    points = []
    for cells in rows:
        if "".join(cells).strip() and not cells[0].startswith("#") and _names(cells) != names:
            try:
                points.append(_point(cells, names))
            except ValueError as error:
                raise ValueError(f"line {header_line + rows.line_num}: {error}") from None
    if not points:
        raise ValueError("no rows follow the header; add a row for each time")
    return track_of(points)


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip("# \t\xa0").lower()) for cell in cells]


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line number, its delimiter and its columns."""
    missing = list(TRACK_COLUMNS)
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for delimiter in ",;\t|":
            names = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
            missing = min(missing, [name for name in TRACK_COLUMNS if name not in names], key=len)
            if not missing:
                return number, delimiter, names
    fault = (
        f"the header lacks {', '.join(missing)}"
        if len(missing) < len(TRACK_COLUMNS)
        else "no header line found"
    )
    raise ValueError(f"{fault}; a track needs the columns {','.join(TRACK_COLUMNS)}")


def _point(cells: list[str], names: list[str]) -> Row:
    if "".join(cells[len(names) :]).strip():
        raise ValueError("more cells than the header has; write decimals with a point")
    row = dict(zip(names, cells, strict=False))
    week, tow_s, lat_deg, lon_deg, height_m = (_number(name, row.get(name, "")) for name in TRACK_COLUMNS)
    if not (week >= 0 and week.is_integer() and 0 <= tow_s <= WEEK_S):
        raise ValueError("not a GPS week and a time of week in seconds; mend or remove the row")
    return week * WEEK_S + tow_s, from_degrees(lat_deg, lon_deg, height_m)


def _number(name: str, cell: str) -> float:
    try:
        return float(cell.replace(",", "."))  # a spreadsheet's decimal comma
    except ValueError:
        raise ValueError(f"{name} is {cell[:40]!r}, which is not a number; mend or remove the row") from None
