import itertools
import math
import struct

import numpy as np
import pytest
from pyubx2 import SIGID, UBXReader

from raimd_protocols.context import StreamContext
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.records import MAX_SATELLITES, ObservationEpoch
from raimd_protocols.signals import SATELLITE_NAMES, SIGNAL_NAMES, UNKNOWN_CHANNEL, frequency_hz
from tests.protocols.ubx.frames import (
    LEGACY_LOGS,
    RAWX,
    RAWX_LOGS,
    decode,
    frames_of,
    of_type,
    rawx,
    records_of,
    signal,
    ubx,
)

LETTERS = {0: "G", 1: "S", 2: "E", 3: "C", 5: "J", 6: "R"}
RINEX_NAMES = {
    "L1 C/A": "1C", "L2 CL": "2L", "L2 CM": "2S", "L5 Q": "5Q", "E1 C": "1C", "E5 aQ": "5Q", "E5 bQ": "7Q",
    "E6 B": "6B", "B1 ID1": "2I", "B2I D1": "7I", "B3I D1": "6I", "B1 Cp": "1P", "B2 ap": "5P", "L1 OF": "1C",
    "L2 OF": "2C",
}  # fmt: skip


def sample(name, kind):
    """Ten epochs from across a recording, as pyubx2 reads them and as we do. It is slow."""
    frames = [frame for frame in frames_of(name) if frame[2:4] == kind and len(frame) > 24]
    return [(UBXReader.parse(frame), *decode(frame)[0]) for frame in frames[:: len(frames) // 10]]


def column(message, name, count):
    return [getattr(message, f"{name}_{row:02d}") for row in range(1, count + 1)]


@pytest.mark.parametrize("name", RAWX_LOGS)
def test_rawx_fields_equal_pyubx2s(name):
    for message, epoch in sample(name, RAWX):
        names = ("gnssId", "svId", "sigId", "freqId", "prMes", "cpMes", "cpValid", "doMes", "cno", "prValid")
        rows = zip(*(column(message, field, message.numMeas) for field in names), strict=True)
        gnss, sv, sig, slot, pseudorange, carrier, has_carrier, doppler, cn0, _ = zip(
            *(row for row in rows if row[-1]), strict=True
        )
        assert epoch.time == GpsTime(message.week, message.rcvTow)
        satellites = [f"{LETTERS[g]}{s % 100:02d}" for g, s in zip(gnss, sv, strict=True)]
        assert [SATELLITE_NAMES[code] for code in epoch.satellite] == satellites
        signals = [RINEX_NAMES[SIGID[key].replace("_", " ")] for key in zip(gnss, sig, strict=True)]
        assert [SIGNAL_NAMES[code] for code in epoch.signal] == signals
        np.testing.assert_array_equal(epoch.pseudorange_m, pseudorange)
        np.testing.assert_array_equal(epoch.carrier_cycles, np.where(has_carrier, carrier, np.nan))
        np.testing.assert_array_equal(epoch.doppler_hz, doppler)
        np.testing.assert_array_equal(epoch.cn0_dbhz, cn0)
        channels = np.where(np.equal(gnss, 6), np.subtract(slot, 7), UNKNOWN_CHANNEL)
        np.testing.assert_array_equal(epoch.glonass_channel, channels)


@pytest.mark.parametrize("name", LEGACY_LOGS)
def test_raw_fields_equal_pyubx2s(name):
    for message, epoch in sample(name, b"\x02\x10"):
        assert epoch.time == GpsTime(message.week, message.iTOW / 1e3)
        assert list(epoch.satellite % 100) == [sv % 100 for sv in column(message, "sv", message.numSV)]
        assert list(epoch.pseudorange_m) == column(message, "prMes", message.numSV)
        assert list(epoch.doppler_hz) == column(message, "doMes", message.numSV)
        assert list(epoch.cn0_dbhz) == column(message, "cno", message.numSV)
        locked = np.greater(column(message, "mesQI", message.numSV), 5)
        carrier = np.where(locked, column(message, "cpMes", message.numSV), np.nan)
        np.testing.assert_array_equal(epoch.carrier_cycles, carrier)


@pytest.mark.parametrize("name", RAWX_LOGS + LEGACY_LOGS)
def test_a_carrier_that_has_not_slipped_follows_its_doppler(name):
    """Also shows that the signs are RINEX's, and that slips are not declared without need."""
    epochs, misses_m, tracked = of_type(ObservationEpoch, records_of(name)), [], 0
    for before, now in itertools.pairwise(epochs):
        keys = [epoch.satellite * 1000 + epoch.signal for epoch in (before, now)]
        _, was, rows = np.intersect1d(*keys, return_indices=True)
        change = now.carrier_cycles[rows] - before.carrier_cycles[was]
        miss = change + (now.doppler_hz[rows] + before.doppler_hz[was]) / 2 * (now.time - before.time)
        miss_m = miss * 3e8 / frequency_hz(now.satellite, now.signal, now.glonass_channel)[rows]
        tracked += np.isfinite(miss_m).sum()
        if len(held_m := miss_m[~now.slipped[rows] & np.isfinite(miss_m)]):
            misses_m += list(held_m - np.median(held_m))
    assert len(misses_m) > 0.8 * tracked
    assert np.abs(misses_m).max() < 2.0


@pytest.mark.parametrize(
    ("before", "after", "elapsed_s", "slipped"),
    [
        ({"lock_ms": 5000}, {"lock_ms": 6000}, 1, False),
        ({"lock_ms": 64000}, {"lock_ms": 64500}, 1, False),
        ({}, {}, 30, False),
        ({"lock_ms": 5000}, {"lock_ms": 400}, 1, True),
        ({"lock_ms": 100}, {"lock_ms": 900}, 1, True),
        ({"lock_ms": 0}, {"lock_ms": 0}, 0.02, True),
        ({}, {}, 70, True),
        ({}, {}, -1, True),
        ({"tracking": 7}, {"tracking": 15}, 1, True),
        ({"tracking": 3}, {"tracking": 7}, 1, True),
        ({"tracking": 5}, {"tracking": 7}, 1, True),
        ({"sv": 6}, {}, 1, True),
        ({"sig": 3}, {}, 1, True),
    ],
)
def test_slips(before, after, elapsed_s, slipped):
    (first, second), _ = decode(rawx(signal(**before)), rawx(signal(**after), tow_s=1000.0 + elapsed_s))
    assert first.slipped.all()
    assert list(second.slipped) == [slipped]


def test_a_clock_reset_is_a_slip():
    (_, second), _ = decode(rawx(signal()), rawx(signal(), tow_s=1001.0, status=2))
    assert second.slipped.all()


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ([signal(gnss=6, sv=255)], "unknown_satellites"),
        ([signal(gnss=6, sv=255, slot=1), signal(gnss=6, sv=255, slot=2)], "unknown_satellites"),
        ([signal(gnss=9)], "unknown_satellites"),
        ([signal(sig=99)], "unknown_signals"),
        ([signal(tracking=6)], "invalid_pseudoranges"),
        ([signal(pseudorange_m=math.nan)], "invalid_pseudoranges"),
        ([signal(pseudorange_m=math.inf)], "invalid_pseudoranges"),
        ([signal(pseudorange_m=0.0)], "invalid_pseudoranges"),
        ([signal(), signal(pseudorange_m=2.3e7)], "repeated_signals"),
    ],
)
def test_bad_rows_are_dropped_and_counted(bad, reason):
    (epoch,), counts = decode(rawx(*bad, signal(sv=7)))
    assert list(epoch.satellite) == [7]
    assert counts == {"ubx.RXM-RAWX": 1, reason: len(bad)}


