"""NMEA 0183, versions 2.3 to 4.11."""

from raimd_protocols.nmea.decoder import NmeaDecoder

__all__ = ["NmeaDecoder"]
