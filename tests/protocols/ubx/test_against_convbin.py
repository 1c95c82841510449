"""Navigation data against RTKLIB's decoding of the same bytes."""

import random
import subprocess
from dataclasses import asdict

import pytest

from raimd.files.log_reader import Recording
from raimd_protocols.records import Ephemeris, KeplerEphemeris, Klobuchar
from tests.protocols.ubx.broadcasts import beidou_d2_frame, beidou_with
from tests.protocols.ubx.frames import (
    LEGACY_LOGS,
    RAWX_LOGS,
    SFRBX,
    decode,
    frames_of,
    of_type,
    rawx,
    records_of,
    sfrbx,
    signal,
    words_of,
)
from tests.support import tool

# By gnssId, the sigIds whose subframes convbin 2.4.3 knows. It takes others for these.
KNOWN_TO_CONVBIN = {0: (0,), 2: (1, 5), 3: (0, 1, 2, 3, 4), 5: (0,), 6: (0, 2)}


def for_convbin(frames):
    for frame in frames:
        if frame[2:4] != SFRBX:
            yield frame
        elif frame[8] in KNOWN_TO_CONVBIN.get(frame[6], ()):
            is_short_galileo = frame[6] == 2 and frame[10] == 8
            yield sfrbx(2, frame[7], frame[8], [*words_of(frame), 0]) if is_short_galileo else frame


def convbin(frames, folder):
    (folder / "log.ubx").write_bytes(b"".join(for_convbin(frames)))
    command = [tool("convbin"), "-r", "ubx", "-v", "3.04", "-oi", "-n", "log.nav", "log.ubx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return list(Recording([folder / "log.nav"]))


def is_beidou_subframe_5(frame):
    return frame[2:4] == SFRBX and frame[6] == 3 and words_of(frame)[0] >> 12 & 7 == 5


def by_issue(records):
    ephemerides = (e for e in of_type(Ephemeris, records) if getattr(e, "message", "") != "FNAV")
    return {(e.satellite, e.toe): e for e in ephemerides}


def assert_same_ephemeris(ours, theirs):
    skipped = {"transmitted", "delta_tau_s"}  # RINEX 3.04 has no place for the second
    if ours.satellite[0] == "R":
        skipped.add("accuracy_m")  # nor for this
    if ours.satellite[0] == "C":
        skipped.add("issue")  # RTKLIB makes one from toc in place of AODE
    for name, value in asdict(ours).items():
        if name not in skipped:
            expected = asdict(theirs)[name]
            if isinstance(value, float | tuple):
                expected = pytest.approx(expected, rel=1e-11, abs=0)  # convbin writes twelve digits
            assert value == expected, (ours.satellite, name)


@pytest.mark.parametrize("name", RAWX_LOGS + LEGACY_LOGS)
def test_ephemerides_equal_convbins(name, tmp_path):
    ours, theirs = by_issue(records_of(name)), by_issue(convbin(frames_of(name), tmp_path))
    assert len(theirs) >= 9
    assert set(theirs) <= set(ours)  # convbin needs the parts in their order
    for key in theirs:
        assert_same_ephemeris(ours[key], theirs[key])


def test_d2_of_random_bits_equals_convbins(tmp_path):
    """No recording has a BeiDou GEO, so both decoders are given pages of noise."""
    noise = random.Random(1)
    frames = [rawx(signal(), tow_s=3700.0)]
    for number in (1, 2, 3, 4, 5, 59, 60, 61, 62):
        frames += beidou_d2_frame(noise, number, week=2300, sow=3690, toe_s=3600)
    ours, theirs = by_issue(decode(*frames)[0]), by_issue(convbin(frames, tmp_path))
    assert len(ours) == len(theirs) == 9
    for key in theirs:
        assert_same_ephemeris(ours[key], theirs[key])


@pytest.mark.parametrize(("name", "system"), [("neo_f9p_l1l5_simulator", "G"), ("f9p_oxford_walk", "C")])
def test_klobuchar_terms_equal_convbins(name, system, tmp_path):
    # convbin gives BeiDou's terms only after page 10 of subframe 5, which these short logs lack.
    frames = [beidou_with(f, 43, 7, 10) if is_beidou_subframe_5(f) else f for f in frames_of(name)]
    (theirs,) = (k for k in of_type(Klobuchar, convbin(frames, tmp_path)) if k.system == system)
    ours = {k.alpha + k.beta for k in of_type(Klobuchar, records_of(name)) if k.system == system}
    assert pytest.approx(theirs.alpha + theirs.beta, rel=1e-3, abs=0) in list(ours)


@pytest.mark.parametrize("name", ["x20p_walk_rtk", "neo_f9p_l1l5_simulator"])
def test_fnav_agrees_with_inav(name):
    """convbin has no F/NAV. The orbit is that of I/NAV, and the clocks differ by the group delays."""
    galileo = [e for e in of_type(KeplerEphemeris, records_of(name)) if e.satellite[0] == "E"]
    inav = {(e.satellite, e.issue): e for e in galileo if e.message == "INAV"}
    pairs = [
        (e, inav[key]) for e in galileo if e.message == "FNAV" and (key := (e.satellite, e.issue)) in inav
    ]
    assert len(pairs) >= 6
    for f, i in pairs:
        own = {"message", "af0_s", "af1_s_s", "tgd2_s", "health"}
        assert {key for key, value in asdict(f).items() if value != asdict(i)[key]} <= own
        assert f.af0_s - f.tgd_s == pytest.approx(i.af0_s - i.tgd2_s, abs=1e-9)
        assert f.af1_s_s == pytest.approx(i.af1_s_s, abs=1e-13)
        assert bool(f.health) == bool(i.health)
