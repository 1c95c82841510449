from dataclasses import replace

import pytest

from raimd.gnss.orbits.store import NavigationStore
from raimd_protocols.records import KeplerEphemeris
from tests.scenes import scene


def first(system):
    return next(
        r for r in scene(duration_s=2)[0] if isinstance(r, KeplerEphemeris) and r.satellite[0] == system
    )


def store_of(*records, received=None):
    store = NavigationStore()
    for record in records:
        store.add(record, received)
    return store


@pytest.mark.parametrize(("age_s", "usable"), [(-7300, False), (-7000, True), (7000, True), (7300, False)])
def test_an_ephemeris_serves_only_within_its_fit(age_s, usable):
    gps = first("G")
    assert (store_of(gps).select(gps.satellite, gps.toe.plus(age_s)) is gps) == usable


def test_a_new_upload_with_an_earlier_toe_replaces_the_old():
    old = first("G")
    new, now = replace(old, toe=old.toe.plus(-16), issue=old.issue + 1), old.toe.plus(-3000)
    assert store_of(old, new, received=now).select(old.satellite, now) is new


def test_a_change_of_health_takes_effect_when_it_was_sent():
    well = first("G")
    ill = replace(well, health=63, transmitted=well.toe.plus(-600))
    store = store_of(well, ill)
    before = store.choose(well.satellite, well.toe.plus(-700))
    assert before.healthy
    assert before.until_s == well.toe.week * 604800 + well.toe.tow_s - 600
    assert not store.choose(well.satellite, well.toe).healthy


def test_inav_is_preferred_but_fnav_can_declare_ill_health():
    inav = first("E")
    choice = store_of(inav, replace(inav, message="FNAV", health=0b110000)).choose(inav.satellite, inav.toe)
    assert (choice.ephemeris, choice.healthy) == (inav, False)


def test_weeks_of_input_do_not_accumulate():
    gps, store = first("G"), NavigationStore()
    for hour in range(1000):
        now = gps.toe.plus(3600.0 * hour)
        for _ in range(2):
            store.add(replace(gps, toe=now), now)
    assert len(list(store.records())) == 3  # those within their two hours


def test_a_wild_time_does_not_cost_the_ephemerides_in_hand():
    gps = first("G")
    store = store_of(gps)
    store.add(replace(gps, toe=gps.toe.plus(7200)), gps.toe.plus(1e7))
    assert store.select(gps.satellite, gps.toe.plus(-100)) is gps
