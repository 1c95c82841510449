"""Names the formats that raimd does not decode, and says how to get one that it does."""

import re
from binascii import crc_hqx
from collections.abc import Callable
from itertools import islice, takewhile
from typing import NamedTuple

from raimd_protocols.checksums import nmea_checksum
from raimd_protocols.navbits.lnav import parity

_ENOUGH = 3  # sightings, of about 20 bits or more each, which chance does not give
_RTCM2_PREAMBLES = re.compile("(?=.001100110|.110011001)")
_RTCM2_RUN = re.compile(rb"[\x40-\x7f]{11,}")
_RTCM2_BITS = [f"{byte & 63:06b}"[::-1] for byte in range(256)]
_RTCM2_MOST_BITS = 24_000
_GARMIN_RECORDS = rb"\x33\x40|\x72\x54"  # position and satellites, with their lengths; framed as TSIP is
_SENTENCE = re.compile(rb"\$([A-Z]{5},[ -#%-)+-~]{0,200}+)\*([0-9A-Fa-f]{2})")


class Foreign(NamedTuple):
    code: str
    name: str
    remedy: str
    sightings: Callable[[bytes], int]

    @property
    def text(self) -> str:
        return f"{self.name}, which raimd does not decode: {self.remedy}"


def _matches(pattern: bytes) -> Callable[[bytes], int]:
    return lambda sample: len(re.findall(pattern, sample))


def _sbf_blocks(sample: bytes) -> int:
    blocks = 0
    for match in islice(re.finditer(rb"\$@(?=(..)..(..))", sample, re.DOTALL), 200):
        crc, size = (int.from_bytes(field, "little") for field in match.groups())
        block = sample[match.start() : match.start() + size]
        blocks += len(block) == size > 8 and size % 4 == 0 and crc_hqx(block[4:], 0) == crc
    return blocks


def _rtcm2_word_holds(bits: str) -> bool:
    """A GPS word, after the last two bits of the one before."""
    if len(bits) < 32:
        return False
    previous, data = int(bits[:2], 2), int(bits[2:26], 2)
    return parity(previous, data ^ 0xFFFFFF * (previous & 1)) == int(bits[26:32], 2)


def _rtcm2_headers(sample: bytes) -> int:
    """Six bits travel in a byte. A header is two words; two more after it leave no doubt."""
    runs = b"".join(_RTCM2_RUN.findall(sample))
    bits = "".join(_RTCM2_BITS[byte] for byte in runs[: _RTCM2_MOST_BITS // 6])
    sightings = 0
    for start in (match.start() for match in _RTCM2_PREAMBLES.finditer(bits)):
        words = (bits[at : at + 32] for at in range(start, start + 120, 30))
        good = len(list(takewhile(_rtcm2_word_holds, words)))
        sightings += _ENOUGH if good == 4 else good >= 2
    return sightings


def _wrong_checksums(sample: bytes) -> int:
    """Only if none is right: otherwise the link is at fault."""
    right = [nmea_checksum(body) == int(stated, 16) for body, stated in _SENTENCE.findall(sample)]
    return 0 if any(right) else len(right)


def _convert(convbin_format: str) -> str:
    return f"convert it to RINEX (RTKLIB's `convbin -r {convbin_format}`)"


_RTCM_OR_NMEA = "turn on RTCM 3 MSM or NMEA output"
_TO_NMEA = "switch the receiver to NMEA (gpsd's `gpsctl -n`), or pass it through gpsd (`gpspipe -r`)"

FOREIGN = (
    Foreign("sbf", "Septentrio SBF", f"{_convert('sbf')}, or {_RTCM_OR_NMEA}", _sbf_blocks),
    Foreign(
        "novatel",
        "NovAtel binary",
        f"{_convert('nov')}, or {_RTCM_OR_NMEA}",
        _matches(rb"\xaa\x44[\x12\x13]"),
    ),
    Foreign(
        "oem3",
        "NovAtel OEM3 binary",
        f"{_convert('oem3')}, or turn on NMEA output",
        _matches(rb"\xaa\x44\x11"),
    ),
    Foreign("unicore", "Unicore binary", _RTCM_OR_NMEA, _matches(rb"\xaa\x44\xb5")),
    Foreign(
        "novatel_ascii",
        "NovAtel or Unicore ASCII logs",
        f"convert them to RINEX with the maker's converter, or {_RTCM_OR_NMEA}",
        _matches(rb"#[A-Z][A-Z0-9]{2,20}A,[ -:<-~]{10,120};"),
    ),
    Foreign(
        "javad",
        "Javad or Topcon GREIS",
        f"{_convert('javad')}, or {_RTCM_OR_NMEA}",
        _matches(rb"~~005|::001|JP055|RD006|PV02E|PG01E"),
    ),
    Foreign("sirf", "SiRF binary", _TO_NMEA, _matches(rb"\xb0\xb3(?:\r?\n)?\xa0\xa2")),
    Foreign(
        "skytraq", "SkyTraq binary", f"{_convert('stq')}, or turn on NMEA output", _matches(rb"\r\n\xa0\xa1")
    ),
    Foreign(
        "tsip",
        "Trimble TSIP",
        "switch the receiver to NMEA, or pass it through gpsd (`gpspipe -r`)",
        _matches(rb"\x10\x03\x10(?!%b)[\x13-\xbc]" % _GARMIN_RECORDS),
    ),
    Foreign("garmin", "Garmin binary", _TO_NMEA, _matches(rb"\x10\x03\x10(?:%b)" % _GARMIN_RECORDS)),
    Foreign(
        "android",
        "a log of Android's GnssLogger",
        "turn on RINEX logging in the app, and give that file with --nav and the day's navigation file",
        _matches(rb"(?m)^(?:# )?(?:Raw|Fix|Nav|Status|Agc),"),
    ),
    Foreign(
        "rtcm2",
        "RTCM 2",
        f"choose an RTCM 3 stream, or if it has messages 18 and 19 {_convert('rtcm2')}",
        _rtcm2_headers,
    ),
    Foreign(
        "no_checksums",
        "NMEA whose sentences lack checksums",
        "turn checksums on in the receiver or logger, since damage cannot be seen without them",
        _matches(rb"\$[A-Z]{5},[ -#%-)+-~]{0,200}+\*?[\r\n]"),
    ),
    Foreign(
        "wrong_checksums",
        "NMEA whose checksums are wrong",
        "check the link, and any program that edits the sentences",
        _wrong_checksums,
    ),
)


def identify(sample: bytes) -> Foreign | None:
    """The format of bytes that are no frames of ours, if it is a known one."""
    count, place = max((each.sightings(sample), -place) for place, each in enumerate(FOREIGN))
    return FOREIGN[-place] if count >= _ENOUGH else None
