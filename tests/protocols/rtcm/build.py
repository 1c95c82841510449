"""RTCM 3 frames built bit by bit, and the recordings."""

from datetime import date

from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET, calc_crc24q

from raimd_protocols.context import StreamContext
from raimd_protocols.framing import Framer
from raimd_protocols.records import Navigation, ObservationEpoch
from raimd_protocols.rtcm import RtcmDecoder
from tests.support import shared

HOST = date(2026, 3, 4)  # a Wednesday in week 2408
LOGS = {
    "str1": "rtcm/str1_msm7_weekroll_2018/week-rollover-STR17.rtcm3",
    "str2": "rtcm/str2_msm4_2018/dropped-packets-STR24.rtcm3",
    "legacy": "rtcm/legacy_1004_1012_2009/testglo.rtcm3",
    "f9r": "ubx/f9r_mixed_ubx_nmea_rtcm.ubx",
}


def log(name):
    return shared(f"data/{LOGS[name]}")


def frames_of(name, size=None):
    return [each.data for each in Framer().feed(log(name).read_bytes()[:size]) if each.protocol == "rtcm"]


def number_of(frame):
    return int.from_bytes(frame[3:5]) >> 4


def frame(*fields):
    """From pairs of width and value."""
    bits = "".join(f"{value % 2**width:0{width}b}" for width, value in fields if width)
    payload = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    body = b"\xd3" + len(payload).to_bytes(2) + payload
    return body + calc_crc24q(body).to_bytes(3)


def message(number, **raw):
    """A message without groups, by pyrtcm's table; fields not given are zero."""
    names = [name for name in RTCM_PAYLOADS_GET[str(number)] if name in RTCM_DATA_FIELDS]
    return frame(*((RTCM_DATA_FIELDS[name][1], {"DF002": number, **raw}.get(name, 0)) for name in names))


def msm4(number, seconds, more=False, lock=15, station=0, phase=100):
    """Satellite 1, on the system's first open signal."""
    start = (12, number), (12, station), (30, round(1000 * seconds)), (1, more), (18, 0)
    masks = (64, 1 << 63), (32, 1 << 30), (1, 1)
    return frame(*start, *masks, (8, 70), (10, 5), (15, 9), (22, phase), (4, lock), (1, 0), (6, 44))


def gps_ephemeris(week, toe_s):
    return message(1019, DF009=1, DF076=week % 1024, DF093=toe_s // 16, DF081=toe_s // 16, DF092=2**31)


def galileo_ephemeris(week, toe_s):
    return message(1046, DF252=1, DF289=week - 1024, DF304=toe_s // 60, DF293=toe_s // 60, DF303=2**31)


def decode(frames, **context):
    """The epochs, the ephemerides and the counts."""
    context = StreamContext(**{"date_of_host": HOST, "recorded": True, **context})
    decoder = RtcmDecoder(context)
    records = [record for each in frames for record in decoder.decode(each)] + decoder.flush()
    epochs = [record for record in records if isinstance(record, ObservationEpoch)]
    return epochs, [record for record in records if isinstance(record, Navigation)], context.counts
