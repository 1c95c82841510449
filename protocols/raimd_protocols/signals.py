"""Satellites and signals: their names, the integer codes that stand for them in arrays, and frequencies."""

import numpy as np

from raimd_protocols.arrays import Ints, Vector

LIGHT_M_S = 299_792_458.0
LIGHT_MILLISECOND_M = LIGHT_M_S / 1000
L1_HZ = 1575.42e6

SYSTEMS = "GRECJSI"
GPS, GLONASS, GALILEO, BEIDOU, QZSS, SBAS, NAVIC = range(len(SYSTEMS))
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "SBAS", "NavIC")

# A satellite's code is 100 * system + its RINEX number, so sorted codes group by system.
PER_SYSTEM = 100
SATELLITE_NAMES = tuple(f"{letter}{number:02d}" for letter in SYSTEMS for number in range(PER_SYSTEM))
SATELLITE_CODES = {name: code for code, name in enumerate(SATELLITE_NAMES) if code % PER_SYSTEM}

# A signal's code is 26 * band + attribute, both as in RINEX 3.04: "1C", "2W"; BeiDou B1I is "2I".
PER_BAND = 26
SIGNAL_NAMES = tuple(f"{band}{chr(ord('A') + letter)}" for band in range(10) for letter in range(PER_BAND))
SIGNAL_CODES = {name: code for code, name in enumerate(SIGNAL_NAMES)}

UNKNOWN_CHANNEL = -128

_BANDS_MHZ = {
    GPS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
    GLONASS: {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    QZSS: {1: 1575.42, 2: 1227.60, 5: 1176.45, 6: 1278.75},
    SBAS: {1: 1575.42, 5: 1176.45},
    NAVIC: {1: 1575.42, 5: 1176.45, 9: 2492.028},
}
_CENTRE_HZ = 1e6 * np.array(
    [[bands.get(band, np.nan) for band in range(10)] for bands in _BANDS_MHZ.values()]
)
_CHANNEL_STEP_HZ = np.zeros_like(_CENTRE_HZ)
_CHANNEL_STEP_HZ[GLONASS, 1:3] = 562.5e3, 437.5e3


def frequency_hz(satellite: Ints, signal: Ints, glonass_channel: Ints) -> Vector:
    """Carrier frequencies; NaN for an unknown band, or a GLONASS FDMA signal of unknown channel."""
    system, band = satellite // PER_SYSTEM, signal // PER_BAND
    step_hz = _CHANNEL_STEP_HZ[system, band]
    unknown = (glonass_channel == UNKNOWN_CHANNEL) & (step_hz > 0)
    return np.where(unknown, np.nan, _CENTRE_HZ[system, band] + step_hz * glonass_channel)


def is_beidou_geo(satellite: str) -> bool:
    return satellite[0] == "C" and not 6 <= int(satellite[1:]) <= 58
