"""Verdicts made by hand, and a report read back as text."""

import json
from html.parser import HTMLParser

from click.testing import CliRunner

from raimd.cli.main import cli

# On the equator at Greenwich, ECEF x is up and y is east, so errors need no geodesy.
TRUTH = "0,0,0"
RADIUS_M = 6_378_137.0
START_S = 100_000.0


def verdict(second=0, east_m=1.0, up_m=2.0, hpl_m=10.0, vpl_m=15.0, **changes):
    satellite = {"id": "G05", "state": "used", "az_deg": 90.0, "el_deg": 30.0, "residual_m": 1, "sigma_m": 2}
    return {
        "schema": 1, "run_id": "a", "receiver": "roof", "status": "ok", "reasons": [], "valid_for_s": 3.0,
        "gps_week": 2300, "tow_s": START_S + second, "position": {"ecef_m": [RADIUS_M + up_m, east_m, 0.0]},
        "hpl_m": hpl_m, "vpl_m": vpl_m, "hal_m": 40.0, "val_m": 50.0, "excluded": [], "method": "auto",
        "operation": "lpv", "support": "icao", "environment": "open-sky", "satellites": [satellite],
        "timing": {"total_ms": 1.5, "budget_ms": None}, **changes,
    }  # fmt: skip


def lines(messages):
    return "".join(json.dumps(message) + "\n" for message in messages)


def save(path, messages):
    path.write_text(lines(messages))
    return path


def report(*args, **options):
    """The command in this process, which spares importing matplotlib again. InputError is raised."""
    result = CliRunner().invoke(cli, ["report", *map(str, args)], catch_exceptions=False, **options)
    assert result.exit_code == 0, result.stderr
    return result


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.rows, self.text = [], [], ""
        self._in_cell = False
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")
        self.text += " "

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def row(self, heading):
        return next(row[1:] for row in self.rows if row[0] == heading)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]
