"""Which of a u-blox receiver's ports we are on, from the payload of MON-COMMS."""

import struct

NAMES = ("I2C", "UART1", "UART2", "USB", "SPI")  # in the order of CFG-PRT's portID

# UART2 is 0x0201 on an F9, whose 0x0101 and 0x0200 link its two cores, and 0x0200 on an X20.
_BY_ID = {0x0000: "I2C", 0x0100: "UART1", 0x0200: "UART2", 0x0201: "UART2", 0x0300: "USB", 0x0400: "SPI"}
_HEADER_BYTES = 8
_BLOCK = struct.Struct("<H18x4H12x")  # portId, and the messages received in each of four protocols
_UBX = 0


def stated(payload: bytes) -> str | None:
    """The port that the message says it left by. Older firmware leaves that at zero."""
    number = payload[2] >> 2 & 7 if len(payload) >= _HEADER_BYTES else 0
    return NAMES[number - 1] if 1 <= number <= len(NAMES) else None


def polled(before: bytes, after: bytes) -> str | None:
    """From the answers to two polls: the only port that has ever heard UBX, or that heard just one more."""
    earlier, heard = _ubx_heard(before), _ubx_heard(after)
    found = [port for port, count in heard.items() if count]
    if len(found) > 1:
        found = [port for port in found if heard[port] - earlier.get(port, 0) == 1]
    return _BY_ID[found[0]] if len(found) == 1 else None


def _ubx_heard(payload: bytes) -> dict[int, int]:
    protocols, blocks = payload[4:_HEADER_BYTES], payload[_HEADER_BYTES:]
    if _UBX not in protocols or len(blocks) % _BLOCK.size:
        return {}
    column = protocols.index(_UBX)
    return {port: counts[column] for port, *counts in _BLOCK.iter_unpack(blocks) if port in _BY_ID}
