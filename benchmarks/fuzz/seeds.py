"""Small valid inputs to mutate: from the simulator, written here, or cut from the recordings if present."""

import bz2
import gzip
import io
import itertools
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import hatanaka
import ncompress

from benchmarks.fuzz.mending import mended
from benchmarks.stations import DATA
from raimd.files.navigation_json import encode_navigation, encode_snapshot
from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd.studies.simulate import Scenario, simulate
from raimd_protocols.framing import Framer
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
TRUTHS = (b'{"ecef_m": [4e6, 1e6, 4.85e6]}', b"gps_week,tow_s,lat_deg,lon_deg,height_m\n2300,1.5,48,11,500\n")
RANGE_ERRORS = (
    b'{"x_m": [-2, -1, 0, 1, 2], "density": [0, 1, 2, 1, 0]}',
    b'{"effective_count": 25, "samples_m": %a}' % [index % 7 - 3.0 for index in range(30)],
)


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


def ubx() -> Iterator[bytes]:
    yield simulated()
    for path in sorted(DATA.glob("ubx/*.ubx")):
        yield _digest(path.read_bytes()[:300_000])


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
