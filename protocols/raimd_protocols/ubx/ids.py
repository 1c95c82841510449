"""How UBX numbers its messages, satellites and signals."""

from functools import lru_cache

import numpy as np

from raimd_protocols.signals import PER_SYSTEM, SIGNAL_CODES, SYSTEMS

UNKNOWN = -1

# By gnssId: the system, its first and last svId, what to take off svId, and the RINEX signal of each sigId.
_SYSTEMS = {
    0: ("G", 1, 32, 0, {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    1: ("S", 120, 158, 100, {0: "1C"}),
    2: ("E", 1, 36, 0, {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"}),
    3: ("C", 1, 63, 0, {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 5: "1P", 6: "1D", 7: "5P",
                        8: "5D", 10: "6I"}),
    5: ("J", 1, 10, 0, {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: ("R", 1, 32, 0, {0: "1C", 2: "2C"}),
    7: ("I", 1, 14, 0, {0: "5A"}),
}  # fmt: skip

# The first and last number, the gnssId, and what to take off for the svId.
_SVINFO_NUMBERS = (
    (33, 64, 3, 27),
    (65, 96, 6, 64),
    (159, 163, 3, 158),
    (211, 246, 2, 210),
)

SATELLITES = np.full((256, 256), UNKNOWN, np.int16)  # the satellite's code, by gnssId and svId
SIGNALS = np.full((256, 256), UNKNOWN, np.int16)  # the signal's code, by gnssId and sigId
for _gnss, (_letter, _first, _last, _offset, _signals) in _SYSTEMS.items():
    _numbers = np.arange(_first, _last + 1)
    SATELLITES[_gnss, _numbers] = SYSTEMS.index(_letter) * PER_SYSTEM + _numbers - _offset
    SIGNALS[_gnss, list(_signals)] = [SIGNAL_CODES[name] for name in _signals.values()]

_CLASSES = {
    0x01: "NAV", 0x02: "RXM", 0x04: "INF", 0x05: "ACK", 0x06: "CFG", 0x0A: "MON", 0x0B: "AID", 0x0D: "TIM",
    0x10: "ESF", 0x13: "MGA", 0x21: "LOG", 0x27: "SEC", 0x28: "HNR", 0x29: "NAV2",
}  # fmt: skip
_MESSAGES = {
    "NAV": {
        0x01: "POSECEF", 0x02: "POSLLH", 0x03: "STATUS", 0x04: "DOP", 0x06: "SOL", 0x07: "PVT",
        0x11: "VELECEF", 0x12: "VELNED", 0x13: "HPPOSECEF", 0x14: "HPPOSLLH", 0x20: "TIMEGPS",
        0x21: "TIMEUTC", 0x22: "CLOCK", 0x26: "TIMELS", 0x30: "SVINFO", 0x35: "SAT", 0x43: "SIG", 0x61: "EOE",
    },
    "RXM": {0x10: "RAW", 0x11: "SFRB", 0x13: "SFRBX", 0x14: "MEASX", 0x15: "RAWX", 0x32: "RTCM"},
    "ACK": {0x00: "NAK", 0x01: "ACK"},
    "MON": {0x04: "VER", 0x09: "HW", 0x38: "RF"},
    "SEC": {0x09: "SIG"},
}  # fmt: skip


def message_name(frame: bytes) -> str:
    """Such as "RXM-RAWX"; in hexadecimal where the message has no bearing here, such as "MON-0x31"."""
    return _name(frame[2], frame[3])


@lru_cache(maxsize=256)
def _name(class_id: int, message_id: int) -> str:
    group = _CLASSES.get(class_id) or f"0x{class_id:02X}"
    return f"{group}-{_MESSAGES.get(group, {}).get(message_id) or f'0x{message_id:02X}'}"


def legacy_ids(sv: int) -> tuple[int, int]:
    """The gnssId and svId of a satellite as u-blox 4 to 7 number them."""
    if 193 <= sv <= 202:
        return 5, sv - 192
    return (1 if sv >= 120 else 0), sv


def svinfo_ids(sv: int) -> tuple[int, int]:
    """The same for NAV-SVINFO, which also lists the systems that the legacy raw messages do not carry."""
    for first, last, gnss, offset in _SVINFO_NUMBERS:
        if first <= sv <= last:
            return gnss, sv - offset
    return legacy_ids(sv)
