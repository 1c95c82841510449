"""Where the antenna really was: a fixed point, or a track."""

import csv
import json
import re
from datetime import date as Date
from pathlib import Path

import numpy as np

from raimd.files.text import display_name, read_text
from raimd.files.truth import fixes, rtklib
from raimd.files.truth.table import TRACK_COLUMNS, read_table
from raimd.files.truth.track import FixedTruth, TrackTruth, Truth, from_degrees, is_ecef
from raimd_protocols.errors import InputError

__all__ = ["TRACK_COLUMNS", "FixedTruth", "TrackTruth", "Truth", "load_truth"]

_LITERAL = re.compile(r"[-+.\deE\s]*(,[-+.\deE\s]*)+")


def load_truth(text: str | Path, date: Date | None = None) -> Truth:
    """From "LAT,LON,HEIGHT", or a file: a JSON point, a CSV track, RTKLIB's solution or a receiver's log."""
    literal = isinstance(text, str) and _LITERAL.fullmatch(text)
    content = None if literal or fixes.is_log(Path(text)) else read_text(text)
    try:
        if literal:
            return _from_literal(str(text))
        return fixes.read_logs([Path(text)], date) if content is None else _from_text(content)
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(f"truth {display_name(text)}: {error}") from None


def _from_text(content: str) -> Truth:
    if not content.strip():
        raise ValueError("the file is empty; check that it was saved")
    if content.lstrip().startswith(("{", "[")) or '"ecef_m"' in content:
        return _from_json(content)
    if fixes.SENTENCE.match(content):
        raise ValueError("NMEA is read from a file, not a pipe, and each sentence needs its checksum")
    return rtklib.read_solution(content) if rtklib.is_solution(content) else read_table(content)


def _from_literal(text: str) -> FixedTruth:
    try:
        lat_deg, lon_deg, height_m = map(float, text.split(","))
    except ValueError:
        raise ValueError("give three numbers, as LAT,LON,HEIGHT") from None
    return FixedTruth(from_degrees(lat_deg, lon_deg, height_m))


def _from_json(content: str) -> FixedTruth:
    try:
        ecef_m = np.array(json.loads(content)["ecef_m"], np.float64)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
        ecef_m = np.zeros(0)
    if not is_ecef(ecef_m):
        raise ValueError('give the position as {"ecef_m": [X, Y, Z]}, in metres from the centre of the Earth')
    return FixedTruth(ecef_m)
