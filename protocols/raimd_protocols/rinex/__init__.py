"""RINEX 2, 3 and 4 observation and navigation files, read as a stream."""

from raimd_protocols.rinex.reader import file_type, read_rinex
from raimd_protocols.rinex.text import Damage

__all__ = ["Damage", "file_type", "read_rinex"]
