"""Broadcast group delays against the pseudoranges of a receiver that tracks three bands."""

from collections import defaultdict

import numpy as np
import pytest

from raimd_protocols.records import KeplerEphemeris, Klobuchar, ObservationEpoch, SignalDelays
from raimd_protocols.signals import LIGHT_M_S, SATELLITE_CODES, SIGNAL_CODES
from tests.protocols.ubx.broadcasts import cnav_with
from tests.protocols.ubx.frames import SFRBX, decode, frames_of, of_type, rawx, records_of, words_of

X20P = "x20p_walk_rtk"


def gps_delays_s(d):
    return d.tgd_s - d.isc_l1ca_s, d.tgd_s - d.isc_l2c_s, d.tgd_s - d.isc_l5q_s


def beidou_delays_s(d):
    return d.tgd_b1cp_s, 0.0, d.tgd_b2ap_s


@pytest.mark.parametrize(
    ("system", "bands_mhz", "delays_s"),
    [
        ("G", {"1C": 1575.42, "2L": 1227.60, "5Q": 1176.45}, gps_delays_s),
        ("C", {"1P": 1575.42, "6I": 1268.52, "5P": 1176.45}, beidou_delays_s),
    ],
)
def test_delays_explain_what_is_left_when_range_and_ionosphere_cancel(system, bands_mhz, delays_s):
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
    broadcast_m = np.array([LIGHT_M_S * weights @ delays_s(delays[name]) for name in left_m])
    assert len(left_m) >= 6
    assert np.std(measured_m - broadcast_m) < np.std(measured_m) / 2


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
