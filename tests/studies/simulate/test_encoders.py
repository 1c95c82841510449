"""The encoders against RTKLIB, pyubx2 and the check bits of real satellites."""

import io
import math
import struct
from dataclasses import replace

import numpy as np
import pytest
from pyubx2 import ERR_RAISE, UBXReader

from raimd.studies.simulate import Scenario, simulate
from raimd.studies.simulate.constellations import CONSTELLATIONS, Slot
from raimd.studies.simulate.sky import IONOSPHERE
from raimd_protocols.gpstime import GpsTime
from raimd_protocols.navbits.encode.bits import BitWriter
from raimd_protocols.navbits.encode.d1 import d1_frame, with_bch
from raimd_protocols.navbits.encode.glonass import glonass_frame, with_hamming
from raimd_protocols.navbits.encode.inav import inav_subframe
from raimd_protocols.navbits.encode.lnav import lnav_frame, with_parity
from raimd_protocols.records import GlonassEphemeris
from raimd_protocols.ubx.encode import nav_timegps, rxm_sfrbx
from tests.studies.simulate.rtklib import convert, navigation_records
from tests.support import shared

HOUR = GpsTime(2349, 302400.0)
LEAP_S = 18

# Each field: its place in a RINEX record, the largest value tried, and the coarsest broadcast unit.
ANGLE, RATE = math.pi * 2**-31, math.pi * 2**-43
FIELDS = {
    "af0_s": (0, 9e-4, 2**-31), "af1_s_s": (1, 1e-9, 2**-43), "af2_s_s2": (2, 1e-17, 2**-55),
    "crs_m": (4, 900, 2**-5), "delta_n_rad_s": (5, 1e-8, RATE), "m0": (6, 3.14, ANGLE),
    "cuc": (7, 5e-5, 2**-29), "eccentricity": (8, 0.03, 2**-33), "cus": (9, 5e-5, 2**-29),
    "cic": (12, 5e-5, 2**-29), "omega0": (13, 3.14, ANGLE), "cis": (14, 5e-5, 2**-29),
    "i0": (15, 1.2, ANGLE), "crc_m": (16, 900, 2**-5), "perigee": (17, 3.14, ANGLE),
    "omega_dot_rad_s": (18, 1e-6, RATE), "i_dot_rad_s": (19, 2e-9, RATE), "tgd_s": (25, 4e-8, 2**-31),
    "tgd2_s": (26, 4e-8, 2**-32),
}  # fmt: skip
ENCODERS = {
    "G": lambda eph: lnav_frame(eph, IONOSPHERE, LEAP_S, HOUR),
    "E": lambda eph: inav_subframe(eph, LEAP_S, HOUR),
    "C": lambda eph: d1_frame(eph, IONOSPHERE, HOUR.plus(14)),
}


def read_by_rtklib(frames, folder):
    opening = next(simulate(Scenario(systems="G", in_view=1))).data
    rawx = opening[opening.rindex(b"\xb5\x62\x02\x15") :]  # convbin writes nothing without an epoch
    nav = convert(nav_timegps(HOUR, LEAP_S) + b"".join(frames) + rawx, folder)[1]
    return {name: (toc, values) for name, toc, values in navigation_records(nav)}


@pytest.mark.parametrize(("letter", "ill"), [("G", 0b100001), ("E", 0b101000101), ("C", 1)])
def test_rtklib_reads_back_every_keplerian_field(letter, ill, tmp_path):
    rng, sent = np.random.default_rng(1), []
    for number in range(6, 26):
        fields = {name: rng.uniform(-most, most) for name, (_, most, _) in FIELDS.items()}
        fields |= {"eccentricity": abs(fields["eccentricity"]), "health": ill * (number % 2)}
        plain = CONSTELLATIONS[letter].orbit(Slot(0, 0), HOUR.plus(14 * (letter == "C")))
        sent.append(replace(plain, satellite=f"{letter}{number:02d}", issue=number, **fields))
    read = read_by_rtklib(
        [rxm_sfrbx(e.satellite, words) for e in sent for words in ENCODERS[letter](e)], tmp_path
    )
    for eph in sent:
        toc, values = read[eph.satellite]
        assert toc == "2025 01 15 12 00 00"
        assert values[3] == eph.issue
        assert (values[10], values[11], values[23], values[24]) == (eph.sqrt_a, 302400, 2.0, eph.health)
        for name, (place, _, unit) in FIELDS.items():
            if (letter, name) != ("G", "tgd2_s"):
                assert values[place] == pytest.approx(getattr(eph, name), abs=0.51 * unit), name


