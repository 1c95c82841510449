import struct

import numpy as np
from pymavlink.dialects.v20 import development
from pynmeagps import NMEAReader

from raimd.client import Position
from raimd_protocols.gpstime import GpsTime

VELOCITY = {
    "east_m_s": -6.0, "north_m_s": 8.0, "up_m_s": 1.5, "horizontal_sigma_m_s": 0.1, "vertical_sigma_m_s": 0.2,
}  # fmt: skip
LEVEL_VELOCITY = VELOCITY | {"up_m_s": None, "vertical_sigma_m_s": None}


def satellite(name, az_deg, el_deg, sigma_m=2.0, state="used", residual_m=0.5):
    return {
        "id": name, "state": state, "az_deg": az_deg, "el_deg": el_deg, "sigma_m": sigma_m,
        "residual_m": residual_m,
    }  # fmt: skip


def position_at(lat_deg=48.0, lon_deg=11.0, when=None, vpl_m=30.0, **keys):
    """Four on the horizon and one overhead: HDOP is 1, and VDOP the root of 5/4."""
    sky = [satellite(f"G0{n + 1}", 30.0 + 90 * n, 0.0, 2.0 + 2 * (n % 2)) for n in range(4)]
    sky += [satellite("G05", 0.0, 90.0), satellite("R07", 0.0, 45.0, state="excluded", residual_m=-80.0)]
    epoch = {"satellites": sky, "jamming": "indicated", "spoofing": "none", "velocity": VELOCITY, **keys}
    when = when or GpsTime(2347, 0.0)
    return Position(lat_deg, lon_deg, 100.0, 20.0, vpl_m, when.week, when.tow_s, 1.0, epoch)


def sentences(data):
    return [NMEAReader.parse(line) for line in data.splitlines(keepends=True)]


def packets(data):
    return {packet.get_type(): packet for packet in development.MAVLink(None).parse_buffer(data)}


def grid(path, corner, heights_m):
    path.write_bytes(
        struct.pack(">4d2i", *corner, *np.shape(heights_m)) + np.array(heights_m, ">f4").tobytes()
    )
    return str(path)
