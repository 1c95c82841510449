"""Sentences, frames and skies made up for the tests."""

from functools import reduce
from operator import xor

import numpy as np

from raimd.monitor.monitor import Monitor
from raimd.monitor.settings import Settings
from raimd_protocols.context import StreamContext
from raimd_protocols.records import FixEpoch
from raimd_protocols.stream import StreamDecoder

# number: (elevation, azimuth)
SKY = {2: (75, 30), 5: (45, 100), 7: (40, 200), 11: (50, 290), 13: (20, 10), 17: (15, 140), 21: (25, 240),
       24: (12, 320), 29: (30, 60), 30: (18, 180)}  # fmt: skip
RESIDUALS = dict(zip(SKY, (0.4, -0.3, 0.8, -1.1, 0.2, 1.3, -0.6, 0.5, -0.9, 0.1), strict=True))
PLACE = "4800.00000,N,01100.00000,E"


def sentences(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()


def clock(seconds):
    seconds %= 86400
    return f"{seconds // 3600:02.0f}{seconds // 60 % 60:02.0f}{seconds % 60:05.2f}"


def _slots(values):
    texts = ["" if value is None else str(value) for value in values]
    return ",".join(texts + [""] * (12 - len(texts)))


def gga(seconds, place=PLACE, quality=1, heights="450.0,M,50.0,M"):
    return f"GPGGA,{clock(seconds)},{place},{quality},10,0.9,{heights},,"


def rmc(seconds, day="150324", status="A"):
    return f"GPRMC,{clock(seconds)},{status},{PLACE},0.0,,{day},,,A"


def gsa(numbers=SKY, talker="GP", system=None):
    return f"{talker}GSA,A,3,{_slots(numbers)},1.6,0.9,1.3" + (f",{system}" if system else "")


def grs(seconds, values=None, talker="GP", mode=1, ids=None):
    slots = _slots(RESIDUALS.values() if values is None else values)
    return f"{talker}GRS,{clock(seconds)},{mode},{slots}" + (f",{ids}" if ids else "")


def gsv(sky=SKY, talker="GP"):
    entries = [f"{number:02d},{el:02d},{az:03d},45" for number, (el, az) in sky.items()]
    pages = [",".join(entries[start : start + 4]) for start in range(0, len(entries), 4)]
    return [f"{talker}GSV,{len(pages)},{n},{len(sky)},{page}" for n, page in enumerate(pages, 1)]


def cycle(seconds, values=None):
    return [rmc(seconds), gga(seconds), gsa(), *gsv(), grs(seconds, values)]


def decode(data, **context):
    decoder = StreamDecoder(StreamContext(**context))
    return decoder.feed(data) + decoder.flush()


def fixes_in(data, **context):
    return [record for record in decode(data, **context) if isinstance(record, FixEpoch)]


def fixes(*bodies, **context):
    return decode(sentences(*bodies), **context)


def residuals(fix):
    return {it.satellite: it.residual_m for it in fix.satellites if it.residual_m is not None}


def judged(records, **settings):
    monitor = Monitor(Settings(**settings), lambda: 0.0)
    return [body for body in map(monitor.accept, records) if body]


def unit_vectors(el_deg, az_deg):
    el, az = np.radians(el_deg), np.radians(az_deg)
    return np.column_stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)])
