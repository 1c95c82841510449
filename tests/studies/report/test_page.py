"""Whole reports, read back."""

import math
import os
import statistics
import subprocess
from collections import Counter

import numpy as np
import pytest

from tests.studies.report.builders import TRUTH, Page, lines, report, save, verdict
from tests.support import replay, shared, tool

HOSTILE = "<script>alert(1)</script><img src=x>$\\frac$\x1b[2J"
REGIONS = ("Normal", "Unavailable", "Misleading", "Hazardously misleading", "Both unavailable and misleading")


def _errors_m(position, truth):
    """From latitude and longitude with the radii of curvature, where the report rotates ECEF."""
    lat_rad, e2 = math.radians(float(truth["lat_deg"])), 6.69437999e-3
    normal_m = 6378137 / math.sqrt(1 - e2 * math.sin(lat_rad) ** 2)
    meridian_m = normal_m * (1 - e2) / (1 - e2 * math.sin(lat_rad) ** 2)
    north, east, up_m = (position[key] - float(truth[key]) for key in ("lat_deg", "lon_deg", "height_m"))
    north_m, east_m = math.radians(north) * meridian_m, math.radians(east) * normal_m * math.cos(lat_rad)
    return math.hypot(north_m, east_m), abs(up_m)


def _region(error_m, level_m, limit_m):
    if level_m is None:
        return "No bound"
    if level_m > limit_m:
        return REGIONS[4] if error_m > level_m else REGIONS[1]
    if error_m > limit_m:
        return REGIONS[3]
    return REGIONS[2] if error_m > level_m else REGIONS[0]


def test_a_city_under_open_sky_assumptions_is_counted_as_a_plain_loop_counts_it(tmp_path):
    folder = shared("data/rinex/urbannav_tst_2021_f9p")
    epochs = next(folder.glob("*.obs")).read_bytes().split(b"\n>")
    (tmp_path / "street.obs").write_bytes(b"\n>".join(epochs[:151]) + b"\n")
    given = (
        tmp_path / "street.obs",
        "--nav",
        next(folder.glob("*.nav")),
        "--hal",
        60,
        "--val",
        90,
        "--risk",
        0.01,
    )
    page = Page(report(*given, "--truth", folder / "truth.csv", "-o", "-").stdout)
    messages = replay(*given)
    track = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    truths = (
        {key: np.interp(each["tow_s"], track["tow_s"], track[key]) for key in track.dtype.names}
        for each in messages
    )
    errors_m = [_errors_m(each["position"], truth) for each, truth in zip(messages, truths, strict=True)]

    for axis, (name, key, limit_m) in enumerate((("Horizontal", "hpl_m", 60), ("Vertical", "vpl_m", 90))):
        own_m = [pair[axis] for pair in errors_m]
        counts = Counter(_region(e, each[key], limit_m) for e, each in zip(own_m, messages, strict=True))
        assert len(counts) > 1
        for region in (*REGIONS, "No bound"):
            assert int(page.row(region)[1 + axis]) == counts[region], region
        figures = (
            statistics.median(own_m),
            statistics.quantiles(own_m, n=20, method="inclusive")[-1],
            max(own_m),
        )
        assert list(map(float, page.row(f"{name} error")[1:4])) == pytest.approx(figures, abs=0.06)
    statuses = Counter(each["status"] for each in messages)
    assert (
        f"{statuses['ok']} ok, {statuses['unavailable']} unavailable, {statuses['alert']} alert" in page.text
    )
    assert f"Epochs with an exclusion {sum(bool(each['excluded']) for each in messages)} " in page.text
    assert "0.005 horizontally and 0.005 vertically" in page.text


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """One misleading epoch among many, with hostile text wherever a file can put text."""
    folder = tmp_path_factory.mktemp("planted")
    messages = [verdict(second, environment=HOSTILE, hint=HOSTILE) for second in range(3000)]
    messages[1234] |= {"vpl_m": 1.99}
    messages[5] |= {"status": "alert", "reasons": [HOSTILE], "hpl_m": None, "vpl_m": None}
    result = report(save(folder / "<b>.jsonl", messages), "--truth", TRUTH, "-o", folder / "report.html")
    return folder / "report.html", result.stderr


def test_a_planted_misleading_epoch_is_the_headline(planted):
    page, sentence = Page(planted[0].read_text("utf-8")), "exceeded a protection level in 1 of 2,999 epochs"
    assert sentence in page.text and sentence in planted[1]
    assert "The status was ok in 1 of them" in page.text
    assert page.row("Misleading")[1:] == ["0", "1"]
    assert page.row("No bound")[1:] == ["1", "1"]
    assert page.row("2024-02-05 04:07:14") == ["101234.000", "ok", "VPL", "2.00", "1.99", "100.5%"]
    assert "Availability 99.97%" in page.text


def test_the_page_stands_alone_and_text_stays_text(planted):
    page = Page(planted[0].read_text("utf-8"))
    assert not page.all("script") + page.all("link") + page.all("b") + page.all("a")
    assert [image["src"][:22] for image in page.all("img")] == ["data:image/png;base64,"] * 6
    assert page.text.count(HOSTILE.replace("\x1b", "\\x1b")) == 4
    assert "url(" not in page.text and "@import" not in page.text
    for words in ("not certified", "counterfeit", "give its file with --environment", "time to alert is 6 s"):
        assert words in page.text


def test_chromium_shows_every_picture(planted, tmp_path):
    from PIL import Image

    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
        "--disable-component-update", "--disable-sync", "--window-size=1100,5400", "--enable-logging=stderr",
        "--dump-dom", *["--no-sandbox"] * (os.geteuid() == 0),
    ]  # fmt: skip
    paths = f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'shot.png'}"
    done = subprocess.run(
        [tool("chromium"), *flags, *paths, planted[0].as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "in 1 of 2,999 epochs" in Page(done.stdout).text
    assert "CONSOLE" not in done.stderr
    pixels = {
        colour: count for count, colour in Image.open(tmp_path / "shot.png").convert("RGB").getcolors(1 << 24)
    }
    hazardous_region, empty_lane, latency_bar = (0xF6, 0xC9, 0xC9), (0xF4, 0xF6, 0xF8), (0x23, 0x67, 0xB5)
    assert all(pixels.get(colour, 0) > 500 for colour in (hazardous_region, empty_lane, latency_bar))


def test_each_receiver_gets_what_its_verdicts_allow():
    nothing = {"status": "unavailable", "hpl_m": None, "vpl_m": None, "satellites": [], "timing": {}}
    messages = [
        verdict(receiver="blind", position=None, reasons=["no_fix"], **nothing),
        verdict(receiver="unbounded", reasons=["no_residuals"], **nothing),
        verdict(receiver="level", vpl_m=None, val_m=None, operation="lnav", satellites=[], timing={}),
    ]
    result = report("-", "-o", "-", input=lines(messages))
    assert result.stderr.splitlines() == [
        "blind: No epoch has a position, so there is no error to bound.",
        "unbounded: No epoch has a protection level, so these positions carry no guarantee.",
        "level: No truth was given, so the errors are not known and the levels are not checked.",
    ]
    page = Page(result.stdout)
    assert [link["href"] for link in page.all("a")] == [f"#{part['id']}" for part in page.all("article")]
    assert page.text.count("Errors above a level not known") == 3
    assert [image["alt"][:6] for image in page.all("img")] == ["Error ", *["Error ", "Ground"] * 2]
    assert "no vertical limit" in page.text
