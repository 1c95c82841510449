"""Reading YUMA and SEM."""

import random
from contextlib import suppress
from dataclasses import asdict, replace

import pytest

from raimd.files.text import read_text
from raimd_protocols.almanac import parse_almanac, reference_time, satellite_names
from raimd_protocols.errors import InputError
from raimd_protocols.gpstime import GpsTime
from tests.studies.predict.almanacs import TOA, orbits, sem, yuma
from tests.support import shared

YUMA, SEM = yuma(orbits("G")[:3]), sem(orbits("G")[:3])


def published(name):
    return parse_almanac(read_text(shared(f"data/almanac/{name}")))


def test_the_published_sem_and_yuma_of_one_week_agree():
    from_sem, from_yuma = published("gps_week862.sem"), published("gps_week862.yuma")
    assert len(from_sem) == 31
    for a, b in zip(from_sem, from_yuma, strict=True):
        assert asdict(a) == pytest.approx(asdict(b), rel=1e-6, abs=0)


@pytest.mark.parametrize(("name", "letter"), [("gps24_baseline.yuma", "G"), ("galileo24_baseline.yuma", "E")])
def test_the_baselines_are_named_from_one(name, letter):
    assert satellite_names(published(name)) == [f"{letter}{number:02d}" for number in range(1, 25)]


@pytest.mark.parametrize(
    ("letter", "first"), [("G", 1), ("R", 1), ("R", 38), ("E", 1), ("E", 75), ("C", 1), ("C", 174)]
)
def test_the_system_is_told_from_the_orbit(letter, first):
    assert satellite_names(parse_almanac(yuma(orbits(letter)[:2], first))) == [f"{letter}01", f"{letter}02"]


def test_unusual_orbits_and_mixed_files():
    high = [replace(orbits("G")[0], sqrt_a=6493.3)]
    stray = [replace(orbits("E")[0], sqrt_a=5289.4, eccentricity=0.16)]
    mixed = YUMA + yuma(high, 194) + yuma(high, 131) + yuma(stray, 18)
    assert satellite_names(parse_almanac(mixed)) == ["G01", "G02", "G03", "J02", "S31", "E18"]
    assert satellite_names(parse_almanac(yuma(high + orbits("C")[:1]))) == ["C01", "C02"]
    with pytest.raises(InputError, match="E=FILE"):
        satellite_names(parse_almanac(yuma(high)))
    assert satellite_names(parse_almanac(yuma(high)), "J") == ["J01"]


@pytest.mark.parametrize(
    ("written", "satellite", "near", "week"),
    [(301, "G01", 2400, 2349), (301, "G01", 1000, 1325), (1023, "G01", 2048, 2047), (0, "G01", 2047, 2048),
     (1325, "G01", 2349, 1325), (1325, "E01", 2349, 2349)],
)  # fmt: skip
def test_only_a_truncated_week_is_moved(written, satellite, near, week):
    entry = parse_almanac(yuma(orbits("G")[:1], week=written))[0]
    assert reference_time(entry, satellite, GpsTime(near, 0.0)) == GpsTime(week, TOA.tow_s)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (YUMA[:-60], "line 32 has no"),
        (SEM[:-30], "announces 3 satellites"),
        (YUMA.replace("5153.625", "5153,625"), "line 8: '5153,625' is not a number"),
        (YUMA.replace("5153.625", "nan"), "not a number"),
        (YUMA.replace("5153.625", "26560000"), "sqrt_a 2.656e.07, outside"),
        (YUMA.replace("ID: 02\n", ""), "is an ID line lost"),
        (YUMA + YUMA, "G01 is listed twice"),
        (yuma(orbits("G")[:1], 100), "no satellite is called G100"),
        ("hello\n", "not a YUMA or SEM"),
    ],
    ids=range(9),
)
def test_damage_is_named(text, words):
    with pytest.raises(InputError, match=words):
        satellite_names(parse_almanac(text))


@pytest.mark.parametrize("text", [YUMA, SEM], ids=["yuma", "sem"])
def test_no_edit_gives_another_kind_of_error(text):
    rng, read = random.Random(5), 0
    for _ in range(400):
        at = rng.randrange(len(text))
        edited = (
            text[:at] + rng.choice(["", "\n", ":", "-", "e9", " ", "\f"]) + text[at + rng.randrange(30) :]
        )
        with suppress(InputError):
            read += bool(satellite_names(parse_almanac(edited)))
    assert 0 < read < 400
