"""RTCM 3 observations and ephemerides."""

from raimd_protocols.rtcm.decoder import RtcmDecoder

__all__ = ["RtcmDecoder"]
