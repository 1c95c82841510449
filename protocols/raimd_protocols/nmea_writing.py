"""What every writer of NMEA needs. It stands apart from `nmea`, whose import loads the decoder."""

from raimd_protocols.checksums import nmea_checksum

_MINUTE_PARTS = 100_000  # under 2 cm


def sentence(body: str) -> bytes:
    """The body starts with its talker."""
    text = body.encode()
    return b"$%b*%02X\r\n" % (text, nmea_checksum(text))


def place_fields(lat_deg: float, lon_deg: float) -> str:
    return f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"


def _angle(degrees: float, width: int, letters: str) -> str:
    whole, parts = divmod(round(abs(degrees) * 60 * _MINUTE_PARTS), 60 * _MINUTE_PARTS)
    return f"{whole:0{width}d}{parts / _MINUTE_PARTS:08.5f},{letters[degrees < 0]}"
