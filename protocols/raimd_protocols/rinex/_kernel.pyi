"""kernels/rinex."""

from raimd_protocols.rinex.columns import Columns

def read_signals(
    lines: tuple[bytes, ...], columns: Columns, /
) -> tuple[bytearray, bytearray, bytearray] | None:
    """(3, signals) of codes, (4, signals) of measurements, and the slips. None if anything is irregular."""
