"""Broadcast group delays against the pseudoranges of a receiver that tracks three bands."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from raimd.gnss.orbits.group_delays import group_delays
from raimd_protocols.records import KeplerEphemeris, Klobuchar, ObservationEpoch, SignalDelays
from raimd_protocols.signals import SATELLITE_CODES, SIGNAL_CODES, SIGNAL_NAMES
from tests.protocols.ubx.broadcasts import cnav_with
from tests.protocols.ubx.frames import SFRBX, decode, frames_of, of_type, rawx, records_of, words_of

X20P = "x20p_walk_rtk"


@pytest.mark.parametrize(
    ("system", "bands_mhz"),
    [
        ("G", {"1C": 1575.42, "2L": 1227.60, "5Q": 1176.45}),
        ("C", {"1P": 1575.42, "6I": 1268.52, "5P": 1176.45}),
    ],
)
def test_delays_explain_what_is_left_when_range_and_ionosphere_cancel(system, bands_mhz):
    weights = np.cross(np.ones(3), np.array(list(bands_mhz.values())) ** -2.0)
    weights /= np.linalg.norm(weights)
    delays = {d.satellite: d for d in of_type(SignalDelays, records_of(X20P)) if d.satellite[0] == system}
    left_m = defaultdict(list)
    for epoch in of_type(ObservationEpoch, records_of(X20P)):
        ranges_m = dict(
            zip(zip(epoch.satellite, epoch.signal, strict=True), epoch.pseudorange_m, strict=True)
        )
        for name in delays:
            three = [ranges_m.get((SATELLITE_CODES[name], SIGNAL_CODES[band])) for band in bands_mhz]
            if all(three):
                left_m[name].append(weights @ three)
    measured_m = np.array([np.median(values) for values in left_m.values()])
    signals = [SIGNAL_CODES[band] for band in bands_mhz]
    orbit = next(e for e in of_type(KeplerEphemeris, records_of(X20P)) if e.satellite[0] == system)

    def doubt_m(**withheld):
        """Not every satellite's ephemeris is in the log, and only its TGD matters, which CNAV repeats."""
        stated = (replace(delays[name], **withheld) for name in left_m)
        applied_m = [group_delays(replace(orbit, tgd_s=d.tgd_s or 0.0), d)[0][signals] for d in stated]
        return np.std(measured_m - np.array(applied_m) @ weights)

    assert len(left_m) >= 6
    assert doubt_m() < np.std(measured_m) / 2
    assert system != "G" or doubt_m() < doubt_m(isc_l2c_s=None)


def test_civil_corrections_leave_the_py_codes_alone():
    ephemeris = next(e for e in of_type(KeplerEphemeris, records_of(X20P)) if e.satellite[0] == "G")
    corrected = group_delays(ephemeris, SignalDelays(ephemeris.satellite, 0.0, 1e-9, 2e-9, 3e-9, 4e-9))[0]
    changed = (corrected != group_delays(ephemeris, None)[0]).nonzero()[0]
    assert {SIGNAL_NAMES[code] for code in changed} == {"1C", "2S", "2L", "2X", "5I", "5Q", "5X"}


@pytest.mark.parametrize("name", [X20P, "f9p_oxford_walk"])
def test_cnav_and_lnav_give_the_same_tgd(name):
    lnav = {e.satellite: e.tgd_s for e in of_type(KeplerEphemeris, records_of(name)) if e.message == "LNAV"}
    both = [d for d in of_type(SignalDelays, records_of(name)) if d.satellite in lnav]
    assert len(both) >= 4
    assert all(abs(d.tgd_s - lnav[d.satellite]) <= 2**-31 for d in both)


def test_cnav_and_lnav_give_the_same_klobuchar_terms():
    frames = [f for f in frames_of("neo_f9p_l1l5_simulator") if f[2:4] == SFRBX and f[6] == 0]
    lnav, cnav = (decode(rawx(), *(f for f in frames if f[8] == sig))[0] for sig in (0, 6))
    assert set(of_type(Klobuchar, lnav)) == set(of_type(Klobuchar, cnav)) != set()


def test_a_delay_that_is_not_available_is_none():
    cnav = (f for f in frames_of(X20P) if f[2:4] == SFRBX and (f[6], f[8]) == (0, 6))
    frame = next(f for f in cnav if words_of(f)[0] >> 12 & 63 == 30)
    (delays,) = of_type(SignalDelays, decode(rawx(), cnav_with(frame, 179, 13, 1 << 12))[0])
    assert delays.isc_l5q_s is None
    assert delays.isc_l5i_s is not None
