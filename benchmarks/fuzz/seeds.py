"""Small valid inputs to mutate: from the simulator, written here, or cut from the recordings if present."""

import bz2
import gzip
import io
import itertools
import struct
import zipfile
from binascii import crc_hqx
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import hatanaka
import ncompress

from benchmarks.fuzz.mending import mended
from benchmarks.stations import DATA
from raimd.files.base_journal import BaseRecord, Mark, encode_entry
from raimd.files.navigation_json import encode_navigation, encode_snapshot
from raimd.monitor.checks.memory import Memory
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.context import StreamContext
from raimd_protocols.framing import Framer
from raimd_protocols.navbits.lnav import parity
from raimd_protocols.reasons import Reason
from raimd_protocols.records import Navigation
from raimd_protocols.stream import StreamDecoder, message_type
from raimd_protocols.wire import Envelope, pack

_FRAMES_OF_A_TYPE = 3
_SUBFRAMES_OF_A_SIGNAL = 16

CONFIG = b"""version = 1
operation = "lpv200"
hal = 40.0
inject = ["G05:step:50@30", "E11:ramp:0.5@30-90"]
date = 2024-01-01
[replay]
speed = "max"
prescan = true
"""
PARAMETERS = b"""version = 1
name = "roof"
[support.G]
ura_m = 2.4
ure_m = 1.0
bias_m = 0.5
p_sat = 1e-5
p_const = 1e-8
[environment]
mask_deg = 5
floor_m = 0.2
low_m = 0.6
decay_deg = 15.0
ionosphere_free = true
"""
MODEL = b"""{"name": "five", "geometry": [[0, 0, -1, 1], [0.8, 0, -0.6, 1], [-0.8, 0, -0.6, 1],
[0, 0.8, -0.6, 1], [0, -0.6, -0.8, 1]], "var_integrity_m2": [1, 1, 1, 1, 2],
"residuals_m": [0, 1, 0, 0, 9]}"""
TRUTHS = (
    b'{"ecef_m": [4e6, 1e6, 4.85e6]}',
    b"gps_week,tow_s,lat_deg,lon_deg,height_m\n2300,1.5,48,11,500\n",
    b"%  UTC  latitude(deg) longitude(deg) height(m) Q ns\n2021/09/22 06:30:00.0 35.3 139.5 47.5 1 9\n",
)
RANGE_ERRORS = (
    b'{"x_m": [-2, -1, 0, 1, 2], "density": [0, 1, 2, 1, 0]}',
    b'{"effective_count": 25, "samples_m": %a}' % [index % 7 - 3.0 for index in range(30)],
)


def _sbf_block(body: bytes) -> bytes:
    covered = struct.pack("<HH", 4007, 8 + len(body)) + body
    return b"$@" + struct.pack("<H", crc_hqx(covered, 0)) + covered


def _rtcm2(messages: int) -> bytes:
    """Message 3, a station's position."""
    bits = "00"
    for number in range(messages):
        for data in (0x66 << 16 | 3 << 10 | 77, number << 11 | number % 8 << 8 | 4 << 3, *[0x123456] * 4):
            previous = int(bits[-2:], 2)
            bits += f"{data ^ 0xFFFFFF * (previous & 1):024b}{parity(previous, data):06b}"
    return bytes(64 | int(bits[at : at + 6][::-1], 2) for at in range(2, len(bits), 6))