def test_rtklib_reads_back_every_glonass_field(tmp_path):
    rng, toe, sent = np.random.default_rng(2), HOUR.plus(900 + LEAP_S), []
    for slot in range(1, 15):
        clock = rng.uniform(-1, 1, 2) * (1e-3, 1e-10)
        state = map(tuple, rng.uniform(-1, 1, (3, 3)) * [[2e7], [3e3], [1e-5]])
        sent.append(GlonassEphemeris(f"R{slot:02d}", toe, slot - 8, slot % 2, *clock, *state))
    frames = [
        rxm_sfrbx(eph.satellite, words, eph.channel)
        for eph in sent
        for words in glonass_frame(eph, LEAP_S, HOUR.plus(LEAP_S))
    ]
    read = read_by_rtklib(frames, tmp_path)
    for eph in sent:
        toc, values = read[eph.satellite]
        assert (toc, bool(values[6]), values[10]) == ("2025 01 15 12 15 00", bool(eph.health), eph.channel)
        assert values[0] == pytest.approx(eph.clock_bias_s, abs=2**-31)
        assert values[1] == pytest.approx(eph.clock_rate_s_s, abs=2**-41)
        vectors = (eph.position_m, 2**-12), (eph.velocity_m_s, 2**-21), (eph.acceleration_m_s2, 2**-31)
        for place, (vector, half_unit) in enumerate(vectors, 3):
            assert values[place::4] == pytest.approx(np.array(vector) / 1e3, abs=half_unit)


def real_subframes(gnss_id):
    data = shared("data/ubx/f9p_hiroshima_opensky_35s.ubx").read_bytes()
    payloads = (piece[2:] for piece in data.split(b"\xb5\x62\x02\x13")[1:])
    found = [list(struct.unpack_from(f"<{p[4]}I", p, 8)) for p in payloads if (p[0], p[2]) == (gnss_id, 0)]
    assert len(found) > 20
    return found


def test_gps_parity_is_that_of_real_subframes():
    for words in real_subframes(0):
        assert with_parity([word >> 6 & 0xFFFFFF for word in words]) == words


def test_beidou_check_bits_are_those_of_real_subframes():
    for words in real_subframes(3):
        first, *others = words = [word & 0x3FFFFFFF for word in words]
        assert with_bch([first >> 4, *(word >> 8 for word in others)]) == words


def test_glonass_check_bits_are_those_of_real_strings():
    for a, b, c, _ in real_subframes(6):
        assert with_hamming((a << 64 | b << 32 | c) >> 19) == [a, b, c & ~0x7FF]


def test_pyubx2_parses_every_byte_and_finds_the_tracked_satellites():
    epochs = list(simulate(Scenario(duration_s=3)))
    data = b"".join(epoch.data for epoch in epochs)
    frames, messages = zip(*UBXReader(io.BytesIO(data), quitonerror=ERR_RAISE), strict=True)
    assert b"".join(frames) == data
    assert {message.identity for message in messages} == {"NAV-TIMEGPS", "RXM-SFRBX", "RXM-RAWX"}
    raw = [message for message in messages if message.identity == "RXM-RAWX"]
    for epoch, message in zip(epochs, raw, strict=True):
        assert (message.week, message.rcvTow, message.leapS) == (epoch.time.week, epoch.time.tow_s, LEAP_S)
        names = [
            f"{'G.EC..R'[getattr(message, f'gnssId_{i:02d}')]}{getattr(message, f'svId_{i:02d}'):02d}"
            for i in range(1, message.numMeas + 1)
        ]
        assert sorted(names) == sorted(2 * epoch.satellites)
        assert message.locktime_01 == 1000 * epoch.elapsed_s


@pytest.mark.parametrize(("method", "value"), [("unsigned", 256), ("unsigned", -1), ("signed", 128)])
def test_a_value_too_large_for_its_field_is_refused(method, value):
    with pytest.raises(ValueError, match="does not fit"):
        getattr(BitWriter(), method)(8, value)
