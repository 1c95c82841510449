"""GRS names no satellites: a residual is used only where its owner is certain."""

import random

import pytest

from tests.protocols.nmea.writing import RESIDUALS, SKY, fixes, gga, grs, gsa, gsv, judged, residuals, rmc

GPS, GLONASS = {"G02": -1.0, "G05": -2.0}, {"R01": -3.0, "R02": -4.0}
VIEW = [*gsv({2: (50, 10), 5: (30, 100)}), *gsv({65: (40, 200), 66: (20, 300)}, "GL")]
GALILEO_VIEW = gsv({2: (10, 50), 5: (60, 250), 9: (35, 120)}, "GA")


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        pytest.param(
            [gsa([2, 5], "GN"), gsa([65, 66], "GN"), grs(0, [1.0, 2.0], "GN"), grs(0, [3.0, 4.0], "GN")],
            GPS | GLONASS, id="in order"),
        pytest.param(
            [gsa([2, 5], "GN"), gsa([65, 66], "GN"), grs(0, [3.0, 4.0], "GN")],
            {}, id="one GRS of two lost"),
        pytest.param(
            [gsa([2, 5]), gsa([65, 66], "GL"), grs(0, [3.0, 4.0], "GL")],
            GLONASS, id="by talker"),
        pytest.param(
            [gsa([2, 5]), grs(0, [3.0, 4.0], "GL")],
            {}, id="of another talker"),
        pytest.param(
            [gsa([2, 5], "GN", 1), gsa([65, 66], "GN", 2), grs(0, [3.0, 4.0], "GN", ids="2,1")],
            GLONASS, id="by system id"),
        pytest.param(
            [gsa([2, 5], "GN", 1), grs(0, [7.0, 8.0], "GN", ids="1,6"), grs(0, [1.0, 2.0], "GN", ids="1,1")],
            GPS, id="L1 among signals"),
        pytest.param(
            [gsa([2, 5], "GN", 1), grs(0, [None, 2.0], "GN", ids="1,1")],
            {"G05": -2.0}, id="a gap keeps the slots"),
        pytest.param(
            [gsa([2, 5], "GN", 1), grs(0, [2.0], "GN", ids="1,1")],
            {}, id="a short list may have closed up"),
        pytest.param([gsa([2, 5]), grs(0, [1.0, 2.0, 3.0])], {}, id="too many residuals"),
        pytest.param([gsa([2, 2]), grs(0, [1.0, 2.0])], {}, id="a satellite twice"),
        pytest.param(
            [gsa([*range(10, 22), 2, 5]), grs(0, [0.5] * 12 + [1.0, 2.0])],
            {f"G{number}": -0.5 for number in range(10, 22)} | GPS, id="more than twelve slots"),
        pytest.param(
            [*GALILEO_VIEW, gsa([2, 5], "GN"), grs(0, [1.0, 2.0], "GN")],
            {}, id="GPS or Galileo"),
        pytest.param(
            [*GALILEO_VIEW, gsa([2, 9], "GN"), grs(0, [1.0, 2.0], "GN")],
            {"E02": -1.0, "E09": -2.0}, id="only Galileo fits"),
    ],
)  # fmt: skip
def test_pairs(bodies, expected):
    (epoch,) = fixes(gga(0), *VIEW, *bodies, rmc(0))
    assert residuals(epoch) == expected
    assert epoch.problem == (None if expected else "residuals_unmatched")


def test_an_earlier_epochs_gsa_is_not_good_enough():
    epochs = fixes(rmc(0), gga(0), gsa(), *gsv(), grs(0), rmc(1), gga(1), grs(1))
    first, second = judged(epochs)
    assert first["status"] == "ok"
    assert (second["reasons"], second["hpl_m"]) == (["residuals_unmatched", "no_residuals"], None)


def test_two_satellites_under_one_number_have_no_direction():
    (epoch,) = fixes(rmc(0), *gsv({2: (50, 10), 5: (9, 9)}, "GN"), *gsv({2: (20, 200)}, "GN"))
    assert [it.el_deg for it in epoch.satellites] == [None, 9]


@pytest.mark.parametrize("seed", range(30))
def test_no_residual_goes_to_the_wrong_satellite_when_lists_change_and_sentences_are_lost(seed):
    chance, bodies, numbers = random.Random(seed), [], list(SKY)
    order = chance.sample(range(4), 4)
    for t in range(60):
        if chance.random() < 0.3:
            numbers = chance.sample(numbers, len(numbers))
        kinds = [gga(t), gsa(numbers), grs(t, [RESIDUALS[number] for number in numbers]), rmc(t)]
        bodies += [kinds[index] for index in order if t < 2 or chance.random() > 0.1]
    matched = [residuals(epoch) for epoch in fixes(*bodies) if residuals(epoch)]
    assert len(matched) > 15
    assert all(each == {f"G{n:02d}": -value for n, value in RESIDUALS.items()} for each in matched)