# By the name that the user is to be given.
FOREIGN = {
    "Septentrio SBF": _sbf_block(bytes(range(88))) * 8,
    "NovAtel binary": (b"\xaa\x44\x12\x1c\x2a\0\0\x20\x48\0" + bytes(94)) * 8,
    "NovAtel or Unicore ASCII": b"#TIMEA,COM1,0,50.5,FINESTEERING,2300,1.000,0,9924,1;VALID*00000000\r\n" * 8,
    "Javad": b"~~005\x10\x27\0\0\x55\nRD006\xe8\x07\1\1\0\x55\n" * 20,
    "SiRF": b"\xa0\xa2\0\x09\x09\0\x3b\0\x11\0\x16\1\xe5\1\x51\xb0\xb3" * 30,
    "Trimble TSIP": b"\x10\x46\0\0\x10\x03\x10\x4b\x5a\0\1\x10\x03" * 30,
    "RTCM 2": _rtcm2(20),
    "Android": b"# Raw,utcTimeMillis,TimeNanos\n"
    + b"Raw,1700000000000,2000000000,,,-1384000000000000000\n" * 8,
    "lack checksums": b"$GPGGA,120000,4800.0,N,01100.0,E,1,8,1,5,M,4,M,,\r\n" * 8,
    "checksums are wrong": b"$GPGGA,120000,4800.0,N,01100.0,E,1,8,1,5,M,4,M,,*00\r\n" * 8,
}


def chunked(data: bytes, size: int) -> bytes:
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    return b"".join(b"%X\r\n%b\r\n" % (len(piece), piece) for piece in pieces)


@cache
def simulated() -> bytes:
    """Enough for the monitor to give a bound."""
    return b"".join(epoch.data for epoch in simulate(Scenario(duration_s=3.0, in_view=14)))


def _digest(log: bytes) -> bytes:
    """A few frames of each type, and the first subframes of one satellite on each signal."""
    taken: defaultdict[object, int] = defaultdict(int)
    satellites: dict[bytes, int] = {}
    frames = []
    for frame in Framer().feed(log):
        kind, limit = message_type(frame), _FRAMES_OF_A_TYPE
        if kind == "ubx.RXM-SFRBX":
            signal = frame.data[6:9:2]
            followed = satellites.setdefault(signal, frame.data[7]) == frame.data[7]
            kind, limit = signal.hex(), _SUBFRAMES_OF_A_SIGNAL * followed
        if taken[kind] < limit and "0x" not in kind:
            taken[kind] += 1
            frames.append(frame.data)
    return b"".join(frames)


def _older_fix() -> bytes:
    """NAV-POSECEF, POSLLH, SOL, VELECEF, VELNED, HPPOSECEF, HPPOSLLH and SVINFO, blank but for the time."""
    sizes = {0x01: 20, 0x02: 28, 0x06: 52, 0x11: 20, 0x12: 36, 0x13: 28, 0x14: 36, 0x30: 8}
    frames = []
    for tow_ms, (number, size) in itertools.product((1000, 2000), sizes.items()):
        start = bytes(4 * (number in (0x13, 0x14))) + struct.pack("<I", tow_ms)
        start += struct.pack("<ihBB", 0, 2300, 3, 13) if number == 0x06 else b""
        frames.append(b"\xb5\x62\1" + struct.pack("<BH", number, size) + start.ljust(size + 2, b"\0"))
    return mended(b"".join(frames))


def ubx() -> Iterator[bytes]:
    yield simulated()
    for path in sorted(DATA.glob("ubx/*.ubx")):
        yield _digest(path.read_bytes()[:300_000])
    for name in ("no_navpvt.ubx", "rtk_float_residuals.ubx"):
        yield from (path.read_bytes()[:4000] for path in DATA.parent.glob(f"faults/{name}"))
    yield _older_fix()


def nmea() -> Iterator[bytes]:
    yield mended(
        b"$GPRMC,120000,A,4800.0,N,01100.0,E,0,0,010124,,*00\n"
        b"$GPGGA,120000,4800.0,N,01100.0,E,1,8,1,5,M,4,M,,*00\n"
    )
    for path in sorted(DATA.glob("nmea/*.nmea")):
        yield b"\n".join(frame.data for frame in Framer().feed(path.read_bytes()[:20_000])[:50])


def rtcm() -> Iterator[bytes]:
    for path in sorted(DATA.glob("rtcm/*/*.rtcm3")):
        yield _digest(path.read_bytes()[:100_000])
        yield path.read_bytes()[:5000]


