"""Builds and takes apart frames for tests, with the libraries' checksums in place of ours."""

import struct
from dataclasses import fields, is_dataclass
from functools import cache

import numpy as np
from pyrtcm import calc_crc24q
from pyubx2 import calc_checksum

from raimd_protocols.framing import Framer
from raimd_protocols.records import ObservationEpoch
from raimd_protocols.stream import StreamDecoder
from tests.support import shared

RAWX, SFRBX = b"\x02\x15", b"\x02\x13"
HIROSHIMA = "f9p_hiroshima_opensky_35s"
RAWX_LOGS = (
    HIROSHIMA,
    "f9_manchester_static_74s",
    "f9p_oxford_walk",
    "x20p_walk_rtk",
    "neo_f9p_l1l5_simulator",
    "spoofflag_coldstart_gps_gal",
)
LEGACY_LOGS = ("lea4t_legacy_raw_grs", "legacy_raw_sdr_simulated_circle")


def ubx(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def rtcm(payload):
    body = b"\xd3" + len(payload).to_bytes(2) + payload
    return body + calc_crc24q(body).to_bytes(3)


def sentence(text):
    return b"$%s*%02X" % (text, np.bitwise_xor.reduce(list(text)))


def signal(gnss=0, sv=5, sig=0, slot=0, lock_ms=64500, tracking=7, pseudorange_m=2.2e7, carrier=1.1e8):
    return struct.pack(
        "<ddf4BHB3xBx", pseudorange_m, carrier, 100.0, gnss, sv, sig, slot, lock_ms, 45, tracking
    )


def rawx(*signals, tow_s=1000.0, week=2300, status=0, leap_s=18):
    header = struct.pack("<dHbBBB2x", tow_s, week, leap_s, len(signals), status, 1)
    return ubx(RAWX, header + b"".join(signals))


def sfrbx(gnss, sv, sig, words, slot=0):
    return ubx(SFRBX, struct.pack(f"<5BxBx{len(words)}I", gnss, sv, sig, slot, len(words), 2, *words))


def words_of(frame):
    return list(struct.unpack(f"<{frame[10]}I", frame[14:-2]))


def log_path(name):
    return shared(f"data/ubx/{name}.ubx")


@cache
def frames_of(name):
    """A recording's UBX frames."""
    return [frame.data for frame in Framer().feed(log_path(name).read_bytes()) if frame.protocol == "ubx"]


def decode(*chunks, context=None):
    """The records and the counts."""
    decoder = StreamDecoder(context)
    records = [record for chunk in chunks for record in decoder.feed(chunk)]
    return records + decoder.flush(), decoder.context.counts


@cache
def records_of(name):
    """What a recording's RXM messages give."""
    return decode(b"".join(frame for frame in frames_of(name) if frame[2] == 2))[0]


def of_type(kind, records):
    return [record for record in records if isinstance(record, kind)]


def comparable(record):
    """Epochs hold arrays, and NaNs that should equal one another."""
    if isinstance(record, ObservationEpoch):
        values = (getattr(record, field.name) for field in fields(record))
        return [value if is_dataclass(value) else np.asarray(value).tobytes() for value in values]
    return record
