"""Pays for late imports and first calls before a source is opened, so that no epoch's budget has to."""

import time
from importlib import import_module

import numpy as np

from raimd.gnss.errors.sky_model import sky_model
from raimd.integrity.decide import decide
from raimd.monitor.settings import Settings
from raimd_protocols.signals import SATELLITE_CODES
from raimd_protocols.stream import StreamDecoder

# The least frame of each protocol that reaches its decoders: UBX NAV-EOE, an NMEA TXT and empty RTCM.
_FRAMES = bytes.fromhex("b5620161040000000000 66c7 d30000 47ea4b") + b"$GPTXT,01,01,02,*4D\r\n"
_SATELLITES = 12
_GOLDEN_ANGLE = 2.4
_FAULT_M = 500.0
_LIMIT_S = 2.0


def warm_up(settings: Settings, serial: bool) -> None:
    if serial:
        import_module("raimd.daemon.sources.serial_port")
    StreamDecoder().feed(_FRAMES)
    letter = settings.support.systems[0][0]
    index = np.arange(_SATELLITES, dtype=np.float64)
    satellites = SATELLITE_CODES[f"{letter}01"] + np.arange(_SATELLITES)
    until_s = time.monotonic() + _LIMIT_S
    for faults in (0, 1, 3):
        residuals_m = np.where(index < faults, _FAULT_M, 0.0)
        model = sky_model(
            settings.assumptions, satellites, _GOLDEN_ANGLE * index, 0.3 + 0.1 * index, residuals_m
        )
        decide(model, settings.operation.budget, settings.method, (), lambda: time.monotonic() > until_s)