def streams() -> Iterator[bytes]:
    """Protocols mixed with one another, with foreign ones and with chunk markers."""
    mixed = b"".join(
        [next(nmea()), simulated()[:3000], *(seed[:3000] for seed in itertools.islice(rtcm(), 1))]
    )
    yield from (mixed, b"HTTP/1.1 200 OK\r\n\r\n" + chunked(mixed, 200))
    yield from (foreign + next(nmea()) for foreign in FOREIGN.values())


def rinex() -> Iterator[bytes]:
    """Each file's header without its comments, and its first records."""
    for path in sorted(DATA.glob("rinex/*/*")):
        if path.suffix not in (".pos", ".json", ".csv"):
            with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
                lines = [line for line in itertools.islice(file, 1000) if b"COMMENT" not in line]
            end = next(index for index, line in enumerate(lines) if b"END OF HEADER" in line)
            if b"COMPACT" not in lines[0]:
                yield b"".join(lines[: end + 50])
    for path in DATA.glob("rinex/kms3*/*.crx"):
        yield hatanaka.crx2rnx(path.read_bytes())[:20_000]
    for folder in DATA.glob("rinex/gsi*"):  # ephemerides and then observations, to reach the monitor
        navigation, observations = (
            path.read_bytes().splitlines(True) for path in sorted(folder.glob("*.05?"))
        )
        yield b"".join(navigation[:300] + observations[:45])


def packed() -> Iterator[bytes]:
    content, archive = simulated()[:2000], io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr(zipfile.ZipInfo("a.ubx"), content, zipfile.ZIP_DEFLATED)
        members.writestr(zipfile.ZipInfo("b.ubx.gz"), gzip.compress(content, mtime=0))
    yield from (archive.getvalue(), gzip.compress(content, mtime=0), bz2.compress(content))
    yield from (ncompress.compress(content), next(nmea()).decode().encode("utf-16"))
    yield from (path.read_bytes()[:16_000] for path in DATA.glob("rinex/kms3*/*.crx"))


def almanacs() -> Iterator[bytes]:
    for path in sorted(DATA.glob("almanac/*")):
        lines = path.read_bytes().splitlines(keepends=True)
        yield b"".join(lines if path.suffix == ".sem" else lines[:45])  # SEM states how many entries follow


def models() -> Iterator[bytes]:
    yield MODEL
    for path in DATA.parent.glob("reference/araim_cases.jsonl"):
        yield min(path.read_bytes().splitlines(), key=len)


def caches() -> Iterator[bytes]:
    one_of_each = {type(r): r for r in StreamDecoder().feed(simulated()) if isinstance(r, Navigation)}
    yield encode_snapshot(encode_navigation(one_of_each.values()), time={"week": 2300, "tow_s": 1.0})


def messages() -> Iterator[bytes]:
    monitor = Monitor(Settings(), lambda: 0.0)
    body = next(filter(None, map(monitor.accept, StreamDecoder().feed(simulated()))))
    yield b"\0".join(pack("epoch", Envelope("run").stamp("epoch", "roof", body)))


def answers() -> Iterator[bytes]:
    """Of casters."""
    stream = simulated()[:200]
    yield b"ICY 200 OK\r\n" + stream
    yield b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n" + chunked(
        stream, 40
    )


def memories() -> Iterator[bytes]:
    monitor = Monitor(Settings(), lambda: 0.0)
    for record in StreamDecoder().feed(simulated()):
        monitor.accept(record)
    yield monitor.memory()
    memory = Memory.decode(monitor.memory())
    yield replace(memory, held_s={Reason.DISCONTINUITY: 5.0}, before=memory.track).encode()


def journals() -> Iterator[bytes]:
    """The base of `simulated`."""
    epoch = next(simulate(Scenario(duration_s=1.0, in_view=14, base_m=500.0)))
    decoder = StreamDecoder(StreamContext(time=epoch.time, of_base=True))
    ephemeris = next(it for it in StreamDecoder().feed(epoch.data) if isinstance(it, Navigation))
    records = [ephemeris, *decoder.feed(epoch.base_data), *decoder.flush()]
    yield b"".join(encode_entry(Mark(epoch.time.tow_s), it) for it in records if isinstance(it, BaseRecord))
