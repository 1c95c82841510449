"""The choice of signals, and ranges with one frequency among those with two."""

from dataclasses import replace

import numpy as np
import pytest

from raimd.gnss.errors.assumptions import OPEN_SKY, URBAN
from raimd.gnss.ranges.signal_choice import ANY_USE
from raimd.gnss.ranges.signal_plan import label_of, plan_signals
from raimd_protocols.records import Klobuchar
from raimd_protocols.signals import PER_BAND, SATELLITE_CODES, SATELLITE_NAMES, SIGNAL_CODES
from tests.scenes import satellite, scene, verdicts


def plan(text, environment=OPEN_SKY):
    rows = [
        (SATELLITE_CODES[word[:3]], SIGNAL_CODES[name])
        for word in text.split()
        for name in word[4:].split(",")
    ]
    satellites, signals = np.array(rows).T
    return plan_signals(satellites, signals, np.full(len(rows), ANY_USE), environment)


def labels_of(chosen):
    return " ".join(map(label_of, chosen.table["band_set"]))


@pytest.mark.parametrize(
    ("tracked", "labels"),
    [
        ("G01:1C,2W,5Q G02:1C,2W G03:1C G04:2L", "G12 G12 G1 G2"),
        ("G01:1C,5Q G02:1C", "G15 G1"),
        ("C21:1P,6I,5P C22:6I", "C16 C6"),
        ("C21:6I C22:6I", "C6 C6"),
        ("E01:1C,5Q,7Q E02:1C,5Q,7Q E03:1C,5Q,7Q E04:1C,7Q", "E15 E15 E15 E1"),
        ("S28:1C G01:1C", "G1"),
    ],
)
def test_one_pair_of_bands_for_each_system(tracked, labels):
    assert labels_of(plan(tracked)) == labels


def test_the_combination_cancels_the_ionosphere_and_has_the_published_gain():
    chosen = plan("G01:1C,2W E01:1C,7Q").table
    assert (chosen["weights"] * chosen["ionosphere_scale"]).sum(axis=1) == pytest.approx(0, abs=1e-12)
    assert chosen["noise_gain"] == pytest.approx([2.978, 2.809], abs=1e-3)


def test_a_city_uses_one_frequency():
    assert labels_of(plan("G01:1C,2W", URBAN)) == "G1"


def test_a_precise_code_takes_its_carrier_from_the_civil_signal():
    chosen = plan("G01:1C,1W,2W")
    assert (chosen.table["rows"].ravel().tolist(), chosen.table["tracking_rows"].ravel().tolist()) == (
        [1, 2],
        [0, 2],
    )


def without_second_band(epoch, name, receiver_delay_m):
    second = epoch.signal // PER_BAND == 2
    kept = ~(second & (epoch.satellite == SATELLITE_CODES[name]))
    epoch = replace(epoch, pseudorange_m=epoch.pseudorange_m + receiver_delay_m * second)
    arrays = {
        key: value[kept] for key in epoch.__slots__ if isinstance(value := getattr(epoch, key), np.ndarray)
    }
    return replace(epoch, **arrays)


def test_a_receivers_delay_between_bands_does_not_fall_on_a_satellite_with_one():
    navigation, epochs, _ = scene(duration_s=2, systems="G", noise=0.0)
    name = SATELLITE_NAMES[epochs[0].satellite[0]]
    whole = satellite(verdicts(navigation, epochs, environment=OPEN_SKY)[0], name)
    (message,) = verdicts(navigation, [without_second_band(epochs[0], name, 20.0)], environment=OPEN_SKY)
    single = satellite(message, name)
    assert single["state"] == "used"
    assert abs(single["residual_m"]) < 1.5
    assert single["sigma_m"] > 1.5 * whole["sigma_m"]


def test_sigma_is_wider_without_klobuchar_terms():
    navigation, epochs, _ = scene(duration_s=2, frequencies=1)
    with_terms = satellite(verdicts(navigation, epochs)[0], "G05")
    without = satellite(verdicts([r for r in navigation if not isinstance(r, Klobuchar)], epochs)[0], "G05")
    assert without["sigma_m"] > 1.3 * with_terms["sigma_m"]


def test_a_plan_does_not_depend_on_the_order_of_rows_or_on_other_systems():
    galileo = "E01:1C,5Q E02:5Q,1C E03:1C,5Q E04:1C"
    alone, among = plan(galileo), plan(f"C21:6I {' '.join(reversed(galileo.split()))} G01:1C")
    assert labels_of(among) == f"G1 {labels_of(alone)} C6"
    assert np.array_equal(among.table[1:5], alone.table)