@pytest.mark.parametrize("time", [{"week": 0}, {"week": 65535}, {"tow_s": math.nan}, {"tow_s": 7e5}])
def test_an_epoch_without_a_time_is_counted_and_does_not_move_the_clock(time):
    context = StreamContext()
    records, counts = decode(rawx(signal(), **time), context=context)
    assert (records, counts["epochs_without_time"], context.time) == ([], 1, None)


@pytest.mark.parametrize(
    ("tow_s", "time"),
    [(604800.25, GpsTime(2301, 0.25)), (-0.25, GpsTime(2299, 604799.75)), (-1e-20, GpsTime(2300, 0.0))],
)
def test_a_receiver_clock_just_past_an_end_of_the_week(tow_s, time):
    (epoch,), _ = decode(rawx(signal(), tow_s=tow_s))
    assert epoch.time == time


@pytest.mark.parametrize(("status", "leap_s"), [(0, None), (1, 19)])
def test_leap_seconds_count_only_once_the_receiver_has_decoded_them(status, leap_s):
    context = StreamContext()
    decode(rawx(status=status, leap_s=19), context=context)
    assert context.leap_s == leap_s


def test_too_many_satellites_leave_an_empty_epoch():
    numbers = {0: range(1, 33), 1: range(120, 159), 2: range(1, 37), 3: range(1, 64), 6: range(1, 33)}
    signals = [signal(gnss, sv) for gnss in numbers for sv in numbers[gnss]]
    assert len(decode(rawx(*signals[:MAX_SATELLITES]))[0][0].satellite) == MAX_SATELLITES
    (epoch,), counts = decode(rawx(*signals))
    assert (len(epoch.satellite), counts["epochs_with_too_many_satellites"]) == (0, 1)


@pytest.mark.parametrize("payload", [b"\0", struct.pack("<dHbBBB2x", 1.0, 2300, 18, 1, 0, 1) + signal()[:-1]])
def test_a_wrong_length_is_counted(payload):
    assert decode(ubx(RAWX, payload)) == ([], {"ubx.RXM-RAWX": 1, "malformed_messages": 1})
